import avsc from 'avsc';
import fc from 'fast-check';
import { expect, it } from 'vitest';
import { plainAvroDecoder } from '../../src/formats/avro/message-codec.js';
import { avroWriter } from '../../src/formats/avro/types-writer.js';
import { AvroSchema } from '../../src/formats/avro/types.js';
import { Point } from '../../src/model/geometry.js';
import { canonicalLong } from '../../src/model/value.js';

const record = (...fields) => ({ type: 'record', name: 'Trip', fields });
const parse = (json) => new AvroSchema(JSON.stringify(json));

function read(schema, bytes, columns = schema.columns, expected = undefined) {
  const decode = plainAvroDecoder(schema.reader({ columns, width: columns.length }, 'UTC', expected));
  // Among other bytes, as in a fetch.
  return decode(Buffer.concat([Buffer.of(9), bytes, Buffer.alloc(64, 2)]), 1, 1 + bytes.length);
}

it('gives back every type that it wrote, whichever columns are asked for', () => {
  const long = fc.bigInt({ min: -(2n ** 63n), max: 2n ** 63n - 1n }).map(canonicalLong);
  const awkward = fc.constantFrom(-(2 ** 52) - 1, 2 ** 52 + 1, 2 ** 53 - 1);
  const point = fc.tuple(fc.nat(180), fc.nat(90)).map(([x, y]) => new Point(x, y));
  const values = {
    string: fc.string({ unit: 'grapheme' }),
    int: fc.integer(),
    long: fc.oneof(long, awkward),
    double: fc.double(),
    boolean: fc.boolean(),
    date: fc.integer({ min: -1e12, max: 1e13 }),
    bytes: fc.uint8Array().map((bytes) => Buffer.from(bytes)),
    point,
    list: fc.array(fc.oneof(long, point, fc.constant([0.5, null, new Map([['deep', ['a']]])]))),
    map: fc.string().map((text) => new Map([['key', [text]]])),
  };
  const columns = Object.keys(values).map((type) => ({ name: `a_${type}`, type }));
  const positions = columns.map((_, index) => index);
  const writer = avroWriter({ columns }, positions, 'trips-2');
  const schema = new AvroSchema(writer.schemaText);
  expect(schema.columns).toMatchObject(columns);
  expect(avsc.Type.forSchema(JSON.parse(writer.schemaText)).name).toBe('geoweir.rows.trips_2');

  const rows = fc.tuple(...Object.values(values).map((each) => fc.option(each)));
  fc.assert(
    fc.property(rows, fc.shuffledSubarray(positions), (row, wanted) => {
      const pick = (from) => wanted.map((index) => from[index]);
      expect(read(schema, writer.encode(row), pick(columns))).toEqual(pick(row));
    }),
  );
});

it('reads logical types, enums, nested records and mixed unions', () => {
  const json = record(
    { name: 'micros', type: { type: 'long', logicalType: 'timestamp-micros' } },
    { name: 'day', type: { type: 'int', logicalType: 'date' } },
    { name: 'fare', type: { type: 'bytes', logicalType: 'decimal', precision: 6, scale: 2 } },
    { name: 'exact', type: { type: 'bytes', logicalType: 'decimal', precision: 30, scale: 3 } },
    { name: 'kind', type: { type: 'enum', name: 'Kind', symbols: ['CASH', 'CARD'] } },
    { name: 'cab', type: { type: 'record', name: 'Cab', fields: [{ name: 'id', type: 'int' }] } },
    { name: 'either', type: ['null', 'string', 'int'] },
  );
  const bytes = avsc.Type.forSchema(json).toBuffer({
    ...{ micros: 1358049600000999, day: 1, fare: Buffer.from('fb2e', 'hex'), exact: Buffer.of(5) },
    ...{ kind: 'CARD', cab: { id: 7 }, either: 12 },
  });
  const row = [1358049600000, 86_400_000, -12.34, '0.005', 'CARD', new Map([['id', 7]]), '12'];
  expect(read(parse(json), bytes)).toEqual(row);
});

it('finds renamed fields by their aliases, and gives missing ones their defaults', () => {
  const old = record({ name: 'lon-deg', type: 'int' }, { name: 'gone', type: 'string' });
  const expected = parse(
    record({ name: 'lon', type: 'double', aliases: ['lon-deg'] }, { name: 'seats', type: 'int', default: 4 }),
  );
  const columns = [...expected.columns, { name: 'unknown', type: 'string' }];
  expect(read(parse(old), Buffer.of(6, 0), columns, expected)).toEqual([3, 4, null]);
});

it('refuses a record that claims more than it holds, even in a field that is not wanted', () => {
  const schema = parse(record({ name: 'nulls', type: { type: 'array', items: 'null' } }));
  expect(() => read(schema, Buffer.from('feffffffff0f00', 'hex'), [])).toThrow(/more items/);
  expect(() => read(parse(record({ name: 'text', type: 'string' })), Buffer.of(20, 65))).toThrow(
    /ends early/,
  );
  expect(() => read(parse(record({ name: 'self', type: 'Trip' })), Buffer.of())).toThrow(/nested more/);
  expect(() => read(parse('int'), Buffer.of(2, 2))).toThrow(/1 bytes follow/);
});

it('says what is wrong with a schema', () => {
  expect(() => parse(record({ name: 'a', type: 'strng' }))).toThrow(/not valid: undefined type name: strng/);
});

it("starts a date at midnight in the source's zone, as CSV and Parquet do", () => {
  const schema = parse(record({ name: 'day', type: { type: 'int', logicalType: 'date' } }));
  const read = schema.reader({ columns: schema.columns, width: 1 }, 'America/New_York');
  expect(read(Buffer.of(2), { at: 0 }, 1)).toEqual([Date.UTC(1970, 0, 2, 5)]);
});
