import { describe, expect, it } from 'vitest';
import { explainPlan } from '../../src/topology/explain.js';
import { folderWith } from '../support/cli.js';
import { inChunksOf, plan, runTopology } from '../support/run-topology.js';
import { runQuery } from './run-query.js';

const files = {
  'trips.csv': [
    'cab,time,paid,lon,lat,fare,note',
    'a,2013-01-13 04:10:00,2013-01-13 05:10:00,0,0,5,x',
    'b,2013-01-13 04:40:00,,0,0.0001,7,x',
    'a,2013-01-13 05:20:00,2013-01-13 05:30:00,1,1,9,x',
    'c,2013-01-13 06:00:00,2013-01-13 07:00:00,0,0,11,x',
  ].join('\n'),
  'places.csv': 'name,kind,the_geom,note\nInn,hotel,POINT (0 0),y\nBar,pub,POINT (1 1),y\n',
  'empty.csv': '',
};

const trips = { fields: { geom: 'st_point(lon, lat)' }, time: { field: 'time', maxDelay: '1 min' } };
const topologyOf = (query, source = { file: 'trips.csv' }, after = []) => ({
  sources: { trips: { ...trips, ...source } },
  tables: { places: { file: 'places.csv', schema: { the_geom: 'point' } } },
  pipelines: { main: { from: 'trips', steps: [{ sql: query }, ...after], to: 'out' } },
  sinks: { out: { stdout: {} } },
});
const endlessly = (query) => ({
  ...topologyOf(query, {
    kafka: { topic: 'trips' },
    format: 'json',
    schema: { cab: 'string', time: 'date', paid: 'date', lon: 'double', lat: 'double', fare: 'int' },
  }),
  kafka: { brokers: 'localhost:1' },
});

/** Runs a query straight through and again with crashes, which must give the same rows in the same order. */
async function rowsOf(...parts) {
  const { path } = folderWith(files);
  const { results, dead } = await runTopology(topologyOf(...parts), path);
  const crashed = await runTopology(topologyOf(...parts), path, { adapt: inChunksOf(1), crashEvery: 3 });
  expect(dead).toEqual([]);
  expect(crashed.dead).toEqual([]);
  expect(crashed.results).toEqual(results);
  return results.out.map((row) =>
    Object.fromEntries(
      Object.entries(row).map(([name, value]) => [
        name,
        value instanceof Date ? value.toISOString().slice(11, 16) : value,
      ]),
    ),
  );
}

const explained = async (query) => explainPlan(await plan(topologyOf(query), folderWith(files).path));

describe('windows', () => {
  it('tumble, and are named as in Spark or as in the aggregate step', async () => {
    const expected = [
      { start: '04:00', end: '05:00', n: 2 },
      { start: '05:00', end: '06:00', n: 1 },
      { start: '06:00', end: '07:00', n: 1 },
    ];
    for (const query of [
      "select window.start, window.end, count(*) n from input group by window(time, '1 hour')",
      'select window_start start, window_end as end, count(*) n from input group by window(time, interval 60 minutes)',
      "select window(time, '1 hour').start start, window(time, '1 hour').end as end, count(*) n from input group by window(time, '1 hour')",
      "select w.start, w.end, n from (select window(time, '1 hour') w, count(*) n from input group by w order by w.start)",
      "select window.start, window.end, n from (select window, count(*) n from input group by window(time, '1 hour'))",
    ])
      expect(await rowsOf(query), query).toEqual(expected);
  });

  it('slide, and `order by` with `limit` is over all of them', async () => {
    const query =
      "select window, sum(fare) s from input group by window(time, '2 hours', '1 hour') order by s desc limit 2";
    expect(await rowsOf(query)).toEqual([
      { window_start: '04:00', window_end: '06:00', s: 21 },
      { window_start: '05:00', window_end: '07:00', s: 20 },
    ]);
  });

  it('stay with the rows for a `top` step', async () => {
    const query = "select cab, sum(fare) s from input group by cab, window(time, '1 hour') order by cab";
    const rows = await rowsOf(query, undefined, [{ top: { n: 1, by: 's desc' } }]);
    expect(rows.map(({ cab }) => cab)).toEqual(['b', 'a', 'c']);
  });

  it('go by any date of an input that ends, and leave out rows with none', async () => {
    expect(
      await rowsOf("select window.start, count(*) n from input group by window(paid, '1 hour')"),
    ).toEqual([
      { start: '05:00', n: 2 },
      { start: '07:00', n: 1 },
    ]);
  });

  it('can be sessions', async () => {
    const query =
      "select session_window.start, count(*) n from input group by session_window(time, '35 minutes')";
    expect(await rowsOf(query)).toEqual([
      { start: '04:10', n: 2 },
      { start: '05:20', n: 1 },
      { start: '06:00', n: 1 },
    ]);
  });

  it('group into longer ones', async () => {
    const hourly = "select window, count(*) n from input group by window(time, '1 hour')";
    expect(
      await rowsOf(`select window.start, max(n) most from (${hourly}) group by window(window, '2 hours')`),
    ).toEqual([
      { start: '04:00', most: 2 },
      { start: '06:00', most: 1 },
    ]);
  });
});

