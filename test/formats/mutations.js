import fc from 'fast-check';
import '../support/seed.js';

/** Arbitrary bytes that are one of the samples after a few cuts, insertions and overwrites. */
export function mutationsOf(samples, telling = '') {
  const bytes = fc.oneof(
    fc.uint8Array({ maxLength: 3 }),
    fc.constantFrom('', ...telling).map((text) => Buffer.from(text)),
  );
  const edit = fc.tuple(fc.nat(1 << 20), fc.constantFrom(0, 1, 1, 2, 9, 1e9), bytes);
  return fc
    .tuple(fc.constantFrom(...samples), fc.array(edit, { minLength: 1, maxLength: 3 }))
    .map(([sample, edits]) =>
      edits.reduce((whole, [place, cut, added]) => {
        const at = place % (whole.length + 1);
        return Buffer.concat([whole.subarray(0, at), added, whole.subarray(at + cut)]);
      }, Buffer.from(sample)),
    );
}
