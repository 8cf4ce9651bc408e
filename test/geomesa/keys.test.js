import { describe, expect, it } from 'vitest';
import { typeIn } from '../../src/datastores/geomesa/catalog.js';
import { cellMaker } from '../../src/datastores/geomesa/feature-cells.js';
import { idIn } from '../../src/datastores/geomesa/indexes.js';
import { lexicoders, stringHash } from '../../src/datastores/geomesa/key-parts.js';
import { TableStore } from '../../src/datastores/geomesa/table-store.js';
import { parseGeoMesaUrl } from '../../src/datastores/geomesa/url.js';
import { sourceOfUrl } from '../../src/datastores/urls.js';
import { KryoFeatureReader } from '../../src/formats/geomesa/kryo-features.js';
import { hasShared } from '../support/shared.js';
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