describe('a query', () => {
  it('takes `limit` and `offset` in the order of the file', async () => {
    expect(await rowsOf('select fare from input limit 2 offset 1')).toEqual([{ fare: 7 }, { fare: 9 }]);
    expect(await rowsOf('select count(*) n from (select * from input limit 3)')).toEqual([{ n: 3 }]);
    expect(await rowsOf('select fare from input order by fare limit 0')).toEqual([]);
  });

  it('names columns by their alias, their name or their text, and never twice', async () => {
    const [row] = await rowsOf(
      'select t.NOTE, p.*, fare+1, 1 x, 2 x from trips t join places p on st_dwithin(geom, the_geom, 50)',
    );
    expect(Object.keys(row)).toEqual(['NOTE', 'name', 'kind', 'the_geom', 'note', 'fare + 1', 'x', 'x_2']);
    const [joined] = await rowsOf('select * from input t, places p limit 1');
    expect(Object.keys(joined).slice(-2)).toEqual(['the_geom', 'p.note']);
  });

  it('reads the columns of an earlier join, keys of a map, and an alias that is a column too', () => {
    const input = { schema: { p: 'map', k: 'int' }, rows: [{ p: { size: 3 }, k: 1 }] };
    const b = { schema: { k: 'int', name: 'string' }, rows: [{ k: 1, name: 'one' }] };
    expect(
      runQuery('select t.p.size + 1, p.name from input t join b p on p.k = t.k', input, { b }).cells,
    ).toEqual([[4, 'one']]);
  });

  it('has the id that its source has, or else a digest of the row', () => {
    const given = { schema: { __fid__: 'string' }, rows: [{ __fid__: 'f1' }] };
    expect(runQuery('select __fid__ from input', given).cells).toEqual([['f1']]);
    const input = {
      schema: { k: 'int', v: 'string' },
      rows: [
        { k: 1, v: 'a' },
        { k: 2, v: 'a' },
        { k: 1, v: 'a' },
      ],
    };
    const b = { ...input, rows: input.rows.slice(0, 1) };
    const { cells } = runQuery('select __fid__, b.__fid__ from input left join b using (k)', input, { b });
    expect(cells[0][0]).toMatch(/^[\da-f]{32}$/);
    expect(cells).toEqual([
      [cells[0][0], cells[0][0]],
      [expect.not.stringMatching(cells[0][0]), null],
      cells[0],
    ]);
  });

  it('sorts by the random value that it shows', () => {
    const rows = Array.from({ length: 30 }, (_, x) => ({ x }));
    const values = runQuery('select rand() r from input order by r', {
      schema: { x: 'int' },
      rows,
    }).cells.flat();
    expect(values).toEqual(values.toSorted((a, b) => a - b));
    expect(new Set(values).size).toBeGreaterThan(1);
  });

  it('takes any column of an empty file', async () => {
    const source = { file: 'empty.csv' };
    expect(
      await rowsOf(
        'select count(*) n, max(t.x) m from (select * from input) t join places on x = name',
        source,
      ),
    ).toEqual([{ n: 0, m: null }]);
    expect(await rowsOf('select * from input where x > 1 order by y', source)).toEqual([]);
  });

  it('dead-letters just the row on which a function fails', () => {
    const { cells, dead } = runQuery('select cast(s as int) from input', {
      schema: { s: 'string' },
      rows: [{ s: 'x' }, { s: '2' }],
    });
    expect(cells).toEqual([[2]]);
    expect(dead).toMatchObject([{ row: { s: 'x' } }]);
  });
});

describe('the plan', () => {
  it('filters each side before the join, and names the index', async () => {
    const text = await explained(
      "select name from places p, input t where kind = 'hotel' and st_distanceSphere(geom, the_geom) < 50 and fare > 6",
    );
    expect(text).toMatch(/step main.sql: where fare > 6\n.*step main.sql.2: inner join/);
    expect(text).toContain(
      "[first: where kind = 'hotel'], on st_distancesphere(geom, p.the_geom) < 50 (index: grid",
    );
  });

  it('leaves a filter on the outer side of a left join, and a random one, after the join', async () => {
    const text = await explained(
      'select name from input left join places on cab = name where kind is null and rand() < 2',
    );
    expect(text).toMatch(/index: hash table\)\n.*where places.kind is null and rand\(\) < 2/);
  });

  it.each([
    'select name, fare from input join places on st_dwithin(geom, the_geom, 5)',
    'select name, fare from (select * from input) t join (select * from places) p on st_dwithin(geom, the_geom, 5)',
    'with j as (select * from input join places on st_dwithin(geom, the_geom, 5)) select name, sum(fare) from j group by 1',
  ])('reads only the columns in use: %s', async (query) => {
    const reads = [...(await explained(query)).matchAll(/reads (.*)/g)].map(([, columns]) => columns);
    expect(reads).toEqual(['name, the_geom', 'time, lon, lat, fare']);
  });
});

