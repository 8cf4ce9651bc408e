import { describe, expect, it } from 'vitest';
import { simulate } from '../support/simulate.js';
import { runQuery } from './run-query.js';

const input = {
  schema: { id: 'int', geom: 'point' },
  rows: [0, 1, 2].map((id) => ({ id, geom: `POINT (${id} 0)` })),
};
const places = {
  schema: { name: 'string', code: 'string', geom: 'point' },
  rows: [
    { name: 'inn', code: '0', geom: 'POINT (0 0.001)' },
    { name: 'bar', code: '1', geom: 'POINT (0 0.002)' },
    { name: 'spa', code: 'none', geom: 'POINT (1 0)' },
  ],
};
const run = (sql) => runQuery(sql, input, { places });

describe('a subquery', () => {
  it('can search a table around each row', () => {
    const near = 'from places p where st_dwithin(p.geom, i.geom, 500)';
    const sql = `select (select count(*) ${near}) as n, (select name ${near} order by st_distance(p.geom, i.geom) limit 1) as name from input i`;
    expect(run(sql).cells).toEqual([
      [2, 'inn'],
      [1, 'spa'],
      [0, null],
    ]);
  });

  it('that gives several values stops the job, or fails the one row that it was asked for', () => {
    expect(() => run('select (select name from places) from input')).toThrow(
      'must give one value, and gives 3 rows',
    );
    const { cells, dead } = run(
      'select (select name from places p where st_dwithin(p.geom, i.geom, 500)) as name from input i',
    );
    expect(cells).toEqual([['spa'], [null]]);
    expect(dead.map(({ reason }) => reason)).toEqual(['subquery: one value is needed, and it gives 2 rows']);
  });

  it.each([
    'select id from input where id in (select cast(code as int) from places)',
    'select id from input where (select count(*) from places where cast(code as int) = id) = 1',
  ])("reports a table's bad row once, in `%s`", (sql) => {
    const { cells, dead } = run(sql);
    expect(cells).toEqual([[0], [1]]);
    expect(dead.map(({ row }) => row.code)).toEqual(['none']);
  });

  it('follows a table that changes', async () => {
    const job = await simulate({
      sources: { events: { schema: { id: 'int' } } },
      tables: {
        limits: { schema: { n: 'int' }, rows: [{ n: 1 }] },
        one: { schema: { k: 'int' }, rows: [{ k: 0 }] },
      },
      steps: [
        {
          sql: `select id in (select n from limits) as listed, (select count(*) from limits where n <= id) as below, most
                from input, (select (select max(n) from limits) as most from one)`,
        },
      ],
    });
    await job.send('events', [{ id: 2 }]).settle();
    job.setTable('limits', [{ n: 1 }, { n: 2 }]);
    expect((await job.send('events', [{ id: 2 }]).finish()).map(Object.values)).toEqual([
      [false, 1, 1],
      [true, 2, 2],
    ]);
  });

  it.each([
    ['select (select max(id) from input) from input', 'can read only tables, and `input` is not one'],
    ['select id in (select name, code from places) from input', 'must select one column, and it has 2'],
    ['select (select nmae from places) from input', 'Did you mean `name`?'],
    ['select geom in (select 1) from input', 'cannot mix'],
  ])('is a mistake in `%s`', (sql, message) => expect(() => run(sql)).toThrow(message));
});
