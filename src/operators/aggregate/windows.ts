import { z } from 'zod';
import { formatDuration, positiveDurationSpec } from '../../model/units.js';

/** Each row is in this many hopping windows at most. */
const MOST_OVERLAP = 10_000;

/** Windows of one size that start at each multiple of `everyMs` since 1970. They are `[start, end)`. */
export class Windows {
  /** No window starts or ends inside a pane, so rows are summed up by pane, once, however windows overlap. */
  readonly paneMs: number;

  constructor(
    readonly sizeMs: number,
    readonly everyMs: number,
  ) {
    let [a, b] = [sizeMs, everyMs];
    while (b !== 0) [a, b] = [b, a % b];
    this.paneMs = a;
  }

  /** The start of the pane that holds `time`. */
  paneOf(time: number): number {
    return floorTo(time, this.paneMs);
  }

  /** The ends of the windows that hold a pane, earliest first. */
  endsOver(pane: number): number[] {
    const ends: number[] = [];
    for (let start = this.firstStart(pane); start <= pane; start += this.everyMs) ends.push(start + this.sizeMs);
    return ends;
  }

  /** The start of the earliest window that holds `time`. */
  firstStart(time: number): number {
    return floorTo(time - this.sizeMs, this.everyMs) + this.everyMs;
  }

  /** The end of the latest window that holds `time`. */
  lastEnd(time: number): number {
    return floorTo(time, this.everyMs) + this.sizeMs;
  }

  toString(): string {
    const size = formatDuration(this.sizeMs);
    return this.sizeMs === this.everyMs
      ? `tumbling ${size}`
      : `hopping ${size} every ${formatDuration(this.everyMs)}`;
  }
}

function floorTo(time: number, stepMs: number): number {
  return Math.floor(time / stepMs) * stepMs + 0;
}

export const windowSpec = z
  .strictObject({
    tumbling: positiveDurationSpec.optional().describe('Windows of this length, one after another.'),
    hopping: positiveDurationSpec.optional().describe('Windows of this length that overlap.'),
    every: positiveDurationSpec.optional().describe('How often a hopping window starts.'),
  })
  .transform(({ tumbling, hopping, every }, context) => {
    const refuse = (message: string, ...path: string[]): never => {
      context.addIssue({ code: 'custom', message, path });
      return z.NEVER;
    };
    if (tumbling !== undefined && hopping === undefined && every === undefined) {
      return new Windows(tumbling, tumbling);
    }
    if (tumbling !== undefined || hopping === undefined || every === undefined) {
      return refuse('must be either `{ tumbling: 1 h }` or `{ hopping: 1 h, every: 5 min }`.');
    }
    if (every > hopping)
      return refuse('cannot be longer than `hopping`: rows would fall between windows.', 'every');
    if (hopping / every > MOST_OVERLAP) {
      return refuse(`is too short: a row can be in at most ${MOST_OVERLAP} windows.`, 'every');
    }
    return new Windows(hopping, every);
  });
