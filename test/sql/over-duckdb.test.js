import { describe, expect, it } from 'vitest';
import { hasPython } from '../stores/support/python.js';
import { seed } from '../support/seed.js';
import { simulate } from '../support/simulate.js';
import { answerOf, askDuckDb } from './duckdb.js';
import { runQuery } from './run-query.js';
import { queryOf, rowsOf, schema, time } from './window-cases.js';

const CASES = Number(process.env.CASES ?? 1);
const rows = rowsOf(seed, 240);
const generated = (count, forStream) =>
  Array.from({ length: count * CASES }, (_, i) => queryOf(seed + i, forStream));
const ask = (queries, tables = {}) =>
  askDuckDb(
    queries.map(({ sql, duck = sql }) => duck),
    { input: { schema, rows }, ...tables },
  );

describe.skipIf(!hasPython)('gives the answers of DuckDB', () => {
  it('to generated windows in any order, over an input that ends', async () => {
    const queries = generated(200, false);
    const expected = await ask(queries);
    queries.forEach(({ sql }, index) => {
      const result = runQuery(sql, { rows, schema, time: { field: 't' } });
      expect(result.dead, sql).toEqual([]);
      expect(answerOf(result.rows), sql).toEqual(expected[index]);
    });
  });

  it('to generated windows in event time, on a stream with no end and through crashes', async () => {
    const queries = generated(50, true);
    const expected = await ask(queries);
    for (const [index, { sql }] of queries.entries()) {
      const options = { partitions: 1 + (index % 3), seed: seed + index, batchRows: 20, crashChance: 0.05 };
      const job = await simulate({ sources: { events: { schema, time } }, steps: [{ sql }] }, options);
      for (let at = 0; at < rows.length; at += 80) await job.send('events', rows.slice(at, at + 80)).settle();
      expect(answerOf(await job.finish()), sql).toEqual(expected[index]);
      expect(job.dead(), sql).toEqual([]);
    }
  });

  it('to ranks, unions, filters and subqueries', async () => {
    const tables = {
      kinds: {
        schema: { k: 'string', weight: 'int' },
        rows: [
          { k: 'a', weight: 1 },
          { k: 'a', weight: 4 },
          { k: 'b', weight: null },
          { k: 'z', weight: 2 },
        ],
      },
    };
    const queries = [
      ...[
        'row_number() over (partition by k order by y desc, id)',
        'rank() over (partition by k order by x desc)',
        'dense_rank() over (order by x desc)',
      ].flatMap((rank) =>
        [
          'r = 1',
          'r <= 3 and x > 0',
          '3 > r',
          'r between 2 and 4',
          'r in (1, 3)',
          'r < 2.5',
          'r <= 0',
          'r = 2 or id < 99',
        ].flatMap((test) => [
          `select id, ${rank} as r from input qualify ${test}`,
          `with ranked as (select *, ${rank} as r, count(*) over () as n from input) select id, r, n from ranked where ${test}`,
        ]),
      ),
      'select id from (select id, row_number() over (order by id desc) as r from input order by id limit 9) where r < 236',
      'select * from input qualify row_number() over (partition by k order by t desc, id) = 1',
      'select k, count(*) as n, sum(count(*)) over () as total, rank() over (order by n desc) as r from input group by k',
      'select distinct k, max(x) over (partition by k) as most from input',
      'select id from input order by row_number() over (order by y desc, id) limit 5',
      'select id, sum(x) over w as a, avg(x) over (w rows 2 preceding) as b from input window p as (partition by k), w as (p order by id)',
      'select id, x - lag(x) over w as step from input window w as (order by id) qualify step > 3',
      'select k, x % 2 as odd, count(*), sum(y) filter (where x > 2), count(distinct s) filter (where y < 9), 7 as seven from input group by all',
      'select k, count(*) filter (where x > 99), min(x) filter (where x > 99), avg(10 / x) filter (where x <> 0) from input group by all',
      'select k, x from input union all select k, weight from kinds',
      'select k, x from input union select k, weight from kinds',
      'select x from input union select y from input union all select 1 union all select 1',
      'select x from input union all select x from input union select 100 order by x desc limit 4',
      '(select id from input order by id limit 2) union all (select id from input order by id desc limit 3)',
      'select k, x from input union all by name select weight, k from kinds',
      'select id, w from input join (select weight as w from kinds union select 3) on w = x',
      'select s, count(*) from (select s from input union all select k from input) group by s',
      'select id, x - (select max(weight) from kinds) as d, (select weight from kinds where weight > 9) as none from input',
      'select id, x in (select weight from kinds) as a, x not in (select weight from kinds where weight > 0) as b, x in (select weight from kinds where weight > 99) as c from input',
      'select id from input where k in (select k from kinds where weight in (select max(weight) from kinds)) or y > 90',
      'select id from input where x not in (select weight from kinds)',
      'select k, count(*) from input group by k having count(*) > (select 10 * sum(weight) from kinds) - 9',
      'select count(*), (select count(*) from kinds) from input where not exists (select 1 from kinds)',
      'select id, p.weight from input i left join kinds p on p.k = i.k and p.weight > (select min(weight) from kinds)',
      'select id from input i where exists (select 1 from kinds where k = i.k and weight > i.x)',
      'select id from input i where not exists (select * from kinds p where p.k = i.k)',
      'select id from input i where x in (select weight from kinds p where p.k = i.k)',
      'select id from input i where x not in (select weight from kinds p where p.k = i.k)',
      'select id, (select max(weight) from kinds where k = i.k) as a, (select count(*) from kinds p where p.weight > x) as b from input i',
      'select id, (select k from kinds where weight <= x order by weight desc limit 1) as a, exists (select * from kinds where weight = x) as b from input',
      'select id from input i where k in (select k from kinds where weight >= i.x) or (select i.y + 1) > 95',
      'select k, (select sum(weight) from kinds p where p.k = i.k) + count(*) as n from input i group by k',
      'select id, r from input i join (select k, weight, rank() over (order by weight desc) as r from kinds) p on p.k = i.k',
    ].map((sql) => ({ sql }));
    const expected = await ask(queries, tables);
    queries.forEach(({ sql }, index) => {
      const result = runQuery(sql, { rows, schema, time: { field: 't' } }, tables);
      expect(result.dead, sql).toEqual([]);
      expect(answerOf(result.rows), sql).toEqual(expected[index]);
    });
  });
});
