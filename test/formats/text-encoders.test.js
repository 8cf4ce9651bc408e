// The encoders write bytes. These models make a string of each cell, and join them.
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { featureEncoder, jsonRecordEncoder } from '../../src/formats/json/encoder.js';
import { toWkt } from '../../src/geo/wkt.js';
import { Point } from '../../src/model/geometry.js';
import { isGeometry } from '../../src/model/value.js';
import { DECIMAL, textOf } from '../../src/query/convert.js';
import { jsonOf } from '../../src/query/json.js';
import '../support/seed.js';
import { encoders } from './by-name.js';

const isoOf = (ms) => new Date(ms).toISOString();

function csvCell(value, type, escapeFormulas) {
  if (value === null) return '';
  if (type === 'date') return isoOf(value);
  if (typeof value === 'number' || typeof value === 'bigint') return String(value);
  const plain = textOf(value, type);
  const text =
    escapeFormulas && /^(?:\s*[=+\-@]|[\t\r])/.test(plain) && !DECIMAL.test(plain) ? `'${plain}` : plain;
  return /[",;\t\r\n]|^\s|\s$|^$/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

function jsonCell(value, type) {
  if (isGeometry(value)) return `"${toWkt(value)}"`;
  return type === 'date' && value !== null ? `"${isoOf(value)}"` : jsonOf(value);
}

const text = fc.oneof(
  fc.string({ unit: fc.constantFrom(...'ab1=+-@, \t"\r\n;é😀\\\0\v\x7f\xa0\u2028', '\ud800'), maxLength: 4 }),
  fc.string(),
);
const decimal = fc
  .tuple(fc.maxSafeInteger(), fc.nat(16), fc.nat(8))
  .map(([digits, kept, places]) => (digits % 10 ** kept) / 10 ** places);
const cells = {
  string: text,
  double: fc.oneof(
    decimal,
    decimal,
    fc.double(),
    fc.constantFrom(-0, 1e9, 1e9 - 1e-6, 1e-6, 1e-7, NaN, -Infinity),
  ),
  long: fc.oneof(fc.integer(), fc.maxSafeInteger(), fc.bigInt()),
  date: fc.oneof(fc.integer({ min: -4e12, max: 4e12 }), fc.integer({ min: -8.64e15, max: 8.64e15 })),
  boolean: fc.boolean(),
  bytes: fc.uint8Array(),
  list: fc.array(text, { maxLength: 2 }),
  point: fc.tuple(decimal, decimal).map(([x, y]) => new Point(x, y)),
};

/** Each row ends with whether it is withdrawn, which counts only where the schema says `deleted`. */
const tables = fc
  .tuple(fc.array(fc.tuple(text, fc.constantFrom(...Object.keys(cells))), { maxLength: 4 }), fc.boolean())
  .chain(([named, isUpdates]) => {
    const columns = named.map(([name, type], index) => ({ name: `${name}${index}`, type }));
    const schema = {
      columns: [...columns, { name: 'gone', type: 'boolean', hidden: true }],
      deleted: isUpdates ? columns.length : undefined,
    };
    const row = fc.tuple(...columns.map(({ type }) => fc.option(cells[type], { freq: 3 })), fc.boolean());
    return fc.array(row).map((rows) => ({ schema, columns, isUpdates, rows }));
  });

const expectBytes = (written, model) =>
  expect(written.toString('latin1')).toBe(Buffer.from(model).toString('latin1'));

describe('text encoders write the bytes of their model', () => {
  it.each([
    ['csv', ','],
    ['tsv', '\t'],
  ])('in %s', (format, delimiter) => {
    fc.assert(
      fc.property(tables, fc.boolean(), ({ schema, columns, isUpdates, rows }, escapeFormulas) => {
        const lines = rows.map((row) => {
          const texts = columns.map(({ type }, at) => csvCell(row[at], type, escapeFormulas));
          if (isUpdates) texts.push(String(row.at(-1)));
          return `${texts.join('') === '' ? '""' : ''}${texts.join(delimiter)}\n`;
        });
        expectBytes(encoders[format](schema, { escapeFormulas }).rows(rows, 0), lines.join(''));
      }),
      { numRuns: 200 },
    );
  });

  it('in JSON', () => {
    fc.assert(
      fc.property(tables, ({ schema, columns, isUpdates, rows }) => {
        const objects = rows.map((row) => {
          const members = columns.map(
            ({ name, type }, at) => `${JSON.stringify(name)}:${jsonCell(row[at], type)}`,
          );
          return `{${[...members, ...(isUpdates && row.at(-1) ? ['"_deleted":true'] : [])].join()}}`;
        });
        expectBytes(encoders.jsonl(schema).rows(rows, 0), objects.map((each) => `${each}\n`).join(''));
        expectBytes(encoders.json(schema).rows(rows, 0), objects.map((each) => `\n${each}`).join());
        expect(rows.map(jsonRecordEncoder(schema))).toEqual(objects);
      }),
      { numRuns: 200 },
    );
  });

  it('past the size of their buffer, and without touching what they gave before', () => {
    const schema = {
      columns: [
        { name: 'a', type: 'string' },
        { name: 'geom', type: 'point' },
      ],
      geometry: 1,
    };
    const texts = ['x'.repeat(70_000), 'é'.repeat(3_000_000), 'y'];
    const written = texts.map((each) =>
      encoders.csv(schema).rows(
        [
          ['first', null],
          [each, null],
        ],
        0,
      ),
    );
    expect(written.map((bytes, index) => bytes.toString() === `first,\n${texts[index]},\n`)).toEqual([
      true,
      true,
      true,
    ]);
    expect(featureEncoder(schema)(['é', null])).toBe(
      '{"type":"Feature","geometry":null,"properties":{"a":"é"}}',
    );
  });
});
