import { describe, expect, it } from 'vitest';
import { explainPlan } from '../../src/topology/explain.js';
import { folderWith } from '../support/cli.js';
import { memoryLog, plan, runTopology } from '../support/run-topology.js';

const good = `version: 1
name: job
sources:
  trips:
    file: trips.csv
    fields: { geom: "st_point(lon, lat)" }
    time: { field: at }
tables:
  places: { file: places.csv }
pipelines:
  main:
    from: trips
    steps:
      - where: fare > 0
      - join: { table: places, as: place, within: 50 m }
      - aggregate:
          window: { tumbling: 1 h }
          by: { id: place.id }
          fields: { n: count(*) }
      - top: { n: 3, by: n desc }
    to: out
sinks:
  out: { file: out.csv }
`;

const files = {
  'trips.csv': 'at,lon,lat,fare,driver\n2013-01-01 00:00:00,1,1,5,Ann\n',
  'places.csv': 'id,name,geom\n7,Pier,POINT (1 1)\n',
};

/** `§` marks the place that the error must point at. */
const mistakes = [
  ['within: 50 m', 'within: §50', '`within` needs a unit: write `50 m`, `50 km`, `50 ft` or `50 nmi`.'],
  ['within: 50 m', 'within: §-5 m', 'cannot be negative'],
  ['within: 50 m', '§withn: 50 m', 'Unknown key `withn`. Did you mean `within`?'],
  [
    '- join: { table: places, as: place, within: 50 m }',
    '- §join: { table: places }',
    'needs either `within`',
  ],
  ['- where:', '- §wher:', 'Did you mean `where`?'],
  ['sources:', '§source:', 'Did you mean `sources`?'],
  ['version: 1', 'version: §2', 'must be `1`'],
  ['fare > 0', 'lon > 0 and §fair > 0', 'There is no column `fair`. Did you mean `fare`?'],
  ['fare > 0', '|\n          fare > 0\n          and §sqr(fare) > 1', 'Did you mean `sqrt`?'],
  ['fare > 0', "'driver = ''Ann'' and §fair > 0'", 'Did you mean `fare`?'],
  ['fare > 0', '§driver * 2 > 0', 'string'],
  ['fare > 0', '§fare', 'boolean'],
  ['fare > 0', 'fare > §> 0', 'xpected'],
  ['{ id: place.id }', '[place.Place §Name]', 'A name that has a space needs double quotes.'],
  ['n: count(*)', 'n: sum(Total §Fare)', 'A name that has a space needs double quotes.'],
  ['"st_point(lon, lat)"', '"st_point(lon, §latt)"', 'Did you mean `lat`?'],
  ['"st_point(lon, lat)"', 'st_point(lon, §lat)', 'put quotes around'],
  ['field: at', 'field: §att', 'Did you mean `at`?'],
  ['field: at', 'field: at, zone: §Mars/Olympus', 'IANA'],
  ['file: trips.csv', 'file: §trip.csv', 'Did you mean `trips.csv`?'],
  ['file: trips.csv', 'file: §"*.tsv"', 'No file matches'],
  ['file: trips.csv', 'file: §${NOWHERE}', 'The variable `NOWHERE` is not set'],
  ['table: places', 'table: §place', 'Did you mean `places`?'],
  ['table: places', 'table: §trips', 'That is a stream'],
  ['from: trips', 'from: §main', 'circle'],
  ['to: out', 'to: [out, §ou]', 'Did you mean `out`?'],
  ['n: count(*)', 'n: count(*) + §fare', 'Group by it'],
  ['n: count(*)', 'n: sum(§driver)', '`sum` needs a double'],
  ['n: count(*)', 'n: sum(§max(fare))', 'not inside'],
  ['n: count(*)', 'id: §count(*)', 'already has a column `id`'],
  ['{ tumbling: 1 h }', '{ hopping: 1 h, every: §2 h }', 'cannot be longer'],
  ['n: 3', 'n: §0', 'must be more than 0'],
  ['n: 3', 'n: §three', 'must be a number'],
  ['file: out.csv', 'file: §out.xyz', 'does not tell its format'],
  ['file: out.csv', 'file: §trips.csv', 'which source `trips` reads'],
  ['file: out.csv', 'file: §out.geojson', 'needs a geometry'],
  ['file: out.csv', 'file: { path: o, format: §cvs }', 'Did you mean `csv`?'],
  ['name: job', 'name: job\n§name: again', 'unique'],
];

