import type { Schema } from '../../model/schema.js';
import type { Operator } from '../../model/stream.js';
import { geometryAt, type Row } from '../../model/value.js';
import { compareValues } from '../../query/compare.js';
import { partitionOf } from '../../state/identity.js';
import { storedList, storedNumber, storedRow } from '../../state/stored.js';
import { WaitingRows } from '../../state/waiting-rows.js';
import { lateReason, operator, type Output } from '../operator.js';
import type { Exchange, StepContext } from '../step.js';
import type { Side } from './cell-sender.js';
import type { Settled } from './match-streams.js';

/** Emits what the join makes of a left row, given all of its matches that matter. */
export type Conclude = (row: Row, matches: readonly Row[], output: Output, context: StepContext) => void;

/** What one partition found for its copy of a left row. A stored format. */
export const verdictSchema: Schema = {
  columns: [
    { name: 'time', type: 'date' },
    { name: 'row', type: 'list' },
    { name: 'partition', type: 'int' },
    { name: 'first', type: 'boolean' },
    { name: 'matches', type: 'list' },
  ],
  time: 0,
};

export const verdictExchange: Exchange = {
  schema: verdictSchema,
  description: 'the matches of each shape, by its time',
  senders: [{ partitionOf: ([time], partitions) => partitionOf(storedNumber(time), partitions) }],
};

/** The first copy always reports, so that the row is known even if it has no match. */
export function sendVerdict({ row, copy, partition, matches }: Settled, left: Side, output: Output): void {
  const first = copy.leftBefore.length === 0;
  if (first || matches.length > 0) output.row([row[left.timeAt], row, partition, first, matches]);
}

/**
 * A line or a polygon has matches in several partitions, and this brings them together. Records have no ids, and need
 * none: equal rows have equal matches, so each partition's are taken once, and the first copies count the rows.
 */
export function gatherVerdicts(
  schema: Schema,
  left: Side,
  conclude: Conclude,
  context: StepContext,
): Operator {
  return operator(schema, (output) => {
    const waiting = context.declare('verdicts', new WaitingRows());
    const matchesIn = (verdict: Row): Row[] => storedList(verdict[4]).map(storedRow);

    const concludeEqual = (verdicts: readonly Row[]): void => {
      const byPartition = new Map(verdicts.map((verdict) => [verdict[2], verdict]));
      const matches = [...byPartition.values()].flatMap(matchesIn);
      for (const [, row, , first] of verdicts) if (first) conclude(storedRow(row), matches, output, context);
    };

    return {
      batch(batch) {
        for (const verdict of batch.rows()) {
          const [time, row] = [storedNumber(verdict[0]), storedRow(verdict[1])];
          if (time < waiting.releasedBefore) {
            const reason = lateReason(time, waiting.releasedBefore);
            context.reject({ schema: left.schema, row, reason, late: true, count: Number(verdict[3]) });
          } else if (geometryAt(row, left.geometryAt)?.type === 'Point') {
            conclude(row, matchesIn(verdict), output, context);
          } else waiting.add(time, verdict);
        }
      },
      watermark(time) {
        waiting.release(time, (verdicts) => {
          verdicts.sort((a, b) => compareValues(a[1], b[1]));
          for (let start = 0, end = 1; start < verdicts.length; end++) {
            if (end < verdicts.length && compareValues(verdicts[start][1], verdicts[end][1]) === 0) continue;
            concludeEqual(verdicts.slice(start, end));
            start = end;
          }
        });
        output.watermark(waiting.releasedBefore);
      },
    };
  });
}
