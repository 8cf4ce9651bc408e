"""DuckDB's side of the everyday jobs: it runs one, writes an input, or compares two results.

usage: duck.py run QUERY OUTPUT NAME=PATH...
       duck.py compare OURS THEIRS sorted|unsorted|TOLERANCE
"""
import sys
from importlib.resources import files
from pathlib import Path

import duckdb

sys.path.append(str(Path(__file__).parent.parent / "peers"))
from plane import EAST, NORTH

database = duckdb.connect(config={"threads": 1})


def load_spatial():
    database.load_extension(str(next(Path(str(files("duckdb_extension_spatial"))).rglob("spatial.duckdb_extension"))))
    database.execute(f"create macro on_plane(shape) as st_affine(shape, {EAST}, 0, 0, {NORTH}, 0, 0)")
    database.execute(f"create macro plane_point(lon, lat) as st_point(lon * {EAST}, lat * {NORTH})")


def quoted(path):
    return "'" + path.replace("'", "''") + "'"


def run(query, output, *tables):
    if "st_" in query:
        load_spatial()
    database.execute("create macro unix_timestamp(moment) as epoch(moment)::bigint")
    for name, path in (table.split("=", 1) for table in tables):
        # A view would detect the file's types twice: as it is made, and as it is used.
        query = f"with {name} as not materialized (from {quoted(path)}) from ({query})"
    database.execute(f"copy ({query}) to {quoted(output)}")


def compare_counts(tolerance):
    apart, total = database.sql(
        "select sum(abs(coalesce(a.trips, 0) - coalesce(b.trips, 0))), sum(b.trips) from ours a full join theirs b using (id)"
    ).fetchone()
    if not apart <= tolerance * total:
        sys.exit(f"The counts differ by {apart} of {total}.")


def compare_rows(is_sorted):
    """Times are compared as instants, and fractions to nine digits, as the order of a sum decides the rest."""
    columns = [(f'"{name}"', kind) for name, kind, *_ in database.sql("describe theirs").fetchall()]

    def plain(name, kind):
        if kind.startswith("GEOMETRY"):
            return f"st_asWKB({name})"
        if kind.startswith("TIMESTAMP") or name.endswith('datetime"'):
            return f"{name}::timestamp"
        return name

    def differs(name, kind):
        test = f"a.{name} is distinct from b.{name}"
        return f"({test} and coalesce(abs(a.{name} - b.{name}) > 1e-9 * abs(b.{name}) + 1e-15, true))" if kind == "DOUBLE" else test

    cells = ", ".join(f"{plain(name, kind)} as {name}" for name, kind in columns)
    for table, side in [("ours", "a"), ("theirs", "b")]:
        database.execute(f"create table {side} as select {cells} from {table} {'' if is_sorted else 'order by all'}")
    counts = database.sql("select (select count(*) from a), (select count(*) from b)").fetchone()
    if counts[0] != counts[1] or counts[0] == 0:
        sys.exit("Geoweir gives %d rows, and DuckDB %d." % counts)
    test = " or ".join(differs(name, kind) for name, kind in columns)
    wrong = database.sql(f"select a::varchar, b::varchar from a positional join b where {test} limit 1").fetchone()
    if wrong:
        sys.exit("Geoweir gives %s where DuckDB gives %s." % wrong)


def compare(ours, theirs, how):
    database.execute("set timezone = 'UTC'")
    for name, path in [("ours", ours), ("theirs", theirs)]:
        database.execute(f"create view {name} as from {quoted(path)}")
    if how.endswith("sorted"):
        compare_rows(how == "sorted")
    else:
        compare_counts(float(how))


{"run": run, "compare": compare}[sys.argv[1]](*sys.argv[2:])
