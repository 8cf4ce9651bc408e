import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { escapedName, parseFeatureType, specOf } from '../../src/formats/geomesa/feature-type.js';
import { KryoFeatureReader, KryoFeatureWriter } from '../../src/formats/geomesa/kryo-features.js';
import { readGeometry } from '../../src/formats/geomesa/kryo-geometry.js';
import { KryoReader, KryoWriter } from '../../src/formats/geomesa/kryo.js';
import { parseWkt } from '../../src/geo/wkt.js';
import { RowError } from '../../src/model/errors.js';
import { Point } from '../../src/model/geometry.js';
import { canonicalLong } from '../../src/model/value.js';
import { shapes } from '../stores/support/samples.js';
import { hasShared } from '../support/shared.js';
import { fixtureJson, spelt } from './support/fixtures.js';

const bytesOf = (hex) => Buffer.from(hex.replaceAll(' ', ''), 'hex');
const valuesIn = ({ attributes }, bytes) => {
  const reader = new KryoFeatureReader(attributes).open(bytes);
  return attributes.map((_, position) => reader.attribute(position));
};

describe('a spec', () => {
  const spec =
    "name:String:index=true:column-groups='a,b',tags:Map[String,Long],raw:byte[],seen:Date,at:Date," +
    "area:Polygon:srid=4326,*geom:Point:srid=4326;geomesa.index.dtg='at',note='a,\\'b\\';\\u0001'";

  it('gives the attributes, the defaults and the user data', () => {
    const { attributes, geometry, date, userData } = parseFeatureType('t', spec);
    expect(attributes.map(({ binding, parts }) => [binding, ...parts].join())).toEqual([
      ...['String', 'Map,String,Long', 'Bytes', 'Date', 'Date', 'Polygon', 'Point'],
    ]);
    expect([geometry, date, attributes[0].options.get('column-groups')]).toEqual([6, 4, 'a,b']);
    expect(userData.get('note')).toBe("a,'b';\u0001");
  });

  it('is read back as it was written', () => {
    const type = parseFeatureType('t', spec);
    expect(parseFeatureType('t', specOf(type))).toEqual(type);
  });

  it('is refused by the name of what is not understood', () => {
    expect(() => parseFeatureType('t', 'a:BigDecimal')).toThrow(
      '`a` of `t` has the unknown type `BigDecimal`',
    );
    expect(() => parseFeatureType('t', 'g:Point:srid=3857')).toThrow('`srid=3857`');
  });

  it('has its names escaped byte by byte', () => {
    expect(escapedName('example-csv_é')).toBe('example_2dcsv_5f_c3_a9');
  });
});

describe.skipIf(!hasShared)('bytes from Kryo and GeoMesa', () => {
  it.each([
    ['strings', 'string'],
    ['varints', 'varint'],
  ])('%s are read and written', (kind, method) => {
    for (const [value, hex] of fixtureJson('expected/primitives.json')[kind]) {
      const output = new KryoWriter();
      output[method](value);
      expect([output.take().toString('hex'), new KryoReader().open(bytesOf(hex))[method]()]).toEqual([
        hex,
        value,
      ]);
    }
  });

  it('a feature of version 2 has its id and its user data', () => {
    const { spec, value, expected } = fixtureJson('kafka/kryo-v2-user-data.json');
    const type = parseFeatureType('t', spec);
    const reader = new KryoFeatureReader(type.attributes).open(bytesOf(value));
    expect({
      kryoVersion: bytesOf(value)[0],
      attributes: spelt(type, valuesIn(type, bytesOf(value))),
      id: reader.id(),
      userData: Object.fromEntries(reader.userData()),
    }).toEqual(expected);
  });
});

