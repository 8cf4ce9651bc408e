// DuckDB as the judge of a query's answer, for tests and benchmarks alike.
const DUCK_TYPES = {
  int: 'integer',
  long: 'bigint',
  double: 'double',
  string: 'varchar',
  boolean: 'boolean',
};

/**
 * A Python script that prints each query's rows as JSON, with dates as milliseconds. `schemas` has the columns of each
 * table, whose rows are in `NAME.jsonl`. The queries are a list in `queries.json`.
 */
export function duckdbScript(schemas) {
  const loads = Object.entries(schemas).map(([table, schema]) => {
    const columns = Object.entries(schema);
    const types = columns.map(([name, type]) => `'${name}': '${DUCK_TYPES[type] ?? 'bigint'}'`);
    const values = columns.map(([name, type]) =>
      type === 'date' ? `epoch_ms("${name}") as "${name}"` : `"${name}"`,
    );
    return `create table ${table} as select ${values.join()} from read_json('${table}.jsonl', columns = {${types.join()}})`;
  });
  return `import datetime, duckdb, json
duckdb.sql('set threads = 1')
for load in ${JSON.stringify(loads)}: duckdb.sql(load)
def plain(value):
    if isinstance(value, datetime.datetime): return round(value.replace(tzinfo=datetime.timezone.utc).timestamp() * 1000)
    return float(value)
print(json.dumps([duckdb.sql(query).fetchall() for query in json.load(open('queries.json'))], default=plain))`;
}

/** Rows of cells as sorted lines. Dates become milliseconds, and fractions lose the digits that the order of a sum decides. */
export function comparable(rows) {
  const plain = (value) => {
    if (value instanceof Date) return value.getTime();
    if (typeof value !== 'number' || Number.isInteger(value)) return value;
    // An odd factor keeps short decimals, which are common, away from the points at which rounding turns.
    const whole = Math.round(value);
    return Math.abs(value - whole) < 1e-7 ? whole : `~${(value * Math.SQRT2).toPrecision(9)}`;
  };
  return rows.map((cells) => JSON.stringify(cells.map(plain))).sort();
}
