import type { Operator } from '../../model/stream.js';
import type { Row } from '../../model/value.js';
import type { Identity } from '../../state/identity.js';
import { rowsIn } from '../../state/row-buffer.js';
import { storedRow } from '../../state/stored.js';
import { operator } from '../operator.js';
import { rowOrder } from '../row-order.js';
import type { StepContext } from '../step.js';
import { decodeCopy, LEFT, RIGHT } from './copies.js';
import { pairTrier, rejectedAsLate, type KeyPairing } from './match-keys.js';
import { RowsByKey } from './rows-by-key.js';
import { oldestToMeet } from './time-span.js';

/**
 * Pairs each left row with the newest matching right row at or before it, or just before it if `isStrict`. Both sides are
 * taken in the order of event time. So where a pair has nothing else to meet, a key needs only its last right row.
 */
export function matchLatest(plan: KeyPairing, isStrict: boolean, context: StepContext): Operator {
  const { router, span, testsPairs } = plan;
  const { left, right, partitionOf } = router;
  const order = rowOrder(right.schema);
  return operator(plan.schema, (output) => {
    const waiting = context.state.buffer('waiting', router.routing);
    const holding = { timeOf: right.timeOf, longestMs: span.longestMs, partitionOf };
    const rights = new RowsByKey(context.state, 'right', holding);
    const tryPair = pairTrier(plan, context);
    const plays = (sent: Row, side: number): boolean => (decodeCopy(sent[1]).sides & side) !== 0;

    /** The right rows among those of one time, by key, and each key's in the order of their values. */
    const rightsIn = (due: readonly Row[]): Map<Identity, Row[]> => {
      const byKey = new Map<Identity, Row[]>();
      for (const sent of due) {
        const row = storedRow(sent[2]);
        const key = plays(sent, RIGHT) ? right.keyOf(row) : undefined;
        if (key !== undefined && !byKey.get(key)?.push(row)) byKey.set(key, [row]);
      }
      for (const rows of byKey.values()) rows.sort(order);
      return byKey;
    };

    const pairLeft = (sent: Row, time: number, fresh: ReadonlyMap<Identity, readonly Row[]>): void => {
      const row = storedRow(sent[2]);
      const key = left.keyOf(row);
      const emit = (other: Row): boolean => {
        const pair = tryPair(row, other, true);
        if (pair) output.row(pair);
        return pair !== undefined;
      };
      let meetsItself = plays(sent, RIGHT);
      const emitUnlessItself = (other: Row): boolean =>
        meetsItself && order(row, other) === 0 ? (meetsItself = false) : emit(other);
      if (key !== undefined) {
        if (!isStrict && fresh.get(key)?.findLast(emitUnlessItself)) return;
        if (rights.some(key, span.earliest(time), time, emit)) return;
      }
      if (left.keepsUnmatched) output.row(plan.alone(row, undefined));
      else context.filtered(1);
    };

    const take = (due: readonly Row[], time: number): void => {
      const fresh = rightsIn(due);
      for (const sent of due) if (plays(sent, LEFT)) pairLeft(sent, time, fresh);
      for (const [key, rows] of fresh) {
        if (testsPairs) for (const row of rows) rights.add(key, row);
        else rights.replace(key, rows[rows.length - 1]);
      }
    };

    return {
      batch(batch) {
        for (const sent of batch.rows()) {
          if (rejectedAsLate(sent, router, waiting.watermark, context)) continue;
          waiting.addRow(sent, router.sideOf(decodeCopy(sent[1]).sides).timeOf(storedRow(sent[2])));
        }
      },
      watermark(watermark) {
        waiting.release(watermark, (due, time) => take(rowsIn(due), time));
        rights.expireBefore(oldestToMeet(span, waiting.watermark));
        output.watermark(waiting.watermark);
      },
    };
  });
}