describe('a feature of version 3', () => {
  const type = parseFeatureType(
    't',
    's:String,i:Integer,l:Long,f:Float,d:Double,b:Boolean,t:Date,u:UUID,y:Bytes,ls:List[Date],m:Map[Integer,String],' +
      `j:String:json=true,*g:Geometry,${Array.from({ length: 30 }, (_, n) => `x${n}:Boolean`).join()}`,
  );
  const text = fc.string({ unit: 'binary', maxLength: 70 });
  const time = fc.integer({ min: -1e15, max: 1e15 });
  const features = fc.tuple(
    ...[
      fc.oneof(text, fc.string({ minLength: 60, maxLength: 66 }), fc.constant('x'.repeat(70_000))),
      fc.integer(),
      fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n).map(canonicalLong),
      fc.float(),
      fc.double(),
      fc.boolean(),
      time,
      fc.uuid(),
      fc.uint8Array().map((bytes) => Buffer.from(bytes)),
      fc.array(time),
      fc.array(fc.tuple(fc.integer().map(String), text)).map((entries) => new Map(entries)),
      fc.constantFrom(
        '{"a":[1,2.5,null,{"é":true}],"b":9223372036854775807}',
        '[]',
        '"x"',
        '3000000000',
        'null',
      ),
      fc.constantFrom(...shapes.filter((shape) => shape !== 'POINT EMPTY').map((shape) => parseWkt(shape))),
      ...Array(30).fill(fc.boolean()),
    ].map((values) => fc.option(values)),
  );

  it('has the layout that GeoMesa describes', () => {
    const { attributes } = parseFeatureType('t', 'name:String,age:Integer,*geom:Point');
    const label = `00000001 24f3 ${Buffer.from('geomesa.feature.visibilit').toString('hex')}f9 24f3 757365f2`;
    expect(new KryoFeatureWriter(attributes).write(['foo', null, new Point(1, -1)], 'user')).toEqual(
      bytesOf(
        `03 0003 02 000c 000f 000f 0021 00000002 666fef 0101 3ff0000000000000 bff0000000000000 ${label}`,
      ),
    );
  });

  it('gives back any values, and nulls for attributes that the type has gained since', () => {
    const grown = parseFeatureType('t', `${specOf(type)},later:String`);
    fc.assert(
      fc.property(features, (values) => {
        expect(valuesIn(grown, new KryoFeatureWriter(type.attributes).write(values, 'a'))).toEqual([
          ...values,
          null,
        ]);
      }),
    );
  });

  it('is a row error and nothing worse, however it is damaged', () => {
    const damage = fc.array(fc.tuple(fc.nat(), fc.nat(255)), { minLength: 1, maxLength: 4 });
    let failures = 0;
    fc.assert(
      fc.property(features, damage, fc.boolean(), (values, changes, isOld) => {
        const bytes = new KryoFeatureWriter(type.attributes).write(values, 'a');
        if (isOld) bytes.set([2, 0, 0, 0, 9]);
        for (const [at, byte] of changes) bytes[at % bytes.length] = byte;
        try {
          valuesIn(type, bytes);
          new KryoFeatureReader(type.attributes).open(bytes).userData();
        } catch (error) {
          if (!(error instanceof RowError)) throw error;
          failures++;
        }
      }),
      { numRuns: 1500 },
    );
    expect(failures).toBeGreaterThan(100);
  });
});

// Worked out from the TWKB specification. GeoMesa's rings leave out their last vertex.
it.each([
  ['21 00 1e 31', 'POINT (1.5 -2.5)'],
  ['02 01 02080208 02 0202 0808', 'LINESTRING (1 1, 5 5)'],
  ['41 08 05 c801 9003 3c', 'POINT Z (1 2 3)'],
  ['03 01 00040004 01 03 0000 0400 0004', 'POLYGON ((0 0, 2 0, 2 2, 0 0))'],
  ['04 00 02 0202 0202', 'MULTIPOINT ((1 1), (2 2))'],
  ['07 00 01 21001e31', 'GEOMETRYCOLLECTION (POINT (1.5 -2.5))'],
  ['c2 10 00', 'LINESTRING EMPTY'],
])('the TWKB %s is %s', (hex, wkt) => {
  expect(readGeometry(new KryoReader().open(bytesOf(hex)))).toEqual(parseWkt(wkt));
});
