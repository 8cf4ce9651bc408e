import { formatDuration } from '../../model/units.js';
import type { Windows } from '../aggregate/windows.js';

/**
 * The times of the right rows that pair with a left row of a given time: those from `earliest` to `latest`, ends
 * included. Neither end falls as time rises.
 */
export interface TimeSpan {
  earliest(time: number): number;
  latest(time: number): number;
  /** No span is longer. */
  readonly longestMs: number;
  readonly description: string;
  /** The same from the side of a right row, unless that is this very span. */
  readonly converse?: TimeSpan;
}

export function converseOf(span: TimeSpan): TimeSpan {
  return span.converse ?? span;
}

/** The earliest time that pairs with any from `watermark` on. */
export function oldestToMeet(span: TimeSpan, watermark: number): number {
  return Number.isFinite(watermark) ? span.earliest(watermark) : watermark;
}

/** A right row may be up to `beforeMs` before the left one, and up to `afterMs` after it. Either may be `Infinity`. */
export function between(beforeMs: number, afterMs: number): TimeSpan {
  if (beforeMs === afterMs && beforeMs < Infinity) return apartAtMost(beforeMs);
  const length = (ms: number): string => (ms === Infinity ? 'any time' : formatDuration(ms));
  const oneWay = (backMs: number, onMs: number): TimeSpan => ({
    earliest: (time) => time - backMs,
    latest: (time) => time + onMs,
    longestMs: backMs + onMs + 1,
    description: backMs === onMs ? 'at any time' : `from ${length(backMs)} before to ${length(onMs)} after`,
  });
  return { ...oneWay(beforeMs, afterMs), converse: oneWay(afterMs, beforeMs) };
}

/** Two rows pair if the later comes while the earlier is kept. */
export function keptFor(leftMs: number, rightMs: number): TimeSpan {
  return between(rightMs, leftMs);
}

export function apartAtMost(gapMs: number): TimeSpan {
  return {
    earliest: (time) => time - gapMs,
    latest: (time) => time + gapMs,
    longestMs: 2 * gapMs + 1,
    description: `at most ${formatDuration(gapMs)} apart`,
  };
}

/** Two times pair if any window holds both, and then once however many do. */
export function sharingWindow(windows: Windows): TimeSpan {
  return {
    earliest: (time) => windows.firstStart(time),
    latest: (time) => windows.lastEnd(time) - 1,
    longestMs: 2 * windows.sizeMs - windows.everyMs,
    description: `in one window, ${windows.toString()}`,
  };
}