describe('a mistake in a topology', () => {
  it.each(mistakes)('in place of %j, %j, is reported where it stands', async (from, to, cause) => {
    const marked = good.replace(from, () => to);
    const before = marked.slice(0, marked.indexOf('§')).split('\n');
    const error = await plan(marked.replace('§', ''), folderWith(files).path).catch((thrown) => thrown);
    expect(error.code).toBe('USAGE');
    expect(error.message.split('\n').find((line) => line.includes(cause)) ?? error.message).toContain(
      `test.yaml:${before.length}:${before.at(-1).length + 1}: `,
    );
    expect(error.message).toContain(cause);
  });

  it.each([
    ['    time: { field: at }\n', '', 'Give source `trips` a `time'],
    ['    fields: { geom: "st_point(lon, lat)" }\n', '', 'has no geometry to join on'],
    ['    to: out\n', '', 'go nowhere'],
    [
      '      - top: { n: 3, by: n desc }',
      '          emit: updates\n      - aggregate: { by: [n] }',
      'cannot follow updates',
    ],
    [good, '', 'The file is empty'],
  ])('in place of %j, %j, is refused', async (from, to, cause) => {
    await expect(plan(good.replace(from, to), folderWith(files).path)).rejects.toThrow(cause);
  });
});

describe('variables', () => {
  const run = (text, set) => runTopology(text, folderWith(files).path, { set });

  it('fill in text, numbers and defaults', async () => {
    const text = good.replace('n: 3', 'n: "${N}"').replace('50 m', '"${RADIUS:-50} m"');
    expect((await run(text, { N: '1' })).results.out).toHaveLength(1);
  });

  it('are never read as YAML, or for other variables', async () => {
    const text = good.replace('{ id: place.id }', () => '{ id: "\'${ID} $${ID}\'" }');
    expect((await run(text, { ID: 'a }\nname: ${B}' })).results.out[0].id).toBe('a }\nname: ${B} ${ID}');
  });

  it('make a path relative to the working directory, where a default is relative to the topology', async () => {
    const text = good.replace('file: out.csv', 'file: "${OUT:-out.csv}"');
    const { path } = folderWith(files);
    expect((await plan(text, path)).sinks[0].sink.path).toBe(`${path}/out.csv`);
    expect((await plan(text, path, { set: { OUT: 'out.csv' } })).sinks[0].sink.path).toBe(
      `${process.cwd()}/out.csv`,
    );
  });

  it('that nothing uses are warned of', async () => {
    const log = memoryLog();
    await plan(good.replace('trips.csv', '${TRIPS:-trips.csv}'), folderWith(files).path, {
      set: { TRIP: 'x' },
      log,
    });
    expect(log.lines).toEqual([expect.stringContaining('Did you mean `TRIPS`?')]);
  });
});

describe('the planner', () => {
  it('cuts stages at shuffles, and has sources read only the columns in use', async () => {
    const planned = await plan(good, folderWith(files).path);
    expect(planned.stages.map(({ head, steps }) => [head.id, steps.length])).toEqual([
      ['trips', 2],
      ['main.aggregate', 1],
      ['main.top', 1],
    ]);
    expect(explainPlan(planned)).toMatch(
      /reads id, geom\n[^]*reads at, lon, lat, fare\n[^]*shuffle to stage 2: partial aggregates by id/,
    );
  });

  it('lets pipelines feed pipelines and several sinks, and share a sink', async () => {
    const { results } = await runTopology(
      {
        sources: { trips: { file: 'trips.csv' } },
        pipelines: {
          second: { from: 'first', steps: [{ select: { fare: 'fare * 2', double: true } }], to: 'both' },
          first: { from: 'trips', steps: [{ select: ['driver', 'fare'] }], to: ['one', 'both'] },
        },
        sinks: { one: { file: 'one.csv' }, both: { file: 'both.csv' } },
      },
      folderWith(files).path,
    );
    expect(results.one).toEqual([{ driver: 'Ann', fare: 5 }]);
    expect(results.both).toEqual([
      { driver: null, fare: 10, double: true },
      { driver: 'Ann', fare: 5, double: null },
    ]);
  });
});
