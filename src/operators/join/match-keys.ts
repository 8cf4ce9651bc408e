import { RowError } from '../../model/errors.js';
import type { Schema } from '../../model/schema.js';
import type { Operator } from '../../model/stream.js';
import type { Row } from '../../model/value.js';
import { compareValues } from '../../query/compare.js';
import { rowsIn, type RowBuffer } from '../../state/row-buffer.js';
import { storedRow } from '../../state/stored.js';
import type { StepState } from '../../state/task-state.js';
import { lateReason, operator, rejectRow } from '../operator.js';
import type { StepContext } from '../step.js';
import type { Choice } from './choices.js';
import { BOTH, decodeCopy, isFirst, LEFT, RIGHT } from './copies.js';
import type { KeyRouter, KeySide } from './key-routing.js';
import type { StreamJoinType } from './pairs.js';
import { RowsByKey } from './rows-by-key.js';
import { converseOf, oldestToMeet, type TimeSpan } from './time-span.js';

/** What both operators of a join by key are told. */
export interface KeyPairing {
  /** Of the output. */
  readonly schema: Schema;
  readonly type: StreamJoinType;
  readonly router: KeyRouter;
  /** The times of the right rows that a left row can meet. */
  readonly span: TimeSpan;
  /** The output for two rows of one key, unless they fail the rest of the condition. May throw a `RowError`. */
  readonly pairOf: (left: Row, right: Row) => Row | undefined;
  /** Whether there is such a rest. */
  readonly testsPairs: boolean;
  /** The output for a row that has no match. */
  readonly alone: (left: Row | undefined, right: Row | undefined) => Row;
  /** What a dead letter shows of a pair for which `pairOf` has thrown. */
  readonly failed: { readonly schema: Schema; rowOf(left: Row, right: Row): Row };
}

export interface KeyMatching extends KeyPairing {
  /** Where only some of a left row's matches come out. They then wait until all are known. */
  readonly choice?: Choice;
  /** Whether rows have event times, and so can be late. */
  readonly isTimed: boolean;
  /** Whether no output is older than the watermark at which it is made. Otherwise it has the time of a held row. */
  readonly keepsUp: boolean;
  /** Opens any stores that only take over what an earlier release wrote. */
  readonly adopt?: (state: StepState, lefts: RowsByKey, rights: RowsByKey) => void;
}

/** Makes `pairOf` safe. A pair that fails is no match, and a dead letter if the caller is to `report` it. */
export function pairTrier(
  { pairOf, failed }: KeyPairing,
  context: StepContext,
): (left: Row, right: Row, report: boolean) => Row | undefined {
  return (left, right, report) => {
    try {
      return pairOf(left, right);
    } catch (error) {
      if (report || !(error instanceof RowError))
        rejectRow(context, failed.schema, failed.rowOf(left, right), error);
      return undefined;
    }
  };
}

/** Makes a dead letter of a row that was sent, if it is behind the watermark. */
export function rejectedAsLate(
  sent: Row,
  router: KeyRouter,
  watermark: number,
  context: StepContext,
): boolean {
  const [copy, row] = [decodeCopy(sent[1]), storedRow(sent[2])];
  const { schema, timeOf } = router.sideOf(copy.sides);
  if (timeOf(row) >= watermark) return false;
  const reason = lateReason(timeOf(row), watermark);
  context.reject({ schema, row, reason, late: true, count: Number(isFirst(copy)) });
  return true;
}

/**
 * The receiving half of a join by key. Each row meets the held rows of its key on the other side, and is then held for as
 * long as a match can come. A row whose fate is still open also waits in a buffer, and searches once more when its time
 * is up, so that no held row ever changes.
 */
