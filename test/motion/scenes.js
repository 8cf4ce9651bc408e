// Random records and random ways to run them.
import fc from 'fast-check';
import { toWkt } from '../../src/geo/wkt.js';

export const MAX_DELAY_MS = 4000;

export const whole = (min, max) => fc.noBias(fc.integer({ min, max }));

/** Whole seconds are common, so that records share times and lie on the ends of ranges. */
export const time = fc.oneof(
  { weight: 3, arbitrary: whole(0, 20).map((seconds) => seconds * 1000) },
  { weight: 1, arbitrary: whole(0, 20_000) },
);

export const delay = whole(0, MAX_DELAY_MS);

/** The options of `simulate`. */
export const schedule = fc.record({
  partitions: whole(1, 7),
  seed: whole(0, 2 ** 30),
  batchRows: fc.constantFrom(1, 3, 50),
  crashChance: fc.constantFrom(0, 0.1, 0.3),
  spills: process.env.SPILL ? fc.constant(true) : fc.constantFrom(false, false, true),
});

/** Those, and now and then too little memory, or migrations for `migrating` to make. */
export const upheaval = fc
  .tuple(schedule, fc.constantFrom(false, false, true), fc.constantFrom(0, 0, 2))
  .map(([options, spills, migrations]) => ({ ...options, spills, migrations }));

/** In an order in which none is late, whichever of them share a partition. */
export const asTheyArrive = (records) =>
  records
    .toSorted((a, b) => a.at + a.delay - (b.at + b.delay))
    .map((record) => ({ ...record, geom: record.geom && toWkt(record.geom) }));

export const sourceOf = (schema) => ({
  schema: { at: 'date', ...schema },
  time: { field: 'at', maxDelay: `${MAX_DELAY_MS} ms` },
});

/** Rows as text, in order. */
export const lines = (rows) =>
  rows
    .map((row) =>
      Object.values(row)
        .map((value) => String(value instanceof Date ? +value : value))
        .join(' '),
    )
    .sort();
