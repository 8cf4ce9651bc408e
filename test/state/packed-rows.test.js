import fc from 'fast-check';
import { expect, it } from 'vitest';
import { PackedRows } from '../../src/state/packed-rows.js';

it('holds what a plain list does, through any adds and sweeps', () => {
  const row = fc.array(fc.oneof(fc.double(), fc.string({ maxLength: 300 }), fc.constant(null)));
  const round = fc.tuple(fc.array(row, { maxLength: 200, size: 'max' }), fc.func(fc.boolean()));
  const agrees = (rounds) => {
    const packed = new PackedRows();
    let plain = [];
    for (const [rows, isKept] of rounds) {
      for (const each of rows) packed.add(...plain[plain.push([plain.length, each]) - 1]);
      packed.keep((id) => isKept(id));
      plain = plain.filter((_, id) => isKept(id));
      const read = (reader) => [reader.read(), reader.readRow()];
      expect(Array.from({ length: packed.size }, (_, id) => read(packed.at(id)))).toEqual(plain);
    }
  };
  fc.assert(fc.property(fc.array(round, { maxLength: 5 }), agrees), { numRuns: 40 });
});