export function matchKeys(plan: KeyMatching, context: StepContext): Operator {
  const { type, router, span, choice } = plan;
  const { left, right } = router;
  const converse = converseOf(span);
  const givesPairs = type !== 'anti' && type !== 'semi';
  const eager = givesPairs && !choice;
  return operator(plan.schema, (output) => {
    const { state } = context;
    const reached = state.watermark('watermark');
    const hold = (name: string, { timeOf }: KeySide): RowsByKey =>
      new RowsByKey(state, name, { timeOf, longestMs: span.longestMs, partitionOf: router.partitionOf });
    const [lefts, rights] = [hold('left', left), hold('right', right)];
    const waitingLefts = eager && type === 'inner' ? undefined : state.buffer('waiting', router.routing);
    const waitingRights = type === 'full' ? state.buffer('waitingRights', router.routing) : undefined;
    plan.adopt?.(state, lefts, rights);
    const tryPair = pairTrier(plan, context);

    /** Visits the held rows that a row can meet when it plays one side, until `visit` returns true. */
    const search = (row: Row, plays: number, visit: (other: Row) => boolean): boolean => {
      const { keyOf, timeOf } = router.sideOf(plays);
      const [key, time] = [keyOf(row), timeOf(row)];
      const [held, times] = plays === LEFT ? [rights, span] : [lefts, converse];
      return key !== undefined && held.some(key, times.earliest(time), times.latest(time), visit);
    };

    /** Emits the pairs of a row that has just arrived, oldest match first, and tells whether it has any. */
    const emitPairs = (row: Row, plays: number): boolean => {
      const others: Row[] = [];
      search(row, plays, (other) => !others.push(other));
      let hasMatch = false;
      for (let i = others.length - 1; i >= 0; i--) {
        const pair = plays === LEFT ? tryPair(row, others[i], true) : tryPair(others[i], row, true);
        if (pair) output.row(pair);
        hasMatch ||= pair !== undefined;
      }
      return hasMatch;
    };

    const take = (sent: Row): void => {
      if (plan.isTimed && rejectedAsLate(sent, router, reached.watermark, context)) return;
      const [{ sides }, row] = [decodeCopy(sent[1]), storedRow(sent[2])];
      const { keyOf, timeOf } = router.sideOf(sides);
      if (sides & LEFT && !(eager && emitPairs(row, LEFT))) waitingLefts?.addRow(sent, timeOf(row));
      if (sides & RIGHT && !(eager && emitPairs(row, RIGHT))) waitingRights?.addRow(sent, timeOf(row));
      const key = keyOf(row);
      if (key === undefined) return;
      if (sides & LEFT && eager) lefts.add(key, row);
      if (sides & RIGHT) rights.add(key, row);
    };

    /** The matches of a row whose time is up: all of them where there is a choice, or else any one. */
    const matchesOf = (sent: Row, plays: number): Row[] => {
      const row = storedRow(sent[2]);
      const matches: Row[] = [];
      // After a restart the record is known only by its values. Any one of its equals can stand for it.
      let meetsItself = decodeCopy(sent[1]).sides === BOTH;
      search(row, plays, (other) => {
        if (meetsItself && compareValues(row, other) === 0) meetsItself = false;
        else if (plays === LEFT ? tryPair(row, other, !eager) : tryPair(other, row, false))
          matches.push(other);
        // Each pair that fails is a dead letter, whether or not a match has arrived before it.
        return matches.length > 0 && (eager || (!givesPairs && !plan.testsPairs));
      });
      return matches;
    };

    const settleLeft = (sent: Row): void => {
      const [row, matches] = [storedRow(sent[2]), matchesOf(sent, LEFT)];
      if (matches.length === 0 ? left.keepsUnmatched : type === 'semi')
        output.row(plan.alone(row, undefined));
      else if (matches.length === 0 || !givesPairs) context.filtered(1);
      else {
        for (const match of choice?.(row, matches) ?? []) {
          const pair = tryPair(row, match, false);
          if (pair) output.row(pair);
        }
      }
    };

    const settleRight = (sent: Row): void => {
      if (matchesOf(sent, RIGHT).length === 0) output.row(plan.alone(undefined, storedRow(sent[2])));
    };

    const release = (
      waiting: RowBuffer<unknown> | undefined,
      time: number,
      settle: (sent: Row) => void,
    ): void => waiting?.release(time, (due) => rowsIn(due).forEach(settle));

    return {
      batch: (sent) => sent.rows().forEach(take),
      watermark(time) {
        reached.release(time);
        const { watermark } = reached;
        // The rows of each side before these can meet no row that is still to come.
        const [openLeft, openRight] = [oldestToMeet(converse, watermark), oldestToMeet(span, watermark)];
        release(waitingLefts, openLeft, settleLeft);
        release(waitingRights, openRight, settleRight);
        lefts.expireBefore(waitingRights ? Math.min(openLeft, oldestToMeet(converse, openRight)) : openLeft);
        rights.expireBefore(waitingLefts ? Math.min(openRight, oldestToMeet(span, openLeft)) : openRight);
        output.watermark(plan.keepsUp ? watermark : Math.min(openLeft, waitingRights ? openRight : Infinity));
      },
    };
  });
}
