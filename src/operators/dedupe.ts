import { z } from 'zod';
import { durationSpec, formatDuration } from '../model/units.js';
import type { Row } from '../model/value.js';
import type { Identity } from '../state/identity.js';
import { rowsIn } from '../state/row-buffer.js';
import { storedNumber } from '../state/stored.js';
import { dedupeOnArrival } from './dedupe-on-arrival.js';
import { byKey, keyedStep, keySpec, planKey } from './keyed.js';
import { stepKind } from './step.js';

const dedupeSpec = z
  .strictObject({
    by: keySpec.describe('What makes two rows the same: a SQL expression, or a list of them.'),
    time: durationSpec.describe('For how long after a row that is kept its repeats are dropped.'),
    order: z
      .enum(['time', 'arrival'])
      .default('time')
      .describe(
        'Which row is kept: the earliest in event `time`, or the first by `arrival`, which comes out at once.',
      ),
  })
  .describe('Drops repeats.');

/**
 * Drops each row that is at most `time` after a kept row with the same key. Of the rows of one key and one time, the
 * one with the smallest values is kept.
 */
export const dedupeStep = stepKind(dedupeSpec, ({ by, time: gapMs, order }, input, planner) => {
  const keyed = planKey('dedupe', 'by', by, input, planner);
  const { schema } = input;
  const description = `dedupe by ${keyed.text} for ${formatDuration(gapMs)}`;
  if (order === 'arrival') {
    const step = {
      schema,
      description: `${description}, on arrival`,
      state: { kind: 'dedupe on arrival' },
      stateRules: { stores: {} },
    };
    return planner.add(byKey(keyed, step, (context) => dedupeOnArrival(keyed, gapMs, context)));
  }
  const width = schema.columns.length;
  const step = keyedStep(keyed, {
    schema,
    description,
    state: { kind: 'dedupe' },
    start(context, output) {
      const kept = context.state.keyed('kept', {
        decode: storedNumber,
        timeOf: (time) => time,
        isTimesOnly: true,
      });
      return {
        take(due, time) {
          kept.expireBefore(time - gapMs);
          const rows = rowsIn(due);
          const firsts = new Map<Identity, Row>();
          for (const row of rows) {
            const key = keyed.keyOf(row);
            if (kept.get(key) !== undefined) continue;
            const rival = firsts.get(key);
            if (!rival || keyed.order(row, rival) < 0) firsts.set(key, row);
          }
          for (const [key, row] of firsts) {
            kept.set(key, time);
            output.row(row.length > width ? row.slice(0, width) : row);
          }
          context.filtered(rows.length - firsts.size);
        },
        advance: (watermark) => kept.expireBefore(watermark - gapMs),
      };
    },
  });
  return planner.add(step);
});
