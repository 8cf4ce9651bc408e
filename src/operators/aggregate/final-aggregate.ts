import { formatDate } from '../../model/dates.js';
import type { Schema } from '../../model/schema.js';
import type { Operator } from '../../model/stream.js';
import type { Row } from '../../model/value.js';
import { storedNumber } from '../../state/stored.js';
import { operator, rejectRow } from '../operator.js';
import type { StepContext } from '../step.js';
import { GroupStore } from './group-store.js';
import type { GroupTable } from './group-table.js';
import type { Grouping, Summed } from './groups.js';
import type { Windows } from './windows.js';

export interface FinalAggregate extends Grouping {
  readonly schema: Schema;
  readonly partialSchema: Schema;
  readonly windows: Windows | undefined;
  /** The output row of a group in the window from `start` to `end`. */
  readonly rowOf: (group: Summed, start: number, end: number) => Row;
}

/**
 * Merges partial aggregates into their windows. It emits a window's groups, in the order of their keys, when
 * the watermark reaches its end; on a stream of updates, also those that have changed at each checkpoint.
 */
export function finalAggregate(plan: FinalAggregate, context: StepContext): Operator {
  const { schema, partialSchema, windows } = plan;
  const updates = schema.deleted !== undefined;
  return operator(schema, (output) => {
    const store = context.declare('groups', new GroupStore(plan));
    const changed = new Map<number, Set<number>>();

    const emit = (end: number, groups: GroupTable, only?: Iterable<number>): void => {
      const start = windows ? end - windows.sizeMs : 0;
      for (const group of groups.inOrderOfKeys(only)) {
        try {
          output.row(plan.rowOf(groups.summed(group), start, end));
        } catch (error) {
          rejectRow(context, partialSchema, groups.partial(group, start), error);
        }
      }
      changed.delete(end);
    };

    const mergePane = (partials: readonly Row[]): void => {
      const ends = windows ? windows.endsOver(storedNumber(partials[0][0])) : [Infinity];
      if (ends[0] > store.watermark) {
        for (const end of ends) {
          if (updates && !changed.has(end)) changed.set(end, new Set());
          store.merge(end, partials, changed.get(end));
        }
        return;
      }
      const reason = windows ? `its window closed at ${formatDate(ends[0])}` : 'the input had ended';
      for (const row of partials) {
        const count = storedNumber(row[1 + plan.keyCount]);
        if (count > 0) context.reject({ schema: partialSchema, row, reason, late: true, count });
      }
    };

    return {
      batch(partials) {
        for (let from = 0, to = 1; from < partials.length; from = to++) {
          while (to < partials.length && partials[to][0] === partials[from][0]) to++;
          mergePane(partials.slice(from, to));
        }
      },
      watermark(time) {
        for (const [end, groups] of store.close(time)) {
          emit(end, groups, updates ? (changed.get(end) ?? []) : undefined);
        }
        output.watermark(time);
      },
      checkpoint() {
        for (const [end, only] of [...changed].sort(([a], [b]) => a - b))
          emit(end, store.groupsOf(end), only);
      },
    };
  });
}
