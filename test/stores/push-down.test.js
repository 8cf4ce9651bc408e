import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import fc from 'fast-check';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { toGeoJson } from '../../src/geo/geojson.js';
import { parseWkt } from '../../src/geo/wkt.js';
import { explainPlan } from '../../src/topology/explain.js';
import { hasMapserver, startMapserver } from '../support/mapserver.js';
import { hasPostgis, startPostgis } from '../support/postgis.js';
import { plan } from '../support/run-topology.js';
import { copying, jsonl, readAll, runForReal } from './support/jobs.js';

const schema = {
  id: 'int',
  n: 'long',
  x: 'double',
  name: 'string',
  at: 'date',
  flag: 'boolean',
  geom: 'geometry',
};
const names = ['a', 'A', 'b', 'é', 'Z', '\u{1f695}', '\uff5e', 'a<&', ''];
const numbers = [-1, 0, 0.1, 1, 1.5, 2, 3, 7];
const timeOf = (step) => new Date(Date.UTC(2013, 0, 13) + step * 21_600_000 + (step % 3) * 499).toISOString();
const placeOf = (step) => [[-179.999, -60, 0, 0.5, 1, 60, 179.999][step % 7], [-80, 0, 0.5, 1, 45][step % 5]];

const records = Array.from({ length: 105 }, (_, id) => {
  const [x, y] = placeOf(id);
  const record = {
    n: [-1, 0, 1, 2, 3, 7][id % 6],
    x: id % 17 === 0 ? 'NaN' : numbers[id % 8],
    name: names[id % 9],
    at: timeOf(id % 11),
    flag: id % 4 === 0,
    geom: id % 8 === 3 ? `LINESTRING (${x} ${y}, ${x / 2} ${y + 1})` : `POINT (${x} ${y})`,
  };
  const nulled = Object.keys(record)[id % 13];
  return { id, ...record, ...(nulled && { [nulled]: null }) };
});

const pick = (list) => fc.constantFrom(...list);
const spaced = (...parts) =>
  fc
    .tuple(...parts.map((part) => (typeof part === 'string' ? fc.constant(part) : part)))
    .map((words) => words.join(' '));
const operator = pick(['=', '<', '<=', '>', '>=', '<>']);
const [number, text] = [pick(numbers), pick(names.map((name) => `'${name}'`))];
const time = fc.nat(11).map(timeOf);
const place = fc.nat(34).map(placeOf);
const point = place.map(([x, y]) => `POINT(${x} ${y})`);
const box = fc
  .tuple(place, place)
  .map(([[a, b], [c, d]]) => [Math.min(a, c), Math.min(b, d), Math.max(a, c), Math.max(b, d)].join(', '));
const metres = pick([0, 300, 80_000, 3_000_000]);
const numeric = pick(['n', 'x']);

const inEveryLanguage = [
  spaced(numeric, operator, number),
  spaced(numeric, 'BETWEEN', number, 'AND', number),
  spaced(numeric, 'IN (', number, ',', number, ')'),
  spaced('name', operator, text),
  spaced('name IN (', text, ',', text, ')'),
  spaced(pick(['name', 'geom', 'x', '"at"']), pick(['IS NULL', 'IS NOT NULL'])),
  spaced('flag =', pick(['TRUE', 'FALSE'])),
];
const tests = {
  where: [
    spaced(number, operator, numeric),
    spaced(
      '`at`',
      operator,
      time.map((iso) => `'${iso}'`),
    ),
    spaced(
      pick(['st_intersects', 'st_within', 'st_coveredBy', 'st_disjoint', 'st_touches']),
      '(geom, st_makeBBOX(',
      box,
      '))',
    ),
    spaced(
      'st_dwithin(',
      point.map((wkt) => `'${wkt}'`),
      ', geom,',
      metres,
      ')',
    ),
  ],
  cql: [
    spaced('BBOX(geom,', box, ')'),
    spaced(pick(['DWITHIN', 'BEYOND']), '(geom,', point, ',', metres, ', meters)'),
    spaced('"at"', pick(['BEFORE', 'AFTER', 'TEQUALS']), time),
    pick(['INTERSECTS(geom, LINESTRING(170 0, -170 0))', `"at" DURING ${timeOf(2)}/${timeOf(7)}`]),
  ],
  cql2: [spaced('S_INTERSECTS(geom, BBOX(', fc.oneof(box, fc.constant('170, -10, -170, 10')), '))')],
};

const filterIn = (language) =>
  fc
    .letrec((tie) => ({
      filter: fc.oneof(
        { maxDepth: 2 },
        fc.oneof(...tests[language]),
        fc
          .oneof(...inEveryLanguage)
          .map((test) => (language === 'where' ? test.replace('"at"', '`at`') : test)),
        spaced('(', tie('filter'), pick(['AND', 'AND', 'OR', 'AND NOT']), tie('filter'), ')'),
      ),
    }))
    .filter.map((filter) => ({ [language]: filter }));

const filterStep = fc.oneof(...Object.keys(tests).map(filterIn));

const folder = { path: mkdtempSync(join(tmpdir(), 'geoweir-')) };
const file = { file: 'in.jsonl', schema };
writeFileSync(join(folder.path, 'in.jsonl'), jsonl(records));
afterAll(() => rmSync(folder.path, { recursive: true }));

