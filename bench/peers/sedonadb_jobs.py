"""The jobs in SedonaDB.

usage: sedonadb_jobs.py JOB TRIPS TABLE THREADS
"""
import sys

import pyarrow.csv
import sedonadb

from plane import EAST, NORTH

job, trips, table, threads = sys.argv[1:]
database = sedonadb.connect()


def run(statement):
    database.sql(statement).execute()


def open_csv(name, path, types):
    """Declares every column, so that nothing is inferred."""
    with open(path) as file:
        columns = ", ".join(f'"{column}" {types.get(column, "varchar")}' for column in file.readline().strip().split(","))
    location = path.replace("'", "''")
    run(f"create external table {name} ({columns}) stored as csv location '{location}' options ('has_header' 'true')")


run(f"set datafusion.execution.target_partitions = {int(threads)}")
open_csv("trips", trips, {"pickup_datetime": "timestamp", "pickup_longitude": "double", "pickup_latitude": "double"})
open_csv("reference", table, {"PLACEID": "int", "id": "int"})

if job == "zones":
    shapes = "select id, ST_GeomFromText(geom) as geom from reference"
    point = "ST_Point(pickup_longitude, pickup_latitude)"
    match = "ST_Contains(r.geom, t.geom)"
else:
    shapes = f"""select id, ST_Point(ST_X(g) * {EAST}, ST_Y(g) * {NORTH}) as geom
                 from (select "PLACEID" as id, ST_GeomFromText(the_geom) as g from reference)"""
    point = f"ST_Point(pickup_longitude * {EAST}, pickup_latitude * {NORTH})"
    match = "ST_KNN(t.geom, r.geom, 1, false)" if job == "nearest" else "ST_DWithin(r.geom, t.geom, 50)"
# In memory its size is known, so it is the side that gets the index.
database.sql(shapes).to_memtable().to_view("shapes")

count = "count(distinct medallion)" if job == "distinct" else "count(*)"
answer = database.sql(
    f"""select to_char(hour, '%Y-%m-%dT%H:%M:%S.000Z') as window_start, id, n from (
          select hour, id, {count} as n
          from shapes r
          join (select medallion, date_trunc('hour', pickup_datetime) as hour, {point} as geom from trips) t on {match}
          group by hour, id)"""
)
pyarrow.csv.write_csv(answer.to_arrow_table(), sys.stdout.buffer, pyarrow.csv.WriteOptions(quoting_style="none"))
