import { describe, expect, it } from 'vitest';
import { typeIn } from '../../src/datastores/geomesa/catalog.js';
import { cellMaker } from '../../src/datastores/geomesa/feature-cells.js';
import { idIn, indexEntriesOf, indexesOf, rowKeysOf } from '../../src/datastores/geomesa/indexes.js';
import { lexicoders, stringHash } from '../../src/datastores/geomesa/key-parts.js';
import { canPushDown, chooseScan } from '../../src/datastores/geomesa/key-ranges.js';
import { TableStore } from '../../src/datastores/geomesa/table-store.js';
import { parseGeoMesaUrl } from '../../src/datastores/geomesa/url.js';
import { clipped, rowRange } from '../../src/datastores/sorted-store.js';
import { sourceOfUrl } from '../../src/datastores/urls.js';
import { columnsOf, parseFeatureType, withUserData } from '../../src/formats/geomesa/feature-type.js';
import { KryoFeatureReader } from '../../src/formats/geomesa/kryo-features.js';
import { checkAs } from '../../src/query/check.js';
import { compilePredicate } from '../../src/query/compile.js';
import { narrowed } from '../../src/query/condition.js';
import { converterTo } from '../../src/query/convert.js';
import { impliedCondition } from '../../src/query/implied.js';
import { parseExpression } from '../../src/query/sql/parse.js';
import { seed } from '../support/seed.js';
import { hasShared } from '../support/shared.js';
import { edgeCases, featureSpec } from './support/features.js';
import { dumpVersions, fixtureJson, readDump, spelt } from './support/fixtures.js';

const dumps = Object.entries(dumpVersions).flatMap(([store, versions]) =>
  versions.map((each) => [store, each]),
);

describe.skipIf(!hasShared)('tables that GeoMesa wrote', () => {
  it.each(dumps)(
    '%s %s has the expected features, and the row keys that Geoweir gives them',
    (store, version) => {
      const expected = fixtureJson(`expected/${store}-${version}.json`);
      const tables = readDump(store, version);
      const catalog = new Map(
        tables.get(expected.catalogTable).cells.map(({ row, value }) => [`${row}`, `${value}`]),
      );
      const type = typeIn(catalog, expected.catalogTable);
      const { indexes, ids, unknown } = new TableStore({ store }).describe(type, catalog);
      expect(unknown.map(({ name }) => name)).toEqual(version.startsWith('1.') ? ['attr'] : []);
      expect(indexes.length + unknown.length).toBe(Object.keys(expected.tables).length);

      const reader = new KryoFeatureReader(type.attributes);
      const features = tables.get(ids.tables[0]).cells.map(({ row, value }) => {
        reader.open(value);
        return {
          id: idIn(ids, row),
          label: '',
          values: type.attributes.map((_, at) => reader.attribute(at)),
        };
      });
      expect(features.map(({ id, values }) => ({ id, ...spelt(type, values) }))).toEqual(expected.features);

      const made = features.map(cellMaker(type, indexes));
      indexes.forEach((index, at) => {
        const keyOf = ({ row, family }) => `${row.toString('hex')} ${family} ${idIn(index, row)}`;
        expect(made.flatMap((cells) => cells[at].map(keyOf)).sort()).toEqual(
          expected.tables[index.tables[0]].map(({ row, family, id }) => `${row} ${family} ${id}`).sort(),
        );
      });
    },
  );

  it("ids have Scala's hashes", () => {
    const { hashes } = fixtureJson('expected/primitives.json');
    expect(hashes.map(({ id }) => stringHash(id))).toEqual(hashes.map((each) => each.stringHash));
  });
});

it("numbers are spelt in an attribute index as in the Mango library's tests", () => {
  expect([...[3, -3].map(lexicoders.Integer), ...[1.5, -1.5].map(lexicoders.Double)]).toEqual([
    ...['80000003', '7ffffffd', 'bff8000000000000', '4007ffffffffffff'],
  ]);
});

