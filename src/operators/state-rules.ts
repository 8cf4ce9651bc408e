// Where the rows are in each kind of state, and which of its settings may change.
import type { Value } from '../model/value.js';
import { textOf } from '../query/convert.js';
import type { StateDescription } from '../state/description.js';
import { inBuffer, inKeyedValues, type MapRow, type StateRules } from '../state/rules.js';
import { storedList, storedRow } from '../state/stored.js';
import { joinRules, keyJoinRules } from './join/state-rules.js';
import type { PlannedStep } from './step.js';

/** The buffer of every `keyedStep`. */
const waiting = inBuffer();

function inRanked(ranked: Value, map: MapRow): Value {
  const [order, row] = storedList(ranked);
  return [order, map(storedRow(row))];
}

const rulesByKind: Readonly<Record<string, ((state: StateDescription) => StateRules) | undefined>> = {
  dedupe: () => ({ stores: { waiting }, show: { kept: ([time]) => [['kept_at', textOf(time, 'date')]] } }),
  extension: () => ({
    stores: {
      waiting,
      // A step with `onTimer` or `onEnd` keeps each key's last row.
      memory: inKeyedValues((memory, map) => {
        const parts = storedList(memory);
        return parts.length > 3 ? parts.with(3, map(storedRow(parts[3]))) : memory;
      }),
    },
  }),
  join: joinRules,
  keyJoin: keyJoinRules,
  top: () => ({
    stores: {
      candidates: inKeyedValues(inRanked),
      current: inKeyedValues(inRanked),
      shown: inKeyedValues(inRanked),
      groups: inKeyedValues((group, map) => storedList(group).map((ranked) => inRanked(ranked, map))),
    },
  }),
  updates: () => ({
    stores: { given: inKeyedValues((rows, map) => storedList(rows).map((row) => map(storedRow(row)))) },
  }),
};

/** The step's own rules, or else those of its kind of state. */
export function stateRulesOf({ state, stateRules }: PlannedStep): StateRules | undefined {
  return stateRules ?? (state && rulesByKind[state.kind]?.(state));
}
