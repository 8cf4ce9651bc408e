import type { Value } from '../model/value.js';
import { storedList, storedNumber } from '../state/stored.js';

/** In the order in which checkpoints store them. */
export const countNames = ['in', 'out', 'filtered', 'late', 'rejected', 'hidden'] as const;

export type CountName = (typeof countNames)[number];

/** What a component has done with its rows since the application began. */
export type Counts = Record<CountName, number>;

export function encodeCounts(counts: Counts): Value {
  return countNames.map((name) => counts[name]);
}

/** All zero where nothing is stored. */
export function decodeCounts(stored?: Value): Counts {
  const [rowsIn, out, filtered, late, rejected, hidden = 0] = storedList(stored ?? [0, 0, 0, 0, 0]).map(
    (count) => storedNumber(count),
  );
  return { in: rowsIn, out, filtered, late, rejected, hidden };
}
