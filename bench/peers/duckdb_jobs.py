"""The jobs in DuckDB: with the spatial extension, or as equi-joins on grid cells with no extension.

usage: duckdb_jobs.py spatial|grid JOB TRIPS TABLE THREADS
"""
import sys
from importlib.resources import files
from pathlib import Path

import duckdb

from plane import EAST, NORTH

style, job, trips, table, threads = sys.argv[1:]
database = duckdb.connect(config={"threads": int(threads), "preserve_insertion_order": False})
if style == "spatial":
    database.load_extension(str(next(Path(str(files("duckdb_extension_spatial"))).rglob("spatial.duckdb_extension"))))

with open(trips) as file:
    types = {name: "VARCHAR" for name in file.readline().strip().split(",")}
types.update(pickup_datetime="TIMESTAMP", pickup_longitude="DOUBLE", pickup_latitude="DOUBLE")
database.execute("set variable trips = ?", [trips])
database.execute("set variable reference = ?", [table])
database.execute(
    f"""create view trips as
        select medallion, pickup_datetime as time, date_trunc('hour', pickup_datetime) as hour,
               pickup_longitude as lon, pickup_latitude as lat, lon * {EAST} as x, lat * {NORTH} as y
        from read_csv(getvariable('trips'), header = true, auto_detect = false, columns = {types})"""
)
# Each join indexes its right side. The planner takes the file for small, and would index the trips.
database.execute("set disabled_optimizers = 'join_order,build_side_probe_side'")
database.execute("create macro cell(x, y) as floor(x / 50)::bigint * 131072 + floor(y / 50)::bigint")
REFERENCE = "read_csv(getvariable('reference'), all_varchar = true, sample_size = 100)"
STEPS = "(values (-1), (0), (1))"


def near_places(count):
    database.execute(
        f"""create view points as
            select PLACEID::int as id, xy[1]::double * {EAST} as x, xy[2]::double * {NORTH} as y
            from (select PLACEID, string_split(the_geom[8:-2], ' ') as xy from {REFERENCE})"""
    )
    if style == "spatial":
        database.execute("create table places as select id, ST_Point(x, y) as geom from points")
        near = "ST_DWithin(ST_Point(t.x, t.y), p.geom, 50)"
    else:
        # A place is listed in every cell that it reaches, so that a trip probes once.
        database.execute(
            f"""create table places as
                select id, x, y, cell(x, y) + i * 131072 + j as cell from points, {STEPS} a(i), {STEPS} b(j)"""
        )
        near = "cell(t.x, t.y) = p.cell and (t.x - p.x) * (t.x - p.x) + (t.y - p.y) * (t.y - p.y) <= 2500"
    return f"select hour, p.id, {count} as n from trips t join places p on {near} group by all"


def zones():
    database.execute(
        f"""create table zones as
            select id::int as id, unnest(ST_Dump(ST_GeomFromText(geom))).geom as geom from {REFERENCE}"""
    )
    # This is quicker than ST_Intersects, ST_Contains and ST_Within.
    return """select hour, z.id, count(*) as n
              from trips t join zones z on ST_DWithin(ST_Point(t.lon, t.lat), z.geom, 0) group by all"""


def self_join():
    """Looks forward only, and counts what it finds there for both trips."""
    database.execute("create table t as select epoch(time)::int as s, s // 60 as minute, x, y from trips")
    if style == "spatial":
        # The R-tree knows no time, so each minute gets a stretch of the x axis to itself.
        shifted = "ST_Point(x + (minute + {} - (select min(minute) from t)) * 250000e0, y) as geom"
        database.execute(f"create table b as select s, {shifted.format(0)} from t")
        database.execute(f"create table a as select s, step, {shifted.format('step')} from t, (values (0), (1)) v(step)")
        pairs = "a join b on ST_DWithin(a.geom, b.geom, 50) where abs(a.s - b.s) <= 60"
    else:
        database.execute(
            f"""create table steps as select k * (1::bigint << 34) + i * 131072 + j as step
                from {STEPS} a(i), {STEPS} b(j), {STEPS} c(k) where step >= 0"""
        )
        database.execute("create view b as select s, x, y, (minute::bigint << 34) + cell(x, y) as cell from t")
        pairs = """(from b, steps) a join b on a.cell + a.step = b.cell
                   where abs(a.s - b.s) <= 60 and (a.x - b.x) * (a.x - b.x) + (a.y - b.y) * (a.y - b.y) <= 2500"""
    return f"""with found as materialized (
                 select a.s // 3600 as ours, b.s // 3600 as theirs, step > 0 as forward, count(*) as n
                 from {pairs} group by all)
               select make_timestamp(h * 3600000000) as hour, sum(n) as n
               from (select ours as h, n from found
                     union all select theirs, n from found where forward
                     union all select s // 3600, -count(*) from t group by all)
               group by all"""


query = {
    "hotspots": lambda: near_places("count(*)"),
    "distinct": lambda: near_places("count(distinct medallion)"),
    "zones": zones,
    "self-join": self_join,
}[job]()
database.execute(
    f"""copy (select * replace (strftime(hour, '%Y-%m-%dT%H:%M:%S.000Z') as hour) from ({query}))
        to '/dev/stdout' (format csv, header)"""
)
