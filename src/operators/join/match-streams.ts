import { RowError } from '../../model/errors.js';
import type { Geometry } from '../../model/geometry.js';
import type { Schema } from '../../model/schema.js';
import type { Operator } from '../../model/stream.js';
import { geometryAt, type Row } from '../../model/value.js';
import { compareValues } from '../../query/compare.js';
import { storedNumber, storedRow } from '../../state/stored.js';
import { WaitingRows } from '../../state/waiting-rows.js';
import { WatermarkStore } from '../../state/watermark-store.js';
import { lateReason, operator, rejectRow, type Output } from '../operator.js';
import type { StepContext } from '../step.js';
import { matchableGeometry, type Side } from './cell-sender.js';
import { decodeCopy, isFirst, LEFT, pairHere, type Copy } from './copies.js';
import { HeldRows } from './held-rows.js';
import type { TimeSpan } from './time-span.js';

/** A side with more rows than this outgrows the processor's cache, and is then read ahead for so many records at a time. */
const CACHED_ROWS = 32_768;
const WARMED_ROWS = 128;

/** A left row whose every match is known here. */
export interface Settled {
  readonly row: Row;
  readonly copy: Copy;
  readonly partition: number;
  /** The right rows that it matches, and that this partition is to pair it with. */
  readonly matches: readonly Row[];
}

export interface StreamMatching {
  /** Of the output. */
  readonly schema: Schema;
  readonly left: Side;
  /** The very same as `left` in a self-join. */
  readonly right: Side;
  readonly radiusMetres: number;
  readonly span: TimeSpan;
  /** The pair of two rows that are near enough, unless it fails the rest of the condition. May throw a `RowError`. */
  readonly pairOf: (left: Row, right: Row) => Row | undefined;
  /** What a dead letter shows of a pair for which `pairOf` has thrown. */
  readonly failed: { readonly schema: Schema; rowOf(left: Row, right: Row): Row };
  /** Whether each pair is emitted as soon as both of its rows are here. */
  readonly eager: boolean;
  /** Is given each left row when the watermark proves that no other match will come, with up to `most` matches. */
  readonly verdict?: {
    readonly most: number;
    give(settled: Settled, output: Output, context: StepContext): void;
  };
}

/**
 * The receiving half of a stream join. Each record searches the other side's index, and then waits in its own for
 * as long as a match can come. Whether a left row has no match, or which are its nearest, is found by one more search
 * when its time is up, so that no stored row ever changes.
 */
export function matchStreams(plan: StreamMatching, context: StepContext): Operator {
  const { left, right, radiusMetres, span, eager, verdict } = plan;
  return operator(plan.schema, (output) => {
    const watermark = context.declare('watermark', new WatermarkStore());
    const rights = context.declare('right', new HeldRows(right, radiusMetres, span));
    const lefts = left === right ? rights : context.declare('left', new HeldRows(left, radiusMetres, span));
    const waiting = context.declare('waiting', new WaitingRows());
    const hits: number[] = [];

    const search = (held: HeldRows, geometry: Geometry, time: number): number =>
      held.index.search(geometry, span.earliest(time), span.latest(time), hits);

    const tryPair = (leftRow: Row, rightRow: Row, report: boolean): Row | undefined => {
      try {
        return plan.pairOf(leftRow, rightRow);
      } catch (error) {
        if (report || !(error instanceof RowError)) {
          rejectRow(context, plan.failed.schema, plan.failed.rowOf(leftRow, rightRow), error);
        }
        return undefined;
      }
    };

    const emitPairs = (row: Row, copy: Copy, others: HeldRows, found: number): void => {
      for (let i = 0; i < found; i++) {
        const { copy: otherCopy, row: other } = others.at(hits[i]);
        const forward = pairHere(copy, otherCopy) && tryPair(row, other, true);
        if (forward) output.row(forward);
        const backward = pairHere(otherCopy, copy) && tryPair(other, row, true);
        if (backward) output.row(backward);
      }
    };

    const take = (sent: Row): void => {
      const copy = decodeCopy(sent[1]);
      const row = storedRow(sent[2]);
      const isLeft = (copy.sides & LEFT) !== 0;
      const side = isLeft ? left : right;
      const time = storedNumber(row[side.timeAt]);
      if (time < watermark.time) {
        const reason = lateReason(time, watermark.time);
        context.reject({ schema: side.schema, row, reason, late: true, count: Number(isFirst(copy)) });
        return;
      }
      if (verdict && isLeft) waiting.add(time, sent);
      const geometry = matchableGeometry(row, side);
      if (!geometry) return;
      const others = isLeft ? rights : lefts;
      if (eager) emitPairs(row, copy, others, search(others, geometry, time));
      const own = isLeft ? lefts : rights;
      if (eager || own === rights) own.add(row, copy, geometry, time);
    };

    const warm = (rows: readonly Row[]): void => {
      for (const sent of rows) {
        const isLeft = (decodeCopy(sent[1]).sides & LEFT) !== 0;
        const side = isLeft ? left : right;
        const row = storedRow(sent[2]);
        const geometry = geometryAt(row, side.geometryAt);
        if (geometry?.type !== 'Point') continue;
        const time = storedNumber(row[side.timeAt]);
        if (eager)
          (isLeft ? rights : lefts).index.expectSearch(geometry, span.earliest(time), span.latest(time));
        (isLeft ? lefts : rights).index.expectAdd(geometry, time);
      }
      rights.warm();
      lefts.warm();
    };

    const matchesOf = (row: Row, copy: Copy, time: number, most: number): Row[] => {
      const geometry = matchableGeometry(row, left);
      const found = geometry ? search(rights, geometry, time) : 0;
      const matches: Row[] = [];
      // After a restart the record is known only by its values. Any one of its equals can stand for it.
      let meetsItself = left === right;
      for (let i = 0; i < found && matches.length < most; i++) {
        const { copy: otherCopy, row: other } = rights.at(hits[i]);
        if (!pairHere(copy, otherCopy)) continue;
        if (meetsItself && other[left.timeAt] === time && compareValues(row, other) === 0)
          meetsItself = false;
        else if (tryPair(row, other, !eager)) matches.push(other);
      }
      return matches;
    };

    return {
      batch(rows) {
        for (let i = 0; i < rows.length; i++) {
          if (i % WARMED_ROWS === 0 && Math.max(lefts.size, rights.size) > CACHED_ROWS)
            warm(rows.slice(i, i + WARMED_ROWS));
          take(rows[i]);
        }
      },
      watermark(time) {
        // The rows before this can meet no row that is still to come.
        const open = span.earliest(watermark.raise(time));
        if (verdict) {
          waiting.release(open, (due, dueTime) => {
            for (const sent of due) {
              const [copy, row] = [decodeCopy(sent[1]), storedRow(sent[2])];
              const matches = matchesOf(row, copy, dueTime, verdict.most);
              verdict.give({ row, copy, partition: storedNumber(sent[0]), matches }, output, context);
            }
          });
        }
        rights.expireBefore(verdict ? span.earliest(open) : open);
        if (lefts !== rights) lefts.expireBefore(open);
        output.watermark(open);
      },
    };
  });
}
