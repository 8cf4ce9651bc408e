import { formatDuration } from '../../model/units.js';
import type { Windows } from '../aggregate/windows.js';

/**
 * Which times pair with a given one: those from `earliest` to `latest`, ends included. If one time pairs with
 * another, that one pairs with it, and neither end falls as time rises.
 */
export interface TimeSpan {
  earliest(time: number): number;
  latest(time: number): number;
  /** No span is longer. */
  readonly longestMs: number;
  readonly description: string;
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
