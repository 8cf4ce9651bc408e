import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { RowError } from '../../src/model/errors.js';
import { Point } from '../../src/model/geometry.js';
import { canonicalLong } from '../../src/model/value.js';
import { compareValues } from '../../src/query/compare.js';
import { converterTo, textOf } from '../../src/query/convert.js';

const longs = fc.bigInt({ min: -(2n ** 63n), max: 2n ** 63n - 1n }).map(canonicalLong);
const coordinates = fc.integer({ min: -2, max: 2 });
const points = fc.tuple(coordinates, coordinates).map(([x, y]) => new Point(x, y));
const mapsOf = (values) =>
  fc.array(fc.tuple(fc.string(), values), { maxLength: 3 }).map((entries) => new Map(entries));
const { json } = fc.letrec((tie) => ({
  json: fc.oneof(
    { maxDepth: 2 },
    fc.constantFrom(null, true, 0.1234567890123456, 1e-7, '9007199254740993', '\\"'),
    longs,
    fc.string(),
    fc.array(tie('json'), { maxLength: 3 }),
    mapsOf(tie('json')),
  ),
}));

describe('converting', () => {
  it.each([
    ['int', fc.integer()],
    ['long', longs],
    ['double', fc.double().filter((x) => !Object.is(x, -0))],
    ['boolean', fc.boolean()],
    ['date', fc.integer({ min: -8.64e15, max: 8.64e15 })],
    ['bytes', fc.uint8Array({ minLength: 1 })],
    ['point', points],
    ['list', fc.array(json)],
    ['map', mapsOf(json)],
  ])('reads back the text of any %s', (type, values) => {
    const convert = converterTo(type, 'Asia/Tokyo');
    fc.assert(
      fc.property(values, (value) => compareValues(convert(textOf(value, type)), value) === 0),
      { numRuns: 300 },
    );
  });

  it.each([
    ['long', ' +09007199254740993.0 ', '9007199254740993'],
    ['int', '1e3', '1000'],
    ['boolean', 'Y', 'true'],
    ['date', 1358049600000, '2013-01-13T04:00:00.000Z'],
    ['date', '-1', '1969-12-31T23:59:59.999Z'],
    ['point', '0101000020E6100000000000000000F03F0000000000000040', 'POINT (1 2)'],
    ['point', '{"type": "Point", "coordinates": [1, 2]}', 'POINT (1 2)'],
    ['point', new Map(Object.entries({ type: 'Point', coordinates: [1, 2] })), 'POINT (1 2)'],
    ['multilinestring', 'LINESTRING(0 0, 1 1)', 'MULTILINESTRING ((0 0, 1 1))'],
    ['double', ' ', ''],
  ])('to %s takes %s', (type, value, text) =>
    expect(textOf(converterTo(type, 'UTC')(value), type)).toBe(text),
  );

  it.each([
    ['int', '2147483648', '"2147483648" is not an int'],
    ['long', '9223372036854775808', '"9223372036854775808" is not a long'],
    ['long', '-9223372036854775809', '"-9223372036854775809" is not a long'],
    ['long', '9007199254740993.5', '"9007199254740993.5" is not a long'],
    ['long', 1.5, '1.5 is not a long'],
    ['double', '0x10', '"0x10" is not a double'],
    [
      'date',
      1e17,
      '100000000000000000 is not a date in milliseconds since 1970. For event time in nanoseconds, set `time.unit: ns`',
    ],
    ['polygon', 'POINT(1 2)', '"POINT(1 2)" is not a polygon'],
    ['list', '{}', '"{}" is not a list'],
    ['list', `${'['.repeat(1000)}${']'.repeat(1000)}`, 'JSON is nested more than 200 deep'],
  ])('to %s refuses case %#', (type, value, message) => {
    expect(() => converterTo(type, 'UTC')(value)).toThrow(new RowError(message));
  });
});

describe('the order of values', () => {
  const ascending = [
    ...[null, false, true, -Infinity, -(2n ** 60n), 0.5, 2 ** 53, 2n ** 53n + 1n, Infinity, NaN],
    ...[
      '',
      'a',
      'ab',
      '\uffff',
      '😀',
      new Uint8Array([1]),
      new Uint8Array([1, 0]),
      new Point(0, 1),
      new Point(1, 0),
    ],
    ...[[], [null], [1], [1, 1], new Map(), new Map([['a', 1]])],
  ];

  it('is total, over every kind', () => {
    const orders = ascending.map((a) => ascending.map((b) => compareValues(a, b)));
    expect(orders).toEqual(ascending.map((_, i) => ascending.map((_, j) => Math.sign(i - j))));
  });

  it('puts text as its UTF-8 bytes are', () => {
    const texts = fc.string({ unit: 'binary', maxLength: 2 });
    fc.assert(
      fc.property(
        texts,
        texts,
        (a, b) => compareValues(a, b) === Buffer.compare(Buffer.from(a), Buffer.from(b)),
      ),
    );
  });

  it("ignores the order of a map's entries", () => {
    expect(
      compareValues(new Map(Object.entries({ a: 1, b: 2 })), new Map(Object.entries({ b: 2, a: 1 }))),
    ).toBe(0);
  });
});
