import type { Schema } from '../../model/schema.js';
import type { Operator } from '../../model/stream.js';
import { geometryAt, type Row } from '../../model/value.js';
import { compareValues } from '../../query/compare.js';
import { partitionOf } from '../../state/identity.js';
import { rowsIn } from '../../state/row-buffer.js';
import { storedList, storedNumber, storedRow } from '../../state/stored.js';
import { lateReason, operator, type Output } from '../operator.js';
import type { Exchange, StepContext } from '../step.js';
import type { Settled } from './match-streams.js';
import type { Side } from './routing.js';

/** Emits what the join makes of a left row, given all of its matches that matter. */
export type Conclude = (row: Row, matches: readonly Row[], output: Output, context: StepContext) => void;

/** What one partition found for its copy of a left row. A stored format. */
export const matchListSchema: Schema = {
  columns: [
    { name: 'time', type: 'date' },
    { name: 'row', type: 'list' },
    { name: 'partition', type: 'int' },
    { name: 'first', type: 'boolean' },
    { name: 'matches', type: 'list' },
  ],
  time: 0,
};

export const matchListExchange: Exchange = {
  schema: matchListSchema,
  description: 'the matches of each shape, by its time',
  senders: [{ partitionOf: ([time], partitions) => partitionOf(storedNumber(time), partitions) }],
};

/** The first copy always reports, so that the row is known even if it has no match. */
export function sendMatches({ row, copy, partition, matches }: Settled, left: Side, output: Output): void {
  const first = copy.leftBefore.length === 0;
  if (first || matches.length > 0) output.row([row[left.timeAt], row, partition, first, matches]);
}

/**
 * A line or a polygon has matches in several partitions, and this brings them together. Records have no ids, and need
 * none: equal rows have equal matches, so each partition's are taken once, and the first copies count the rows.
 */
export function gatherMatches(
  schema: Schema,
  left: Side,
  conclude: Conclude,
  context: StepContext,
): Operator {
  return operator(schema, (output) => {
    const waiting = context.state.buffer('verdicts', { keyOf: ([time]) => storedNumber(time) });
    const matchesIn = (matchList: Row): Row[] => storedList(matchList[4]).map(storedRow);

    const concludeEqual = (matchLists: readonly Row[]): void => {
      const byPartition = new Map(matchLists.map((matchList) => [matchList[2], matchList]));
      const matches = [...byPartition.values()].flatMap(matchesIn);
      for (const [, row, , first] of matchLists)
        if (first) conclude(storedRow(row), matches, output, context);
    };

    return {
      batch(batch) {
        for (const matchList of batch.rows()) {
          const [time, row] = [storedNumber(matchList[0]), storedRow(matchList[1])];
          if (time < waiting.watermark) {
            const reason = lateReason(time, waiting.watermark);
            context.reject({ schema: left.schema, row, reason, late: true, count: Number(matchList[3]) });
          } else if (geometryAt(row, left.geometryAt)?.type === 'Point') {
            conclude(row, matchesIn(matchList), output, context);
          } else waiting.addRow(matchList, time);
        }
      },
      watermark(time) {
        waiting.release(time, (due) => {
          const matchLists = rowsIn(due).sort((a, b) => compareValues(a[1], b[1]));
          for (let start = 0, end = 1; start < matchLists.length; end++) {
            if (end < matchLists.length && compareValues(matchLists[start][1], matchLists[end][1]) === 0)
              continue;
            concludeEqual(matchLists.slice(start, end));
            start = end;
          }
        });
        output.watermark(waiting.watermark);
      },
    };
  });
}
