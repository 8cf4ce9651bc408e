// The scales on which windows are laid out: plain time, a zone's wall clock, and a zone's months.
import { DAY_MS, epochDay } from '../../model/dates.js';
import { zoneOffsetMs } from '../../model/time-zones.js';

const HOUR_MS = 3_600_000;
/** 1970 began on a Thursday, this long after a Monday. */
const SINCE_MONDAY_MS = 3 * DAY_MS;

/** Counts time in ticks, which never fall as time passes. Windows start and end on whole numbers of them. */
export interface Calendar {
  readonly zone?: string;
  tickAt(time: number): number;
  /** The first instant whose tick is at least this one. */
  timeOf(tick: number): number;
  /** Bounds on how long this many ticks can last. */
  longestMs(ticks: number): number;
  shortestMs(ticks: number): number;
}

/** Milliseconds since 1970. */
export const plainTime: Calendar = {
  tickAt: (time) => time,
  timeOf: (tick) => tick,
  longestMs: (ticks) => ticks,
  shortestMs: (ticks) => ticks,
};

/**
 * The milliseconds that a zone's clocks show, for windows that start every `everyMs`. While the clocks repeat an hour, the
 * ticks stand still. Windows that start at least hourly need only the part of the offset that shifts them, and so keep
 * their length through such an hour. Weeks are counted from a Monday.
 */
export function wallClock(zone: string, everyMs: number): Calendar {
  const offsetAt = (time: number): number => {
    const offsetMs = zoneOffsetMs(time, zone);
    return HOUR_MS % everyMs === 0 ? ((offsetMs % everyMs) + everyMs) % everyMs : offsetMs;
  };
  /** The instant after `from`, and by `to`, at which the offset changes. */
  const changeBetween = (from: number, to: number): number => {
    const before = offsetAt(from);
    while (to - from > 1) {
      const middle = from + Math.floor((to - from) / 2);
      if (offsetAt(middle) === before) from = middle;
      else to = middle;
    }
    return to;
  };
  const originMs = everyMs % (7 * DAY_MS) === 0 ? SINCE_MONDAY_MS : 0;
  return {
    zone,
    tickAt(time) {
      const [now, before] = [offsetAt(time), offsetAt(time - DAY_MS)];
      const latestShown = before > now ? changeBetween(time - DAY_MS, time) - 1 + before : -Infinity;
      return Math.max(time + now, latestShown) + originMs;
    },
    timeOf(tick) {
      const wallMs = tick - originMs;
      const [before, after] = [offsetAt(wallMs - DAY_MS), offsetAt(wallMs + DAY_MS)];
      if (before === after) return wallMs - before;
      const change = changeBetween(wallMs - DAY_MS, wallMs + DAY_MS);
      return wallMs - before < change ? wallMs - before : Math.max(change, wallMs - after);
    },
    // A zone that moves across the date line repeats or skips a whole day.
    longestMs: (ticks) => ticks + (HOUR_MS % everyMs === 0 ? everyMs : DAY_MS),
    shortestMs: (ticks) => Math.max(0, ticks - DAY_MS),
  };
}

/** A zone's months since January 1970. */
export function months(zone: string): Calendar {
  const clock = wallClock(zone, DAY_MS);
  return {
    zone,
    tickAt(time) {
      const shown = new Date(clock.tickAt(time));
      return (shown.getUTCFullYear() - 1970) * 12 + shown.getUTCMonth();
    },
    timeOf(tick) {
      const years = Math.floor(tick / 12);
      return clock.timeOf(epochDay(1970 + years, tick - 12 * years + 1, 1) * DAY_MS);
    },
    longestMs: (ticks) => clock.longestMs(ticks * 31 * DAY_MS),
    shortestMs: (ticks) => clock.shortestMs(ticks * 28 * DAY_MS),
  };
}