/** The twin of a push-down is the same filter over a copy of all that the store gives, in a file. */
async function expectSameRows(source, numRuns) {
  const copy = { file: 'copy.csv', schema };
  await runForReal(copying(source, { file: copy.file }), folder);
  const idsOf = async (from, step) => {
    const { rows, counts } = await readAll(from, folder, [step, { select: ['id'] }]);
    return { ids: rows.map(({ id }) => id).sort(), read: counts.input.in };
  };
  let spared = 0;
  const property = fc.asyncProperty(filterStep, async (step) => {
    const [pushed, plain] = [await idsOf(source, step), await idsOf(copy, step)];
    expect(plain.read).toBe(records.length);
    expect(pushed.ids).toEqual(plain.ids);
    if (pushed.read < plain.read && pushed.ids.length > 0) spared++;
  });
  await fc.assert(property, { numRuns, endOnFailure: true });
  expect(spared).toBeGreaterThan(numRuns / 20);
}

describe('a filter that is pushed down keeps the rows that it would keep here', () => {
  it('in a GeoParquet store', async () => {
    const source = { ...file, fields: { day: 'coalesce(`at`, to_timestamp(0))' }, time: { field: 'day' } };
    await runForReal(
      copying(source, { geoparquet: { path: 'store', partition: { cellBits: 2 } } }, [
        { select: Object.keys(schema).map((name) => `\`${name}\``) },
      ]),
      folder,
    );
    await expectSameRows({ geoparquet: 'store' }, 60);
  });

  describe.skipIf(!hasPostgis)('in PostGIS', () => {
    let db;
    beforeAll(async () => {
      db = await startPostgis();
      await runForReal(copying(file, { postgis: { url: db.url, table: 'ours' } }), folder);
    });
    afterAll(() => db?.stop());

    it('in a table of ours', () => expectSameRows({ postgis: { url: db.url, table: 'ours' } }, 80));

    it('in types that we round, and in another collation and SRID', () => {
      const query = `select id, n::numeric n, x::real x, name collate "en-x-icu" as name, flag,
        (at + '700 microseconds')::timestamp as at, st_transform(geom, 3857) geom from ours`;
      return expectSameRows({ postgis: { url: db.url, query } }, 60);
    });
  });

  describe.skipIf(!hasMapserver)('in MapServer', () => {
    let server;
    beforeAll(async () => {
      const features = records.map(({ geom, x, ...properties }) => ({
        type: 'Feature',
        geometry: toGeoJson(parseWkt(geom?.startsWith('POINT') ? geom : 'POINT (0.4999999 0.5000001)')),
        properties: { ...properties, x: x === 'NaN' ? 0.99999999 : x },
      }));
      server = await startMapserver(
        { things: { features, metadata: { gml_geometries: 'geom', gml_geom_type: 'point' } } },
        { pageLimit: 200 },
      );
    });
    afterAll(() => server?.stop());
    const schema = { flag: 'boolean', at: 'date' };

    it('as a WFS', () => expectSameRows({ wfs: { url: server.wfsUrl, type: 'things' }, schema }, 25));
    it('as OGC API Features', () =>
      expectSameRows({ ogcapi: { url: server.apiUrl, collection: 'things' }, schema }, 15));
  });
});

describe('explain shows', () => {
  async function pushed(source, ...readers) {
    const postgis = { url: 'postgres://127.0.0.1:1/db', table: 't' };
    const pipelines = Object.fromEntries(
      readers.map((steps, i) => [`p${i}`, { from: 'input', steps, to: 'out' }]),
    );
    const topology = { ...copying({ postgis, schema, ...source }, { stdout: {} }), pipelines };
    return /pushes down (.*)/.exec(explainPlan(await plan(topology, '.', { offline: true })))?.[1];
  }

  it("a source's filter, and the filters that lead its reader", async () => {
    const steps = [
      { cql: "BBOX(geom, 1, 2, 3, 4) AND name LIKE 'a%'" },
      { where: "name in ('a', 'b')" },
      { set: { k: 'n' } },
      { where: 'x > 1' },
    ];
    expect(await pushed({ where: 'n < 5' }, steps)).toBe(
      "n <= 5 AND BBOX(geom, 1, 2, 3, 4) AND name IN ('a', 'b')",
    );
  });

  it('what any of several readers wants, and nothing if one wants all', async () => {
    expect(await pushed({}, [{ where: 'n = 1' }], [{ where: 'flag' }])).toBe('n IN (1) OR flag IN (true)');
    expect(await pushed({}, [{ where: 'n = 1' }], [])).toBeUndefined();
  });

  it('nothing of a column that is computed anew', async () => {
    expect(await pushed({ fields: { n: 'n + 1' }, where: 'n = 1' }, [])).toBeUndefined();
  });

  it('nothing of a step, where the rows that it drops can make others late', async () => {
    expect(
      await pushed({ time: { field: 'at', maxDelay: '1 s' }, where: 'x > 0' }, [{ where: 'n = 1' }]),
    ).toBe('x >= 0');
  });
});