describe('a URL', () => {
  it('may have any password, which is not shown', () => {
    expect(parseGeoMesaUrl('geomesa-accumulo://me:p@s/s#w%3A@a,b:1/prod/gm.cat#my%20type')).toEqual({
      ...{
        store: 'accumulo',
        user: 'me',
        password: 'p@s/s#w:',
        servers: ['a:2181', 'b:1'],
        instance: 'prod',
      },
      ...{ catalog: 'gm.cat', type: 'my type', shown: 'geomesa-accumulo://a,b:1/prod/gm.cat#my%20type' },
    });
  });

  it.each(['geomesa-hbase://h/cat', 'geomesa-hbase://h:99999/cat#t', 'geomesa-accumulo://me:secret@z/cat#t'])(
    '%s is refused with an example',
    (url) => expect(() => parseGeoMesaUrl(url)).toThrow(/^It must be like `geomesa-\w+:\/\/[A-Z]/),
  );

  it('gives a command its authorizations', () => {
    expect(sourceOfUrl('geomesa-hbase://h/cat?auths=a,b#t')).toEqual({
      geomesa: { url: 'geomesa-hbase://h/cat#t' },
      visibility: { auths: 'a,b' },
    });
  });
});

// The servers are asked a few such filters. Here the ranges are held against the keys, for every index and time bin.
it.each([
  [true, 'day', 'z3:7:3:geom:dtg'],
  [true, 'year', 'z3:6:3:geom:dtg'],
  [true, 'month', 'z3:7:3:geom:dtg'],
  [true, 'week', 'z2:5:3:geom'],
  [false, 'week', 'xz2:2:3:geom'],
  [false, 'year', 'xz3:3:3:geom:dtg'],
  [false, 'day', 'xz3:3:3:geom:dtg'],
  [true, 'week', 'attr:8:3:name:geom:dtg,attr:8:3:n:dtg,attr:8:3:speed,attr:8:3:dtg,id:4:3:'],
])(
  'the ranges of a filter hold all that it keeps (points: %s, by %s, %s)',
  async (isPoint, interval, indices) => {
    const type = parseFeatureType('t', featureSpec(isPoint, `geomesa.z3.interval='${interval}'`));
    const entries = indexEntriesOf(withUserData(type, { 'geomesa.indices': indices }));
    const stored = { type, indexes: entries.flatMap((entry) => indexesOf(entry, type, 'hbase')) };
    const columns = columnsOf(type);
    const cases = edgeCases(seed + indices.length + interval.length);
    const rows = Array.from({ length: 300 }, (_, id) => cases.feature(id, isPoint)).map((feature) =>
      columns.map((column) => converterTo(column.type, 'UTC')(feature[column.name])),
    );
    const totals = { kept: 0, skipped: 0 };
    for (let left = 25; left > 0; left--) {
      const where = cases.filter();
      const typed = checkAs(parseExpression(where), { schema: { columns }, use: () => {} }, 'boolean');
      const implied = impliedCondition(typed, (position) => columns[position]);
      const { index, ranges } = chooseScan(
        stored,
        implied && narrowed(implied, (part) => canPushDown(stored, part)),
      );
      const keeps = compilePredicate(typed);
      for (const row of rows) {
        const [key] = rowKeysOf(index, row[0], row.slice(1));
        const range = key && ranges[bisect(ranges, key)];
        const isScanned = range !== undefined && clipped([range], rowRange(key)).length > 0;
        if (keeps(row) && !isScanned) throw new Error(`${index.title} misses ${row[0]} for ${where}`);
        totals.kept += keeps(row);
        totals.skipped += !isScanned;
      }
    }
    expect(Math.min(totals.kept, totals.skipped)).toBeGreaterThan(200);
  },
);

/** The last of sorted ranges that starts at or before the key. */
function bisect(ranges, key) {
  let [low, high] = [-1, ranges.length - 1];
  while (low < high) {
    const middle = (low + high + 1) >> 1;
    if (ranges[middle].start.compare(key) <= 0) low = middle;
    else high = middle - 1;
  }
  return low;
}
