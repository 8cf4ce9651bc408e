import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { avroEncoder } from '../../src/formats/avro/container-encoder.js';
import { featureEncoder } from '../../src/formats/json/encoder.js';
import { UsageError } from '../../src/model/errors.js';
import { Point } from '../../src/model/geometry.js';
import { canonicalLong } from '../../src/model/value.js';
import { encoders } from './by-name.js';
import { declare, read } from './reading.js';

function written(encoder, rows) {
  const pieces = [
    encoder.header(),
    encoder.rows(rows.slice(0, 1), 0),
    encoder.rows(rows.slice(1), 1),
    encoder.footer(),
  ];
  return Buffer.concat(pieces.map((piece) => Buffer.from(piece)));
}

const types = {
  n: 'long',
  text: 'string',
  x: 'double',
  at: 'date',
  flag: 'boolean',
  blob: 'bytes',
  items: 'list',
  geom: 'point',
};
const schema = { columns: declare(types), geometry: 7 };
const finite = fc.double({ noNaN: true, noDefaultInfinity: true }).map((number) => number + 0);
const row = fc.tuple(
  fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n).map(canonicalLong),
  ...[
    fc.string({ unit: fc.constantFrom(...'a=, \t"\r\n;é😀\\') }),
    finite,
    fc.integer({ min: -4e12, max: 4e12 }),
    fc.boolean(),
    fc.uint8Array({ minLength: 1 }).map((bytes) => Buffer.from(bytes)),
    fc.array(fc.oneof(fc.string(), fc.integer())),
    fc.tuple(finite, finite).map(([x, y]) => new Point(x, y)),
  ].map((each) => fc.option(each)),
);
const rows = fc.array(row, { minLength: 1, maxLength: 5 });

describe('what is written reads back the same', () => {
  it.each(Object.keys(encoders))('in %s', async (format) => {
    await fc.assert(
      fc.asyncProperty(rows, async (rows) => {
        const content = written(encoders[format](schema, { escapeFormulas: false }), rows);
        const back = await read(content, { schema: types, select: Object.keys(types) });
        expect([back.rows, back.bad]).toEqual([rows, []]);
      }),
    );
  });

  it.each(['none', 'deflate', 'snappy', 'zstd'])('in Avro with compression %s', async (compression) => {
    const encoder = await avroEncoder(schema, compression);
    await fc.assert(
      fc.asyncProperty(rows, async (rows) => {
        const back = await read(written(encoder, rows), { sizes: [13] });
        expect([back.types, back.rows]).toEqual([types, rows]);
      }),
      { numRuns: 20 },
    );
  });
});

describe('encoders', () => {
  const text = (format, schema, rows, options) => written(encoders[format](schema, options), rows).toString();

  it('keep CSV text from running as a formula, and leave numbers alone', () => {
    const columns = declare({ '=name': 'string', n: 'double' });
    const cells = ['=1+1', ' @SUM(A1)', '+cmd', '-2+3', '\tx', '-2.5', 'a;=1'].map((cell) => [cell, -1]);
    expect(text('csv', { columns }, cells).split('\n')).toEqual([
      "'=name,n",
      "'=1+1,-1",
      "' @SUM(A1),-1",
      "'+cmd,-1",
      "'-2+3,-1",
      `"'\tx",-1`,
      '-2.5,-1',
      '"a;=1",-1',
      '',
    ]);
  });

  it('write visible columns under their full names, and mark withdrawn rows', () => {
    const columns = [
      { name: 'id', alias: 'place', type: 'int' },
      { name: 'gone', type: 'boolean', hidden: true },
    ];
    const updates = [
      [1, false],
      [2, true],
    ];
    expect(text('csv', { columns, deleted: 1 }, updates)).toBe('place.id,_deleted\n1,false\n2,true\n');
    expect(text('jsonl', { columns, deleted: 1 }, updates)).toBe(
      '{"place.id":1}\n{"place.id":2,"_deleted":true}\n',
    );
  });

  it('write a row of nulls so that it is not taken for a blank line', () => {
    const columns = declare({ a: 'double', b: 'double' });
    expect(
      text('csv', { columns }, [
        [null, null],
        [null, 1],
      ]),
    ).toBe('a,b\n"",\n,1\n');
  });

  it('write NaN as itself in CSV and as null in JSON', () => {
    const columns = declare({ x: 'double' });
    expect([text('csv', { columns }, [[NaN]]), text('jsonl', { columns }, [[NaN]])]).toEqual([
      'x\nNaN\n',
      '{"x":null}\n',
    ]);
  });

  it('write valid JSON for no rows', () => {
    expect(JSON.parse(text('json', schema, []))).toEqual([]);
    expect(JSON.parse(text('geojson', schema, []))).toEqual({ type: 'FeatureCollection', features: [] });
  });

  it('write a feature with its id, and need a geometry for it', () => {
    const columns = declare({ __fid__: 'string', at: 'date', geom: 'point' });
    expect(JSON.parse(featureEncoder({ columns, geometry: 2 })(['a', 0, new Point(1, 2)]))).toEqual({
      type: 'Feature',
      id: 'a',
      geometry: { type: 'Point', coordinates: [1, 2] },
      properties: { at: '1970-01-01T00:00:00.000Z' },
    });
    expect(() => encoders.geojson({ columns: columns.slice(0, 2) })).toThrow(UsageError);
  });
});
