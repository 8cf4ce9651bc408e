import { RowError } from '../../model/errors.js';
import type { Operator } from '../../model/stream.js';
import type { Row, Value } from '../../model/value.js';
import { compareValues } from '../../query/compare.js';
import { storedList, storedNumber } from '../../state/stored.js';
import { lateReason, operator, rejectRow } from '../operator.js';
import { withdrawn } from '../row-by-row.js';
import type { StepContext } from '../step.js';
import type { Accumulator } from './accumulator.js';
import { isRepeat, shownRow, type FinalAggregate } from './final-aggregate.js';
import { SessionStore, type Session } from './session-store.js';

/** The first and last time of a group's rows. With sessions it is the last of the accumulators. */
export class TimeRange implements Accumulator {
  private first = Infinity;
  private last = -Infinity;

  add(inputs: Row): void {
    const time = storedNumber(inputs[0]);
    if (time < this.first) this.first = time;
    if (time > this.last) this.last = time;
  }

  partial(): Value {
    return [this.first, this.last];
  }

  merge(partial: Value): void {
    for (const time of storedList(partial)) this.add([time]);
  }

  result(): Value {
    return this.partial();
  }
}

/**
 * Merges partial aggregates into sessions, and emits each when the watermark reaches its end. On a stream of updates it
 * emits at each checkpoint those that have changed, and a session whose window changes is withdrawn under the old one.
 */
export function sessionAggregate(
  plan: Omit<FinalAggregate, 'windows'>,
  gapMs: number,
  context: StepContext,
): Operator {
  const { schema, partialSchema } = plan;
  const updates = schema.deleted !== undefined;
  return operator(schema, (output) => {
    const store = context.state.open('sessions', SessionStore, plan);
    /** Those changed since the last checkpoint, and whether a row has been emitted under their present window. */
    const changed = new Map<Session, boolean>();
    /** For those of them whose window has stayed, the row that was emitted. */
    const shown = new Map<Session, Row | undefined>();

    const emit = (sessions: Session[]): void => {
      for (const session of sessions.sort(
        (a, b) => a.end - b.end || compareValues(a.group.key, b.group.key),
      )) {
        const { group, start, end } = session;
        changed.delete(session);
        try {
          const row = plan.rowOf(group, start, end);
          if (!isRepeat(row, shown.get(session))) output.row(row);
        } catch (error) {
          rejectRow(context, partialSchema, group.partial(start), error);
        }
      }
    };

    const withdraw = (session: Session): void => {
      const isShown = changed.get(session) ?? true;
      changed.set(session, false);
      shown.delete(session);
      if (!isShown) return;
      try {
        output.row(withdrawn(schema, plan.rowOf(session.group, session.start, session.end)));
      } catch (error) {
        if (!(error instanceof RowError)) throw error;
        output.row(withdrawn(schema, bareRow(session, schema.columns.length)));
      }
    };

    const note = (session: Session): void => {
      if (!changed.has(session))
        shown.set(session, shownRow(plan, session.group, session.start, session.end));
    };

    return {
      batch(batch) {
        for (const partial of batch.rows()) {
          const [first, last] = storedList(partial.at(-1)).map(storedNumber);
          if (first < store.watermark) {
            const [reason, count] = [
              lateReason(first, store.watermark),
              storedNumber(partial[1 + plan.keyCount]),
            ];
            context.reject({ schema: partialSchema, row: partial, reason, late: true, count });
            continue;
          }
          const { size } = store;
          const session = updates
            ? store.merge(first, last + gapMs, partial, withdraw, note)
            : store.merge(first, last + gapMs, partial);
          if (updates && !changed.has(session)) changed.set(session, store.size <= size);
        }
      },
      watermark(time) {
        emit(store.close(time).filter((session) => !updates || changed.has(session)));
        output.watermark(store.watermark);
      },
      checkpoint() {
        emit([...changed.keys()].filter(({ isOpen }) => isOpen));
        changed.clear();
        shown.clear();
      },
    };
  });
}

/** A session's window, key and time, for one whose fields cannot be computed. */
function bareRow({ start, end, group }: Session, width: number): Row {
  const row = [start, end, ...group.key];
  return [...row, ...new Array<null>(width - row.length - 2).fill(null), end - 1, false];
}
