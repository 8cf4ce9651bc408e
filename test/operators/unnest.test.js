import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { folderWith } from '../support/cli.js';
import { applyUpdates, runSteps } from '../support/pipeline.js';
import { inChunksOf } from '../support/run-topology.js';

const buses = [
  { id: 1, stops: [{ n: 10 }, { n: 9 }], tags: { a: 1, b: 2 } },
  { id: 2, stops: [], tags: {} },
  { id: 3, stops: null, tags: null },
  { id: 4, stops: [{ n: 7 }], tags: { c: 3 } },
];
const table = [
  { n: 9, name: 'nine' },
  { n: 7, name: 'seven' },
];
const lines = (rows) => rows.map((row) => Object.values(row).join(':')).join(' ');
const query = async (sql) => (await runSteps(buses, [{ sql }], { table, tableSchema: {} })).rows;

describe('the step', () => {
  it('gives the rows that a loop gives, across the ends of batches', async () => {
    const folder = folderWith();
    const sizes = fc.array(fc.constantFrom(0, 1, 3, 4095, 4097), { minLength: 1, maxLength: 5 });
    const property = fc.asyncProperty(sizes, fc.boolean(), async (lengths, outer) => {
      const given = lengths.map((length, id) => ({ id, list: Array.from({ length }, (_, i) => i * 2 + id) }));
      const steps = [{ unnest: { list: 'list', as: 'list', position: 'place', outer } }];
      const expected = given.flatMap(({ id, list }) =>
        outer && list.length === 0
          ? [{ id, list: null, place: null }]
          : list.map((item, place) => ({ id, list: item, place })),
      );
      expect(lines((await runSteps(given, steps, { folder })).rows)).toBe(lines(expected));
    });
    await fc.assert(property, { numRuns: 8 });
  });

  it("gives a map's keys and values", async () => {
    const steps = [{ unnest: { list: 'tags', key: 'k', as: 'v' } }, { select: { k: 'k', v: 'v + id' } }];
    expect(lines((await runSteps(buses, steps)).rows)).toBe('a:2 b:3 c:7');
  });

  it('counts a row with no items as filtered, and one with no list as a dead letter', async () => {
    const given = [{ m: { x: [1] } }, { m: { x: [] } }, { m: { x: 5 } }];
    const { rows, dead, counts } = await runSteps(given, [{ unnest: { list: 'm.x', as: 'x' } }]);
    expect(rows.map(({ x }) => x)).toEqual([1]);
    expect(dead.map(({ reason }) => reason)).toEqual([expect.stringContaining('list')]);
    expect(counts['main.unnest']).toMatchObject({ filtered: 1, rejected: 1 });
  });

  it.each([Infinity, 3])(
    'withdraws the items that an update has lost, crashing every %d',
    async (crashEvery) => {
      const steps = [
        { aggregate: { fields: { text: 'max(text)' }, emit: 'updates' } },
        { unnest: { list: "split(text, ' ')", as: 'word', position: 'place' } },
      ];
      const given = ['a b c', 'b c d e', 'c f'].map((text) => ({ text }));
      const { rows } = await runSteps(given, steps, { adapt: inChunksOf(1), crashEvery });
      expect(applyUpdates(rows, ({ place }) => place).map(({ word }) => word)).toEqual(['c', 'f']);
    },
  );

  it.each([
    [{ list: 'id', as: 'x' }, '`unnest` needs a list or a map, but this is a long.'],
    [{ list: 'stops', as: 'x', key: 'k' }, '`unnest` needs a map, to give its keys'],
    [{ list: 'stops', as: 'x', position: 'X' }, '`x` is here twice'],
  ])('refuses %j', (unnest, message) => expect(runSteps(buses, [{ unnest }])).rejects.toThrow(message));
});

describe('SQL', () => {
  it.each([
    ['select id, s.n from (select id, explode(stops) as s from input) order by 2', '4:7 1:9 1:10'],
    ['select id, posexplode_outer(map_keys(tags)) from input', '1:0:a 1:1:b 2:: 3:: 4:0:c'],
    ['select explode(tags) as (k, v), id from input where id < 4 order by v desc', 'b:2:1 a:1:1'],
    ['select id, t.s.n from input lateral view outer explode(stops) t as s', '1:10 1:9 2: 3: 4:7'],
    ['select i, s.n from input lateral view posexplode(stops) as i, s where s.n < 10', '1:9 0:7'],
    [
      'select key, col.n from input lateral view explode(tags) a lateral view explode(stops) b',
      'a:10 a:9 b:10 b:9 c:7',
    ],
    ['select y from input lateral view explode(stops) a x lateral view explode(x) b k, y', '10 9 7'],
    [
      'select id, name from input lateral view explode(stops) as s join places p on p.n = s.n',
      '1:nine 4:seven',
    ],
    ["select w from input i join places p on p.n = i.id + 3, unnest(split(p.name, 'v')) as t(w)", 'se en'],
    [
      'select id, count(s) from input left join lateral explode(stops) t(s) on true group by id',
      '1:2 2:0 3:0 4:1',
    ],
    ['select id from input semi join (select explode(array(2, 4)) as n) on n = id', '2 4'],
  ])('%s', async (sql, expected) => expect(lines(await query(sql))).toBe(expected));

  it('names the columns as Spark does, and `*` has those of a view but not those of the select list', async () => {
    const names = async (sql) => Object.keys((await query(sql))[0]).join();
    expect(await names('select *, posexplode(stops) from input')).toBe('id,stops,tags,pos,col');
    expect(await names('select * from input lateral view explode(tags) t')).toBe('id,stops,tags,key,value');
  });

  it.each([
    ['select size(explode(stops)) from input', '`explode` cannot stand inside an expression'],
    ['select explode(stops), count(*) from input', 'beside `group by` or an aggregate'],
    ['select posexplode(stops) as s from input', 'gives 2 columns. Write `as (pos, col)`'],
    ['select id as (a, b) from input', 'Only `explode` and `posexplode` take a list of names'],
    ['select explode(stops) as s from input where s.n > 1', /There is no column `s.n`\.(?!.*#)/],
    ['select 1 from input lateral view inline(stops) t', 'Expected `explode(...)` or `posexplode(...)`'],
    ['select 1 from input join unnest(stops) t(s) on s.n = 1', 'put conditions in `where`'],
    ['select 1 from input lateral view explode(stops) input as s', '`input` is here twice'],
    ["select 1 from 'trips.csv'", 'Name the file in `tables`'],
  ])('refuses %s', (sql, message) => expect(query(sql)).rejects.toThrow(message));
});
