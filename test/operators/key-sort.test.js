import fc from 'fast-check';
import { expect, it } from 'vitest';
import { sortByKeys } from '../../src/operators/key-sort.js';
import { sortOrder } from '../../src/operators/row-order.js';
import { compareValues } from '../../src/query/compare.js';
import { orderVariants } from '../../src/query/variants.js';
import '../support/seed.js';

const textOf = (...units) => fc.string({ unit: fc.constantFrom(...units), maxLength: 9 });
const after = (prefix, text) => text.map((rest) => prefix + rest);

const kinds = [
  fc.integer({ min: -3, max: 3 }),
  fc.double({ noNaN: true, noDefaultInfinity: true }),
  fc.constantFrom(0, -0, 1, NaN, Infinity, -Infinity, 2n ** 60n),
  fc.boolean(),
  textOf('a', 'b', '\0', '\x7f'),
  textOf('1', '9', '-'),
  textOf('a', '\x80', 'é', '\ud7ff', '\ue000', '\uffff', '😀', '\ud800'),
  after('vehicle-', textOf('a', 'é')),
  after('x'.repeat(124), textOf('a', 'b')),
  fc.oneof(fc.boolean(), fc.integer({ min: 0, max: 2 }), textOf('1', 'a')),
  fc.array(fc.boolean(), { maxLength: 2 }),
];

/** A column draws from a few values or from many, so that runs of ties have every length. */
const column = fc.record({
  values: fc
    .constantFrom(...kinds)
    .chain((kind) => fc.array(fc.option(kind), { minLength: 1, maxLength: 60, size: 'max' })),
  descending: fc.boolean(),
  nullsFirst: fc.boolean(),
  isTextPlain: fc.boolean(),
});
const picks = fc.array(fc.array(fc.nat(), { minLength: 4, maxLength: 4 }), {
  minLength: 60,
  maxLength: 200,
  size: 'max',
});

it('sorts as the comparator alone does, with ties in their first order', () => {
  fc.assert(
    fc.property(
      fc.array(column, { minLength: 1, maxLength: 4 }),
      picks,
      fc.nat(4),
      (columns, picks, keyed) => {
        const rows = picks.map((pick, index) => [
          ...columns.map(({ values }, at) => values[pick[at] % values.length]),
          index,
        ]);
        const compare = sortOrder(
          columns,
          columns.map(({ isTextPlain }) => (isTextPlain ? compareValues : orderVariants)),
        );
        const keys = columns.slice(0, keyed).map((each, at) => ({ ...each, valueIn: (row) => row[at] }));
        const indexes = (sorted) => sorted.map((row) => row.at(-1));
        expect(indexes(sortByKeys(rows, keys, compare))).toEqual(indexes(rows.toSorted(compare)));
      },
    ),
    { numRuns: 300 },
  );
});

it('takes long equal texts and very many columns', () => {
  const rows = Array.from({ length: 70 }, (_, index) => `${'x'.repeat(200_000)}${(index * 37) % 70}`);
  const plain = { descending: false, nullsFirst: true, isTextPlain: true };
  const tied = Array.from({ length: 20_000 }, () => ({ ...plain, valueIn: () => 1 }));
  const ends = (sorted) => sorted.map((text) => text.slice(-2));
  const expected = ends(rows.toSorted());
  for (const columns of [[{ ...plain, valueIn: (row) => row }], tied])
    expect(ends(sortByKeys(rows, columns, (a, b) => (a < b ? -1 : 1)))).toEqual(expected);
});