describe('a mistake', () => {
  it('is placed inside a block scalar', async () => {
    const text = [
      'version: 1',
      'name: test',
      'sources: { trips: { file: trips.csv } }',
      'sinks: { out: { stdout: {} } }',
      'pipelines:',
      '  main:',
      '    from: trips',
      '    to: out',
      '    steps:',
      '      - sql: |',
      '          select cab, -- the cab',
      '                 sum(faer) as total',
      '          from input group by cab',
    ].join('\n');
    const { path } = folderWith(files);
    await expect(plan(text, path)).rejects.toThrow(
      'test.yaml:12:22: There is no column `faer`. Did you mean `fare`?',
    );
    await expect(plan(text.replace('group by', 'grop by'), path)).rejects.toThrow(
      'test.yaml:13:22: `grop` has no meaning',
    );
  });

  const expectRefusal = async (topology, query, place, message) => {
    const column =
      JSON.stringify({ version: 1, name: 'test', ...topology }).indexOf(query) + query.indexOf(place) + 1;
    const error = await plan(topology, folderWith(files).path, { offline: true }).catch((thrown) => thrown);
    expect(error.message).toContain(message);
    expect(error.message).toContain(`test.yaml:1:${column}: `);
  };

  it.each([
    ['select note from input t, places p', 'note', 'could be `t.note` or `p.note`'],
    ['select p.nmae from input t, places p', 'p.nmae', 'Did you mean `p.name`?'],
    ['select faer from (select * from input, places)', 'faer', 'Did you mean `fare`?'],
    ['select q.* from input t', 'q.*', 'There is no table `q` here'],
    ['select 1 from input, plces', 'plces', 'Did you mean `places`?'],
    ['select 1 from input t, places t', 'places', '`t` is here twice'],
    ['select name from input anti join places on cab = name', 'name', 'There is no column `name`'],
    ['select cab, fare from input group by cab', 'fare', 'can differ within a group'],
    ['select cab from input order by 2', '2', 'from 1 to 1'],
    ['select distinct cab from input order by fare', 'fare', 'only by what is selected'],
    ['select cab from input where count(*) > 1', 'count', 'sums up many rows'],
    ['select 1 from input join places on st_dwithin(geom, name)', 'st_dwithin', 'does not take 2 arguments'],
    ["select window(time, '1 hour') from input", 'window', 'as it stands in `group by`'],
    ["select 1 from input group by window(time, '1 month 1 day')", "'1 month 1 day'", 'not both'],
    [
      "select 1 from input group by window(time, '1 hour', '2 hours')",
      "'2 hours'",
      'The slide cannot be longer than the window',
    ],
    ['select name from places', 'places', 'must read `input`'],
    ['select 1 from places left join input on cab = name', 'input', 'Keep the rows of the stream'],
    [
      'select 1 from input a join trips b on a.cab = b.cab and b.time > a.time',
      'trips',
      'needs a bound on their event times',
    ],
  ])('is placed in `%s`', (query, place, message) => expectRefusal(topologyOf(query), query, place, message));

  it.each([
    ['select cab from input order by fare', 'order', 'would wait for ever'],
    ['select cab from input limit 5', 'limit', 'depend on timing'],
    ['select cab, count(*) n from input group by cab order by n', 'order', 'keep changing'],
    [
      "select count(*) n from input group by window(time, '1 hour') order by n limit 3",
      'order',
      'a `top` step',
    ],
    [
      "select count(*) from input group by window(paid, '1 hour')",
      'paid',
      'only by event time. That is `time`',
    ],
    ['select n from (select count(*) n from input) group by n', 'group', 'keep changing'],
    ['select distinct n from (select count(*) n from input)', 'select', 'keep changing'],
  ])('on a stream with no end is `%s`', (query, place, message) =>
    expectRefusal(endlessly(query), query, place, message),
  );

  it('is not made by the best groups so far, on a stream with no end', async () => {
    const topology = endlessly('select cab, count(*) n from input group by cab order by n desc limit 3');
    const text = explainPlan(await plan(topology, folderWith(files).path, { offline: true }));
    expect(text).toMatch(/emit updates[^]*top 3 by n desc/);
  });
});
