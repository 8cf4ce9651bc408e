// Generated joins give DuckDB's rows: of streams, with crashes, migrations and spills, and of a stream and tables.
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { asTheyArrive, delay, lines, sourceOf, upheaval, whole } from '../motion/scenes.js';
import { hasPython, runPython } from '../stores/support/python.js';
import { folderWith } from '../support/cli.js';
import { migrating } from '../support/migrate-simulation.js';
import { simulate } from '../support/simulate.js';

const columns = { id: 'int', k: 'int', j: 'int', v: 'int' };
const small = fc.option(whole(0, 3), { freq: 8 });

/** No two rows of a relation share a time, so an `asof join` has one answer. */
const relation = fc
  .uniqueArray(
    fc.record({ at: whole(0, 30).map((half) => 500 * half), k: small, j: small, v: small, delay }),
    {
      selector: ({ at }) => at,
      maxLength: 14,
      size: 'max',
    },
  )
  .map((rows) => rows.map((row, id) => ({ ...row, id })));

const one = (...choices) => fc.constantFrom(...choices);
const text = (strings, ...parts) => fc.tuple(...parts).map((given) => String.raw(strings, ...given));

const keys = one(
  'a.k = b.k',
  'a.k = b.j',
  'a.k = b.k and a.j = b.j',
  'a.k + 1 = b.k',
  'a.k is not distinct from b.k',
);
const extra = one('', '', ' and a.v <= b.v', ' and b.v > 0', ' and a.v > 0');
const where = one(
  '',
  '',
  ' where a.v > 0',
  ' where b.v > 1',
  ' where b.id is null',
  ' where coalesce(a.v, b.v) < 3',
);
const outer = one('inner', 'left', 'right', 'full', 'full');
const bound = one(
  ' and b.at between a.at and a.at + interval 2 seconds',
  ' and b.at > a.at - interval 3 seconds and b.at < a.at + interval 1 seconds',
  ' and a.at = b.at',
  ' keep for ever',
  ' and b.at >= a.at keep for ever',
  ' keep for interval 2 seconds',
);
const pair = 'select a.id as x, b.id as y from a';
const hourly = (name) =>
  `(select k, window.start as w, count(*) as n from ${name} group by window(at, '4 seconds'), k)`;

const ofStreams = fc.oneof(
  text`${one(pair)} ${outer} join b on ${keys}${extra}${bound}${where}`,
  text`select a.id as x from a ${one('semi', 'anti')} join b on ${keys}${extra}${bound}`,
  text`${one(pair)} asof ${one('', 'left')} join b on ${one('a.k = b.k and ', 'a.j = b.k and ', '')}${one('a.at >= b.at', 'a.at > b.at', 'b.at <= a.at', 'a.at <= b.at keep for ever', 'a.at < b.at keep for ever')}${where}`,
  text`select a.n as x, b.n as y, coalesce(a.k, b.k) as z from ${one(hourly('a'))} a ${outer} join ${one(hourly('b'))} b on a.k = b.k and a.w = b.w`,
  text`${one(pair)} ${outer} join b on ${keys} keep for ever ${one('inner', 'left', 'full')} join c on ${one('c.k = a.k', 'c.j = b.j')} keep for ever${where}`,
  text`select k as z, a.id as x, b.id as y from a full join b using (k) keep for ever${one('', ' where k > 0')}`,
);

const ofTables = fc.oneof(
  text`${one(pair)} ${one('inner', 'left', 'full', 'full')} join b on ${keys}${extra}${where}`,
  text`select a.id as x, b.id as y from b full join a on ${keys}${extra}${where}`,
  text`${one(pair)} asof ${one('', 'left')} join b on ${one('a.k = b.k and ', '')}a.at ${one('>=', '>', '<=', '<')} b.at${where}`,
  text`${one(pair)} asof ${one('', 'left')} join b using (${one('k, at', 'at')})${where}`,
  text`select a.id as x, b.id as y, c.id as z from a ${one('inner', 'left', 'full')} join b on ${keys}${extra} ${one('inner', 'left', 'full')} join c on ${one('c.k = a.k', 'c.j = b.j and a.v > 0', 'c.k = b.k and c.v > 0')}${where}`,
  text`select k as z, a.id as x, b.id as y, c.id as w from a full join b using (k) ${one('inner', 'left', 'full')} join c using (k)`,
  text`select ${one('k, x, y', '*')} from (select k, id as x from a) a full join (select k, id as y from b) b using (k)`,
);

/** DuckDB has no `keep for` and no `window`, and `at` is one of its keywords. */
const forDuckDb = (query) =>
  query
    .replaceAll(' keep for ever', '')
    .replaceAll(' keep for interval 2 seconds', ' and abs(epoch_ms(a.at) - epoch_ms(b.at)) <= 2000')
    .replaceAll('window.start', 'epoch_ms(at) // 4000')
    .replaceAll("window(at, '4 seconds')", 'w')
    .replaceAll(/\bat\b/g, '"at"');

const ANSWER = `
import duckdb, json
db = duckdb.connect()
answers = []
for case in json.load(open('cases.json')):
    for name, rows in case['relations'].items():
        db.execute(f'create or replace table {name} (id int, k int, j int, v int, "at" timestamp)')
        cell = lambda value: 'null' if value is None else str(value)
        values = [f"({', '.join(cell(row[c]) for c in ['id', 'k', 'j', 'v'])}, epoch_ms({row['at']}))" for row in rows]
        if values: db.execute(f"insert into {name} values {', '.join(values)}")
    answers.append(db.execute(case['query']).fetchall())
print(json.dumps(answers))`;

describe.skipIf(!hasPython).each([
  ['streams', ofStreams, ['a', 'b', 'c']],
  ['a stream and tables', ofTables, ['a']],
])('joins of %s', (_, queries, streams) => {
  const relations = fc.record({ a: relation, b: relation, c: relation });
  const cases = fc.sample(fc.record({ query: queries, relations, options: upheaval }), 50);

  it('give the rows that DuckDB gives', { timeout: 120_000 }, async () => {
    const asked = cases.map((each) => ({ ...each, query: forDuckDb(each.query) }));
    const answers = await runPython(ANSWER, folderWith({ 'cases.json': JSON.stringify(asked) }));
    expect(answers.filter((rows) => rows.length > 2).length).toBeGreaterThan(cases.length / 3);
    for (const [index, { query, relations: given, options }] of cases.entries()) {
      const tables = Object.entries(given)
        .filter(([name]) => !streams.includes(name))
        .map(([name, rows]) => [name, { schema: { ...columns, at: 'date' }, rows }]);
      const sources = Object.fromEntries(streams.map((name) => [name, sourceOf(columns)]));
      const job = await simulate(
        { sources, tables: Object.fromEntries(tables), steps: [{ sql: query }] },
        options,
      );
      for (const name of streams)
        if (new RegExp(`(from|join) ${name}\\b`).test(query)) job.send(name, asTheyArrive(given[name]));
      expect(lines(await migrating(job, options).finish()), query).toEqual(lines(answers[index]));
      expect(job.dead(), query).toEqual([]);
    }
  });
});
