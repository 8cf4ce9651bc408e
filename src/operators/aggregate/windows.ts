import { z } from 'zod';
import { formatDuration, positiveDurationSpec } from '../../model/units.js';

/** Each row is in this many hopping windows at most. */
const MAX_OVERLAP = 10_000;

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
    for (let start = this.firstStart(pane); start <= pane; start += this.everyMs)
      ends.push(start + this.sizeMs);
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

/** A window for each run of a key's rows that are less than `gapMs` apart. It ends that long after the last. */
export class Sessions {
  /** Rows that share a pane as long as the gap are in one session, so they are summed up by such panes first. */
  readonly panes: Windows;

  constructor(readonly gapMs: number) {
    this.panes = new Windows(gapMs, gapMs);
  }

  toString(): string {
    return `session ${formatDuration(this.gapMs)}`;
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
    session: positiveDurationSpec
      .optional()
      .describe("A window for each run of a key's rows, which a gap this long ends."),
  })
  .transform(({ tumbling, hopping, every, session }, context): Windows | Sessions => {
    const refuse = (message: string, ...path: string[]): never => {
      context.addIssue({ code: 'custom', message, path });
      return z.NEVER;
    };
    const given = [tumbling, hopping, every, session].filter((length) => length !== undefined).length;
    if (given === 1 && tumbling !== undefined) return new Windows(tumbling, tumbling);
    if (given === 1 && session !== undefined) return new Sessions(session);
    if (given > 2 || hopping === undefined || every === undefined) {
      return refuse(
        'must be `{ tumbling: 1 h }`, `{ hopping: 1 h, every: 5 min }` or `{ session: 10 min }`.',
      );
    }
    if (every > hopping)
      return refuse('cannot be longer than `hopping`: rows would fall between windows.', 'every');
    if (hopping / every > MAX_OVERLAP) {
      return refuse(`is too short: a row can be in at most ${MAX_OVERLAP} windows.`, 'every');
    }
    return new Windows(hopping, every);
  });
