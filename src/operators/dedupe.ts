import { z } from 'zod';
import { describeColumns } from '../model/schema.js';
import { durationSpec, formatDuration } from '../model/units.js';
import type { Row } from '../model/value.js';
import type { Identity } from '../state/identity.js';
import { RecentKeys } from '../state/recent-keys.js';
import { WaitingRows } from '../state/waiting-rows.js';
import { holdIn, keySpec, planKeyed } from './keyed.js';
import { operator } from './operator.js';
import { stepKind, type Planner, type Stream } from './step.js';

const dedupeSpec = z
  .strictObject({
    by: keySpec.describe('What makes two rows the same: a SQL expression, or a list of them.'),
    time: durationSpec.describe('For how long after a row that is kept its repeats are dropped.'),
  })
  .describe('Drops repeats.');

export const dedupeStep = stepKind(dedupeSpec, planDedupe);

/**
 * Drops each row that is at most `time` after a kept row with the same key. Rows are judged in the order of event
 * time, and those of one time in the order of their values, so they wait for the watermark.
 */
function planDedupe(
  { by, time: gapMs }: z.output<typeof dedupeSpec>,
  input: Stream,
  planner: Planner,
): Stream {
  const { schema } = input;
  const keyed = planKeyed('dedupe', 'by', by, input, planner);
  const { exchange, timeAt, keyOf, order, text } = keyed;
  const width = schema.columns.length;
  return planner.add({
    inputs: [input],
    schema,
    description: `dedupe by ${text} for ${formatDuration(gapMs)}`,
    state: `dedupe by ${text} of ${describeColumns(exchange.schema.columns)} at column ${timeAt}`,
    exchange,
    operator: (context) =>
      operator(schema, (output) => {
        const waiting = context.declare('waiting', new WaitingRows());
        const kept = context.declare('kept', new RecentKeys());
        const judge = (rows: readonly Row[], time: number): void => {
          kept.forgetBefore(time - gapMs);
          const firsts = new Map<Identity, Row>();
          for (const row of rows) {
            const key = keyOf(row);
            if (kept.has(key)) continue;
            const rival = firsts.get(key);
            if (!rival || order(row, rival) < 0) firsts.set(key, row);
          }
          for (const [key, row] of firsts) {
            kept.add(key, time);
            output.row(row.length > width ? row.slice(0, width) : row);
          }
          context.filtered(rows.length - firsts.size);
        };
        return {
          batch: holdIn(waiting, keyed, context),
          watermark(time) {
            waiting.release(time, judge);
            kept.forgetBefore(waiting.releasedBefore - gapMs);
            output.watermark(waiting.releasedBefore);
          },
        };
      }),
  });
}
