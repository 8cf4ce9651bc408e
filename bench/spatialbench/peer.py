"""Runs one SpatialBench query in a peer and prints its rows as JSON, or else prepares the zones.

usage: peer.py duckdb|sedonadb FOLDER THREADS QUERY
       peer.py centres FOLDER COUNT
       peer.py zones FOLDER
"""
import json
import sys
from importlib.resources import files
from pathlib import Path

TABLES = ["trip", "customer", "building", "zone"]
engine, folder, *rest = sys.argv[1:]


def duck(threads=1):
    import duckdb

    database = duckdb.connect(config={"threads": int(threads)})
    database.load_extension(str(next(Path(str(files("duckdb_extension_spatial"))).rglob("spatial.duckdb_extension"))))
    return database


def path_of(table, ending="parquet"):
    return str(Path(folder, f"{table}.{ending}"))


if engine == "centres":
    rows = duck().execute(
        """select st_x(p), st_y(p) from (select t_tripkey, st_geomFromWKB(t_pickuploc) as p from read_parquet(?))
           where abs(st_x(p)) < 179 and abs(st_y(p)) < 89 order by t_tripkey limit ?""",
        [path_of("trip"), int(rest[0])],
    ).fetchall()
elif engine == "zones":
    database = duck()
    database.read_json(path_of("zone", "json")).select(
        "z_zonekey, z_name, st_asWKB(st_geomFromText(wkt))::blob as z_boundary"
    ).write_parquet(path_of("zone"))
    rows = []
elif engine == "duckdb":
    database = duck(rest[0])
    for table in TABLES:
        database.read_parquet(path_of(table)).create_view(table)
    rows = database.execute(rest[1]).fetchall()
else:
    import sedonadb

    database = sedonadb.connect()
    database.sql(f"set datafusion.execution.target_partitions = {int(rest[0])}").execute()
    for table in TABLES:
        database.read_parquet(path_of(table)).to_view(table)
    rows = [list(row.values()) for row in database.sql(rest[1].replace("double precision", "double")).to_arrow_table().to_pylist()]
print(json.dumps(rows, default=float))
