"""The hotspot job in DuckDB spatial, on a flat local plane, which is its fastest form.

usage: duckdb_hotspots.py TRIPS PLACES THREADS
"""
import math
import sys
from importlib.resources import files
from pathlib import Path

import duckdb

trips, places, threads = sys.argv[1:]
latitude = math.radians(40.75)
curvature = 1 - 0.00669437999014 * math.sin(latitude) ** 2
east = math.radians(6378137 * math.cos(latitude) / curvature**0.5)
north = math.radians(6378137 * (1 - 0.00669437999014) / curvature**1.5)

database = duckdb.connect(config={"threads": int(threads), "preserve_insertion_order": False})
database.load_extension(str(next(Path(str(files("duckdb_extension_spatial"))).rglob("spatial.duckdb_extension"))))
database.execute(
    f"""create table places as
        select PLACEID as id, ST_Point(ST_X(g) * {east}, ST_Y(g) * {north}) as geom
        from (select PLACEID, ST_GeomFromText(the_geom) as g from read_csv(?))""",
    [places],
)
database.execute(
    f"""copy (
          select strftime(hour, '%Y-%m-%dT%H:%M:%S.000Z') as window_start, place_id, pickups from (
            select date_trunc('hour', t.pickup_datetime) as hour, p.id as place_id, count(*) as pickups
            from read_csv(?) t join places p
              on ST_DWithin(ST_Point(t.pickup_longitude * {east}, t.pickup_latitude * {north}), p.geom, 50)
            group by all)
        ) to '/dev/stdout' (format csv, header)""",
    [trips],
)
