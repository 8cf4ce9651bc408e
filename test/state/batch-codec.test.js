import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { parseWkt } from '../../src/geo/wkt.js';
import { Batch } from '../../src/model/batch.js';
import { Point } from '../../src/model/geometry.js';
import { BATCH_ROWS } from '../../src/model/stream.js';
import { Numbers, Points, Values } from '../../src/model/vector.js';
import { decodeBatches, encodeBatch } from '../../src/state/batch-codec.js';
import { ValueWriter } from '../../src/state/value-codec.js';

const finite = fc.oneof(fc.integer(), fc.double({ noNaN: true, noDefaultInfinity: true }));
const point = fc.tuple(finite, finite).map(([x, y]) => new Point(x, y));
const odd = fc.constantFrom(
  ...[NaN, Infinity, 2n ** 62n, true, 'é', [1, [null]], new Map([['a', 1]]), Uint8Array.of(1)],
  ...['POINT Z (1 2 0)', 'POINT EMPTY', 'LINESTRING (0 0, 1 1)'].map((text) => parseWkt(text)),
);
const mostly = (usual) => fc.oneof({ weight: 12, arbitrary: usual }, fc.constant(null), odd);
const rows = fc.array(fc.tuple(mostly(finite), mostly(point), mostly(fc.string())), { minLength: 1 });

/** The model: each row is written as one list value. */
function modelBytes(all) {
  const writer = new ValueWriter();
  for (const row of all) writer.write(row);
  return new Uint8Array(writer.bytes());
}
const decoded = (bytes) => [...decodeBatches(bytes)];

describe('the encoding of a batch', () => {
  it('is that of its rows, and gives them back exactly', () => {
    const agrees = (all) => {
      const columns = Batch.of(all.length, Batch.ofRows(all).columns());
      expect(encodeBatch(columns)).toEqual(modelBytes(all));
      expect(encodeBatch(Batch.ofRows(all))).toEqual(modelBytes(all));
      expect(decoded(modelBytes(all)).flatMap((batch) => batch.rows())).toStrictEqual(all);
    };
    fc.assert(fc.property(rows, agrees), { numRuns: 300 });
  });

  it('is read into arrays of numbers, in batches of the usual length', () => {
    const all = Array.from({ length: BATCH_ROWS + 1 }, (_, i) => [
      i === 5 ? null : i,
      new Point(i, 0.5),
      'a',
    ]);
    const [first, second] = decoded(modelBytes(all));
    expect(first.columns().map(({ constructor }) => constructor)).toEqual([Numbers, Points, Values]);
    expect([...first.rows(), ...second.rows()]).toEqual(all);
    expect(second.length).toBe(1);
  });

  it('starts a new batch where the width of the rows changes', () => {
    const batches = decoded(modelBytes([[1], [2], [], [3, 4]]));
    expect(batches.map((batch) => batch.rows())).toEqual([[[1], [2]], [[]], [[3, 4]]]);
  });

  it('is refused if it is cut off inside a row', () => {
    const bytes = modelBytes([[0.5, new Point(1, 2), 'text']]);
    for (let length = 1; length < bytes.length; length++)
      expect(() => decoded(bytes.subarray(0, length))).toThrow('cut off');
  });
});
