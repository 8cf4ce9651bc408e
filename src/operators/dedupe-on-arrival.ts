import type { Operator } from '../model/stream.js';
import { storedList, storedNumber } from '../state/stored.js';
import type { Keyed } from './keyed.js';
import { lateReason, operator } from './operator.js';
import type { StepContext } from './step.js';

/** Passes each row on at once, unless a row of its key that is at most `gapMs` earlier or later has been passed on. */
export function dedupeOnArrival(keyed: Keyed, gapMs: number, context: StepContext): Operator {
  const { schema } = keyed.input;
  return operator(schema, (output) => {
    const clock = context.state.watermark('watermark');
    /** The times of each key's kept rows, in order, that a row which is not late could still repeat. */
    const kept = context.state.keyed('kept', {
      decode: (stored) => storedList(stored).map(storedNumber),
      timeOf: (times) => times[times.length - 1],
    });
    return {
      batch(batch) {
        for (const row of batch.rows()) {
          const [key, time] = [keyed.keyOf(row), storedNumber(row[keyed.timeAt])];
          if (time < clock.watermark) {
            context.reject({ schema, row, reason: lateReason(time, clock.watermark), late: true });
            continue;
          }
          const times = kept.get(key) ?? [];
          const place = firstFrom(times, time - gapMs);
          if (place < times.length && times[place] <= time + gapMs) {
            context.filtered(1);
            continue;
          }
          times.splice(place, 0, time);
          times.splice(0, firstFrom(times, clock.watermark - gapMs));
          kept.set(key, times);
          output.row(row.slice(0, schema.columns.length));
        }
      },
      watermark(time) {
        clock.release(time);
        kept.expireBefore(clock.watermark - gapMs);
        output.watermark(clock.watermark);
      },
    };
  });
}

/** The index of the first of the sorted times that is at least `time`. */
function firstFrom(times: readonly number[], time: number): number {
  let [low, high] = [0, times.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (times[middle] < time) low = middle + 1;
    else high = middle;
  }
  return low;
}
