import type { Value } from '../../model/value.js';
import { inBuffer, inKeyedValues, type MapRow, type StateRules } from '../../state/rules.js';
import { storedList } from '../../state/stored.js';
import { storedRanked } from '../ranking.js';
import { storedPartition } from './partition.js';
import type { Mode } from './run.js';

/** Where whole partitions are taken at once, only rows are held, so what is done with them may change. */
export function overRules(mode: Mode): StateRules {
  const inPartition = (value: Value, map: MapRow): Value => {
    const [lastTime, base, entries, waiting, saved] = storedPartition(value);
    return [lastTime, base, entries, waiting.map((row) => map(row)), saved];
  };
  return {
    stores: { waiting: inBuffer(), partitions: inKeyedValues(inPartition) },
    adjustable: mode === 'in event time' ? {} : { functions: () => ({}), order: () => ({}) },
  };
}

export const firstRowsRules: StateRules = {
  stores: {
    first: inKeyedValues((rows, map) =>
      storedList(rows)
        .map(storedRanked)
        .map(([keys, row]) => [keys, map(row)]),
    ),
  },
  positions: {},
};
