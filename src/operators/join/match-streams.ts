import { MAX_SEARCHES } from '../../geo/space-time-search.js';
import { sortHits } from '../../geo/spatial-index.js';
import { type Batch, Nested } from '../../model/batch.js';
import { RowError } from '../../model/errors.js';
import type { Geometry } from '../../model/geometry.js';
import { ReusingPool } from '../../model/buffer-pool.js';
import type { Schema } from '../../model/schema.js';
import type { Operator } from '../../model/stream.js';
import type { Row } from '../../model/value.js';
import { Numbers, Points } from '../../model/vector.js';
import { compareValues } from '../../query/compare.js';
import { rowsIn, type RowRouting } from '../../state/row-buffer.js';
import { storedNumber, storedRow } from '../../state/stored.js';
import { lateReason, operator, rejectRow, type Output } from '../operator.js';
import type { StepContext } from '../step.js';
import { decodeCopy, isFirst, LEFT, pairHere, type Copy } from './copies.js';
import { HeldRows } from './held-rows.js';
import { inTurn, sideBySide } from './pair-vectors.js';
import { PointMatcher, type TakePairs } from './point-matcher.js';
import { matchableGeometry, type JoinRouter, type Side } from './routing.js';
import { converseOf, type TimeSpan } from './time-span.js';

/** A side with more rows than this outgrows the processor's cache, so its matches are read ahead. */
const CACHED_ROWS = 32_768;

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
  readonly left: JoinRouter;
  /** The very same as `left` in a self-join. */
  readonly right: JoinRouter;
  /** It may have a converse of its own only if the join is not `eager`. */
  readonly span: TimeSpan;
  /** The pair of two rows that are near enough, unless it fails the rest of the condition. May throw a `RowError`. */
  readonly pairOf: (left: Row, right: Row) => Row | undefined;
  /** Makes that pair, in an inner join with no other condition whose pairs are just the two rows. */
  readonly plainPair?: (left: Row, right: Row) => Row;
  /** What a dead letter shows of a pair for which `pairOf` has thrown. */
  readonly failed: { readonly schema: Schema; rowOf(left: Row, right: Row): Row };
  /** Whether each pair is emitted as soon as both of its rows are here. */
  readonly eager: boolean;
  /** Is given each left row when the watermark proves that no other match will come, with up to `maxMatches` matches. */
  readonly onFinal?: {
    readonly maxMatches: number;
    give(settled: Settled, output: Output, context: StepContext): void;
  };
}

/**
 * The receiving half of a stream join. Each record searches the other side's index, and then waits in its own for
 * as long as a match can come. Whether a left row has no match, or which are its nearest, is found by one more search
 * when its time is up, so that no stored row ever changes.
 */
