import { z } from 'zod';
import { isTimeZone } from '../../model/time-zones.js';
import { formatDuration, formatMonths, periodSpec, positiveDurationSpec } from '../../model/units.js';
import { months, plainTime, wallClock, type Calendar } from './calendars.js';

/** Each row is in this many hopping windows at most. */
const MAX_OVERLAP = 10_000;
const HOUR_MS = 3_600_000;

/**
 * Windows of `size` ticks of a calendar that start at each multiple of `every`. They are `[start, end)`. Unless a calendar
 * is given, a tick is a millisecond since 1970.
 */
export class Windows {
  /** No window is longer. */
  readonly sizeMs: number;
  /** No window is shorter. */
  readonly shortestMs: number;
  /** No two windows start closer together. */
  readonly everyMs: number;
  /** No pane is longer. */
  readonly paneMs: number;
  /** No window starts or ends inside a pane, so rows are summed up by pane, once, however windows overlap. */
  private readonly pane: number;

  constructor(
    private readonly size: number,
    private readonly every: number,
    private readonly calendar: Calendar = plainTime,
    private readonly formatLength = formatDuration,
  ) {
    let [a, b] = [size, every];
    while (b !== 0) [a, b] = [b, a % b];
    this.pane = a;
    this.sizeMs = calendar.longestMs(size);
    this.shortestMs = calendar.shortestMs(size);
    this.everyMs = calendar.shortestMs(every);
    this.paneMs = calendar.longestMs(a);
  }

  /** Of calendar windows. */
  get zone(): string | undefined {
    return this.calendar.zone;
  }

  /** The start of the pane that holds `time`. */
  paneOf(time: number): number {
    return this.calendar.timeOf(floorTo(this.calendar.tickAt(time), this.pane));
  }

  /** The end of the pane that holds `time`. */
  paneEnd(time: number): number {
    return this.calendar.timeOf(floorTo(this.calendar.tickAt(time), this.pane) + this.pane);
  }

  /** The ends of the windows that hold a pane, earliest first. Where the clocks skip from one end to the next, they are one. */
  endsOver(pane: number): number[] {
    const tick = this.calendar.tickAt(pane);
    const ends: number[] = [];
    for (let start = this.firstTick(tick); start <= tick; start += this.every) {
      const end = this.calendar.timeOf(start + this.size);
      if (end !== ends.at(-1)) ends.push(end);
    }
    return ends;
  }

  /** The start of the window with this end. */
  startOf(end: number): number {
    return this.firstStart(end - 1);
  }

  /** The start of the earliest window that holds `time`. */
  firstStart(time: number): number {
    return this.calendar.timeOf(this.firstTick(this.calendar.tickAt(time)));
  }

  /** The end of the latest window that holds `time`. */
  lastEnd(time: number): number {
    return this.calendar.timeOf(floorTo(this.calendar.tickAt(time), this.every) + this.size);
  }

  toString(): string {
    const [size, every] = [this.size, this.every].map(this.formatLength);
    const windows = size === every ? `tumbling ${size}` : `hopping ${size} every ${every}`;
    return this.zone === undefined ? windows : `${windows} in ${this.zone}`;
  }

  private firstTick(tick: number): number {
    return floorTo(tick - this.size, this.every) + this.every;
  }
}

/** Weeks with no zone. They are counted from 1970 like any other length, and so start on a Thursday. */
export class EpochWeeks extends Windows {}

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
    tumbling: periodSpec
      .optional()
      .describe('Windows of this length, one after another, such as `1 h` or `1 month`.'),
    hopping: periodSpec.optional().describe('Windows of this length that overlap.'),
    every: periodSpec.optional().describe('How often a hopping window starts.'),
    session: positiveDurationSpec
      .optional()
      .describe("A window for each run of a key's rows, which a gap this long ends."),
    zone: z
      .string()
      .refine(isTimeZone, 'must be a time zone, such as `America/New_York`, `UTC` or `+05:30`.')
      .optional()
      .describe(
        'Windows follow the clocks of this time zone: a day starts at its midnight, and a week on Monday.',
      ),
  })
  .transform(({ tumbling, hopping, every, session, zone }, context): Windows | Sessions => {
    const refuse = (message: string, ...path: string[]): never => {
      context.addIssue({ code: 'custom', message, path });
      return z.NEVER;
    };
    const given = [tumbling, hopping, every, session].filter((length) => length !== undefined).length;
    if (given === 1 && session !== undefined)
      return zone === undefined ? new Sessions(session) : refuse('has no meaning for a session.', 'zone');
    const [size, step] = given === 1 ? [tumbling, tumbling] : [hopping, every];
    if (given > 2 || size === undefined || step === undefined) {
      return refuse(
        'must be `{ tumbling: 1 h }`, `{ hopping: 1 h, every: 5 min }` or `{ session: 10 min }`.',
      );
    }
    if (size.unit !== step.unit)
      return refuse(
        'and `hopping` must both be in months or years, or neither. A month has no fixed length.',
        'every',
      );
    if (step.count > size.count)
      return refuse('cannot be longer than `hopping`: rows would fall between windows.', 'every');
    if (size.count / step.count > MAX_OVERLAP) {
      return refuse(`is too short: a row can be in at most ${MAX_OVERLAP} windows.`, 'every');
    }
    if (size.unit === 'month')
      return new Windows(size.count, step.count, months(zone ?? 'UTC'), formatMonths);
    if (zone === undefined) return new (step.isWeeks ? EpochWeeks : Windows)(size.count, step.count);
    // Two windows that start in an hour which the clocks skip would share their start, and so their rows' key.
    if (step.count < Math.min(size.count, HOUR_MS) && HOUR_MS % step.count !== 0)
      return refuse('must divide an hour, or be longer than one, to follow the clocks of a `zone`.', 'every');
    return new Windows(size.count, step.count, wallClock(zone, step.count));
  });
