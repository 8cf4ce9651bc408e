import fc from 'fast-check';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { hasPostgis, startPostgis } from '../support/postgis.js';
import { inAnyOrder, runQuery } from './run-query.js';

/** Each means the same in both dialects. One that ends in `order by` has its order compared too. */
const queries = [
  'select * from input where x > 0',
  'select distinct k, x % 2 as odd from input',
  'select count(*), count(x) c, count(distinct k) d, sum(x), min(k), max(x) from input where y > 2',
  'select k, sum(x * y) + count(*) as s from input group by k having count(*) > 1',
  'select x + y as z, count(*) from input group by z',
  'select x as y, count(*) from input group by x, y',
  'select upper(k), max(y) - min(x) from input group by 1',
  'select 1 as one from input having count(*) > 3',
  'select k, bool_and(x > 0), bool_or(y > 1) from input group by k',
  'select id, x as y from input order by y desc nulls last, 1 limit 4 offset 1',
  'select id from input order by x + y nulls first, id desc',
  'select k from input group by k order by sum(y) nulls first, k nulls first limit 2',
  'select distinct x + 1 as z from input order by x + 1 nulls last',
  'select a.id, b.id bid from input a join b on a.k = b.k where a.x < b.y and b.x > 0',
  'select a.id, b.id bid from input a left join b on a.k = b.k and a.x > 0 and b.y > 1',
  'select a.id, b.id bid from input a left join b on a.k = b.k where b.y is null or a.x = 0',
  'select a.id from input a left join b on a.k = b.k where b.id is null',
  'select a.id, b.id bid from b right join input a on a.x = b.x where a.y > 0',
  'select a.id, b.id bid, c.id cid from b, b c, input a where b.x = c.y and c.k = a.k',
  'select a.id, b.id bid, c.id cid from b left join b c on c.x = b.y join input a on a.k = c.k',
  'select a.id, b.id bid, c.id cid from input a left join b on a.x = b.x left join b c on c.y = b.y and c.id > a.id',
  'select k, a.id, b.id bid from input a left join b using (k, x)',
  'select k, count(b.id) from b right join input using (k) group by k',
  'select a.id, n from input a join (select k, count(*) n from b group by k) g on g.k = a.k',
  'select a.id, m from input a cross join (select max(x) m from b where y > 2) g',
  'select a.id, g.id gid from input a, (select * from b order by x nulls last, id limit 2) g',
  'with s as (select * from input where x > 0), g as (select k, sum(y) t from s group by k) select max(t), count(*) from g',
  'with p as (select b.k, c.x from b join b c on b.x = c.y) select a.id, p.x, q.k from input a join p on a.k = p.k join p q on q.x = a.y',
  'select count(*) from (select distinct * from (select k, x from input) q) r',
  'select x from (select a.*, b.k as other from input a join b on a.y = b.y) q where other = k',
];

const small = fc.option(fc.nat(3));
const rows = fc
  .array(fc.record({ k: fc.constantFrom(null, 'a', 'b', 'c'), x: small, y: small }), {
    maxLength: 9,
    size: 'max',
  })
  .map((all) => all.map((row, id) => ({ id, ...row })));
const schema = { id: 'int', k: 'string', x: 'int', y: 'int' };

describe.skipIf(!hasPostgis)('beside PostgreSQL', () => {
  let db;
  beforeAll(async () => void (db = await startPostgis()), 120_000);
  afterAll(() => db?.stop());

  it('queries give the same rows', async () => {
    await db.query('create table input (id int, k text, x int, y int); create table b (like input)');
    await fc.assert(
      fc.asyncProperty(rows, rows, async (input, b) => {
        await db.query('delete from input; delete from b');
        for (const [name, given] of Object.entries({ input, b }))
          await db.query(`insert into ${name} select * from json_populate_recordset(null::b, $1)`, [
            JSON.stringify(given),
          ]);
        const answers = await db.query(
          queries.map((query) => `select row_to_json(answer) as row from (${query}) answer;`).join(''),
        );
        for (const [index, query] of queries.entries()) {
          const theirs = answers[index].rows.map(({ row }) => Object.values(row));
          const ours = runQuery(query, { schema, rows: input }, { b: { schema, rows: b } }).cells;
          const arranged = /order by[^)]*$|order by sum/.test(query) ? (each) => each : inAnyOrder;
          expect(arranged(ours), query).toEqual(arranged(theirs));
        }
      }),
      { numRuns: 20, examples: [[[], []]] },
    );
  });
});