export function matchStreams(plan: StreamMatching, context: StepContext): Operator {
  const { span, eager, onFinal } = plan;
  const [left, right] = [plan.left.side, plan.right.side];
  return operator(plan.schema, (output) => {
    const { state } = context;
    const reached = state.watermark('watermark');
    const rights = state.open('right', HeldRows, plan.right, span);
    const lefts = left === right ? rights : state.open('left', HeldRows, plan.left, span);
    const waiting = state.buffer('waiting', leftCopies(plan.left));
    const hits: number[] = [];
    const matcher = new PointMatcher(span);
    const pool = new ReusingPool();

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

    const emitPairs = (row: Row, copy: Copy, others: HeldRows, id: number): void => {
      const { copy: otherCopy, row: other } = others.at(id);
      const forward = pairHere(copy, otherCopy) && tryPair(row, other, true);
      if (forward) output.row(forward);
      const backward = pairHere(otherCopy, copy) && tryPair(other, row, true);
      if (backward) output.row(backward);
    };

    const take = (sent: Row): void => {
      const copy = decodeCopy(sent[1]);
      const row = storedRow(sent[2]);
      const isLeft = (copy.sides & LEFT) !== 0;
      const side = isLeft ? left : right;
      const time = storedNumber(row[side.timeAt]);
      if (time < reached.watermark) {
        const reason = lateReason(time, reached.watermark);
        context.reject({ schema: side.schema, row, reason, late: true, count: Number(isFirst(copy)) });
        return;
      }
      if (onFinal && isLeft) waiting.addRow(sent, time);
      const geometry = matchableGeometry(row, side);
      if (!geometry) return;
      const others = isLeft ? rights : lefts;
      const found = eager ? search(others, geometry, time) : 0;
      sortHits(hits, found);
      for (let i = 0; i < found; i++) emitPairs(row, copy, others, hits[i]);
      const own = isLeft ? lefts : rights;
      if (eager || own === rights) own.add(row, copy, geometry, time);
    };

    /** Takes the points of one side from `first` on, up to any other record, and returns where they end. */
    const takeRun = (rows: readonly Row[], first: number): number => {
      const sideOf = (copy: Copy): Side => (copy.sides & LEFT ? left : right);
      const side = sideOf(decodeCopy(rows[first][1]));
      const [own, others] = side === left ? [lefts, rights] : [rights, lefts];
      let end = first;
      for (; end < Math.min(rows.length, first + MAX_SEARCHES); end++) {
        const copy = decodeCopy(rows[end][1]);
        const row = storedRow(rows[end][2]);
        if (sideOf(copy) !== side) break;
        const time = storedNumber(row[side.timeAt]);
        const geometry = matchableGeometry(row, side);
        if (geometry?.type !== 'Point' || time < reached.watermark) break;
        if (onFinal && copy.sides & LEFT) waiting.addRow(rows[end], time);
        own.pack(row, copy);
        matcher.arrive(own.index, geometry.x, geometry.y, time);
      }
      if (end === first) return end;
      matcher.meet(own.index, others.index, first, (arrivals, ids, count) => {
        if (others.size > CACHED_ROWS) others.warm(ids, count);
        for (let i = 0; i < count; i++) {
          const sent = rows[arrivals[i]];
          emitPairs(storedRow(sent[2]), decodeCopy(sent[1]), others, ids[i]);
        }
      });
      return end;
    };

    /**
     * Takes a batch that a sender in this task has passed on whole, and makes its pairs as columns. It declines unless the
     * join is plain and every record is a point that is on time.
     */
    const takeColumns = (sent: Batch): boolean => {
      const { plainPair: pairOf } = plan;
      const nested = pairOf && !sent.hasRows && sent.column(2);
      if (!pairOf || !(nested instanceof Nested)) return false;
      const [records, copy] = [nested.batch, decodeCopy(sent.column(1).at(0))];
      const side = copy.sides & LEFT ? left : right;
      const [own, others] = side === left ? [lefts, rights] : [rights, lefts];
      const [points, times] = [records.column(side.geometryAt ?? 0), records.column(side.timeAt)];
      if (!(points instanceof Points && times instanceof Numbers) || !own.packsAll) return false;
      if (!(times.least(records.length) >= reached.watermark)) return false;
      const emit: TakePairs = (arrivals, ids, count) => {
        const arrived = records.pick(arrivals, count, pool.clear());
        const held = others.batchOf(ids, count, pool);
        const pairs = side === left ? sideBySide(arrived, held, pairOf) : sideBySide(held, arrived, pairOf);
        output.batch(own === others ? inTurn(pairs, sideBySide(held, arrived, pairOf), pool) : pairs);
      };
      own.packBatch(records, copy);
      for (let first = 0; first < records.length; first += MAX_SEARCHES) {
        matcher.arriveAll(own.index, points, times, first, Math.min(records.length, first + MAX_SEARCHES));
        matcher.meet(own.index, others.index, first, emit);
      }
      return true;
    };

    const matchesOf = (row: Row, copy: Copy, time: number, maxMatches: number): Row[] => {
      const geometry = matchableGeometry(row, left);
      const found = geometry ? search(rights, geometry, time) : 0;
      const matches: Row[] = [];
      // After a restart the record is known only by its values. Any one of its equals can stand for it.
      let meetsItself = left === right;
      for (let i = 0; i < found && matches.length < maxMatches; i++) {
        const { copy: otherCopy, row: other } = rights.at(hits[i]);
        if (!pairHere(copy, otherCopy)) continue;
        if (meetsItself && other[left.timeAt] === time && compareValues(row, other) === 0)
          meetsItself = false;
        else if (tryPair(row, other, !eager)) matches.push(other);
      }
      return matches;
    };

    return {
      batch(sent) {
        if (takeColumns(sent)) return;
        const rows = sent.rows();
        for (let i = 0; i < rows.length;) {
          const end = eager ? takeRun(rows, i) : i;
          if (end === i) take(rows[i++]);
          else i = end;
        }
      },
      watermark(time) {
        reached.release(time);
        // The rows before this can meet no row that is still to come.
        const open = converseOf(span).earliest(reached.watermark);
        if (onFinal) {
          waiting.release(open, (due, dueTime) => {
            for (const sent of rowsIn(due)) {
              const [copy, row] = [decodeCopy(sent[1]), storedRow(sent[2])];
              const matches = matchesOf(row, copy, dueTime, onFinal.maxMatches);
              onFinal.give({ row, copy, partition: storedNumber(sent[0]), matches }, output, context);
            }
          });
        }
        rights.expireBefore(onFinal ? span.earliest(open) : open);
        if (lefts !== rights) lefts.expireBefore(open);
        output.watermark(open);
      },
    };
  });
}

/** Of the left rows that wait, each record's first copy on the left is routed afresh, and its others are dropped. */
function leftCopies(router: JoinRouter): RowRouting {
  return {
    keyOf: (sent) => router.keyOf(storedRow(sent[2])),
    place: ([, copy, row], partitions) =>
      (decodeCopy(copy).leftBefore.length > 0 ? [] : router.copiesOf(storedRow(row), partitions))
        .filter((sent) => decodeCopy(sent[1]).sides & LEFT)
        .map((sent) => [storedNumber(sent[0]), sent]),
  };
}
