import { formatDate } from '../../model/dates.js';
import type { Schema } from '../../model/schema.js';
import type { Operator } from '../../model/stream.js';
import type { Row } from '../../model/value.js';
import { orNull } from '../../query/checks/casts.js';
import { compareValues } from '../../query/compare.js';
import { storedNumber } from '../../state/stored.js';
import { operator, rejectRow } from '../operator.js';
import type { StepContext } from '../step.js';
import { GroupStore, type Closing, type Touching } from './group-store.js';
import type { Grouping, Summed } from './groups.js';
import type { Windows } from './windows.js';

export interface FinalAggregate extends Grouping {
  readonly schema: Schema;
  readonly partialSchema: Schema;
  readonly windows: Windows | undefined;
  /** The output row of a group in the window from `start` to `end`. */
  readonly rowOf: (group: Summed, start: number, end: number) => Row;
  /** Whether a field is the number of rows, so that every row changes its group's result. */
  readonly showsCount: boolean;
}

/** The row that a group has given, to tell later whether it has changed. None where that is plain without it. */
export function shownRow(
  plan: Pick<FinalAggregate, 'rowOf' | 'showsCount'>,
  group: Summed,
  start: number,
  end: number,
): Row | undefined {
  return plan.showsCount ? undefined : (orNull(plan.rowOf)(group, start, end) ?? undefined);
}

export function isRepeat(row: Row, shown: Row | undefined): boolean {
  return shown !== undefined && compareValues(row, shown) === 0;
}

/**
 * Merges partial aggregates into their windows. It emits a window's groups, in the order of their keys, when
 * the watermark reaches its end; on a stream of updates, also those that have changed at each checkpoint.
 */
export function finalAggregate(plan: FinalAggregate, context: StepContext): Operator {
  const { schema, partialSchema, windows } = plan;
  const updates = schema.deleted !== undefined;
  return operator(schema, (output) => {
    const store = context.state.open('groups', GroupStore, plan, updates);
    /** By window, the groups that have had rows since the last checkpoint, and the row that each gave then. */
    const changed = new Map<number, Map<number, Row | undefined>>();
    const startOf = (end: number): number => (windows ? windows.startOf(end) : 0);

    const emit: Closing = (end, groups, order) => {
      const start = startOf(end);
      const shown = changed.get(end);
      for (const group of updates ? groups.inOrderOfKeys(shown?.keys() ?? []) : order()) {
        try {
          const row = plan.rowOf(groups.summed(group), start, end);
          if (!isRepeat(row, shown?.get(group))) output.row(row);
        } catch (error) {
          rejectRow(context, partialSchema, groups.partial(group, start), error);
        }
      }
      changed.delete(end);
    };

    const noting = (end: number): Touching => {
      const shown = changed.get(end) ?? new Map<number, Row | undefined>();
      changed.set(end, shown);
      return (group, isNew) => {
        if (shown.has(group)) return;
        shown.set(
          group,
          isNew ? undefined : shownRow(plan, store.groupsOf(end).summed(group), startOf(end), end),
        );
      };
    };

    const mergePane = (partials: readonly Row[]): void => {
      const ends = windows ? windows.endsOver(storedNumber(partials[0][0])) : [Infinity];
      if (store.isOpen(ends[0])) {
        for (const end of ends) store.merge(end, partials, updates ? noting(end) : undefined);
        return;
      }
      const reason = windows ? `its window closed at ${formatDate(ends[0])}` : 'the input had ended';
      for (const row of partials) {
        const count = storedNumber(row[1 + plan.keyCount]);
        if (count > 0) context.reject({ schema: partialSchema, row, reason, late: true, count });
      }
    };

    return {
      batch(batch) {
        const partials = batch.rows();
        for (let from = 0, to = 1; from < partials.length; from = to++) {
          while (to < partials.length && partials[to][0] === partials[from][0]) to++;
          mergePane(partials.slice(from, to));
        }
      },
      watermark(time) {
        store.close(time, emit);
        output.watermark(store.isBehind ? store.watermark : time);
      },
      checkpoint() {
        for (const end of [...changed.keys()].sort((a, b) => a - b)) emit(end, store.groupsOf(end), () => []);
      },
    };
  });
}
