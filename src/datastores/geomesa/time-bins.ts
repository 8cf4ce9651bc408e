// The time part of a row key: a bin since 1970, and an offset in that bin.
import { unsupported } from '../../formats/geomesa/feature-type.js';

const MAX_BIN = 32_767;
const DAY_MS = 86_400_000;

export interface TimeBins {
  /** The greatest offset. */
  readonly maxOffset: number;
  locate(timeMs: number): readonly [bin: number, offset: number];
  /** The first instant that no bin holds. */
  readonly endMs: number;
}

interface Period {
  readonly unitMs: number;
  readonly maxOffset: number;
  binOf(timeMs: number): number;
  startOf(bin: number): number;
}

const fixed = (lengthMs: number, unitMs: number): Period => ({
  unitMs,
  maxOffset: lengthMs / unitMs,
  binOf: (timeMs) => Math.floor(timeMs / lengthMs),
  startOf: (bin) => bin * lengthMs,
});

const calendar = (months: number, unitMs: number, maxOffset: number): Period => ({
  unitMs,
  maxOffset,
  binOf(timeMs) {
    const date = new Date(timeMs);
    return Math.floor((12 * (date.getUTCFullYear() - 1970) + date.getUTCMonth()) / months);
  },
  startOf: (bin) => Date.UTC(1970, bin * months),
});

/** The indexes before z3 7 and xz3 3 took a year for 52 weeks, and cut later offsets to that. */
export function timeBinsOf(interval: string, hasShortYears: boolean): TimeBins {
  const periods = new Map([
    ['day', fixed(DAY_MS, 1)],
    ['week', fixed(7 * DAY_MS, 1000)],
    ['month', calendar(1, 1000, 2_678_400)],
    ['year', calendar(12, 60_000, hasShortYears ? 524_160 : 527_050)],
  ]);
  const period = periods.get(interval.toLowerCase());
  if (!period)
    throw unsupported(`\`geomesa.z3.interval\` is \`${interval}\`, which is not day, week, month or year.`);
  const { maxOffset, unitMs } = period;
  return {
    maxOffset,
    endMs: period.startOf(MAX_BIN + 1),
    locate(timeMs) {
      const bin = period.binOf(timeMs);
      return [bin, Math.min(maxOffset, Math.floor((timeMs - period.startOf(bin)) / unitMs))];
    },
  };
}
