/** Calendar arithmetic in a time zone, for the date functions. A date is a number of milliseconds since 1970. */
import { DAY_MS, daysInMonth, epochDay, FARTHEST_DATE_MS } from '../model/dates.js';
import { RowError } from '../model/errors.js';
import { suggest } from '../model/suggest.js';
import { instantOf, isTimeZone, zoneOffsetMs } from '../model/time-zones.js';
import { shown } from './convert.js';

export function checkedDate(ms: number): number {
  if (!(Math.abs(ms) <= FARTHEST_DATE_MS)) throw new RowError('the result is outside the range of dates');
  return Math.floor(ms) + 0;
}

export function checkedZone(name: string): string {
  if (isTimeZone(name)) return name;
  throw new RowError(
    `there is no time zone ${shown(name)}: write one such as 'America/New_York' or '+05:30'`,
  );
}

/** What the clocks of `zone` show at an instant, as the milliseconds at which a UTC clock shows the same. */
export function wallMsOf(ms: number, zone: string): number {
  return zone === 'UTC' ? ms : checkedDate(ms + zoneOffsetMs(ms, zone));
}

/** A date whose UTC fields are what the clocks of `zone` show. */
export function wallClock(ms: number, zone: string): Date {
  return new Date(wallMsOf(ms, zone));
}

/** The number of the day that it is in `zone`, counted from 1970. */
export function dayNumber(ms: number, zone: string): number {
  return Math.floor(wallMsOf(ms, zone) / DAY_MS);
}

/** From 0 for Monday. */
function weekdayOf(day: number): number {
  return (((day + 3) % 7) + 7) % 7;
}

export function dayOfYear(clock: Date): number {
  return Math.floor(clock.getTime() / DAY_MS) - epochDay(clock.getUTCFullYear(), 1, 1) + 1;
}

/** An ISO week belongs to the year of its Thursday. */
export function isoWeek(clock: Date): number {
  const day = Math.floor(clock.getTime() / DAY_MS);
  return Math.ceil(dayOfYear(new Date(checkedDate((day - weekdayOf(day) + 3) * DAY_MS))) / 7);
}

/** The same time of day, `days` later on the calendar. */
function addDays(ms: number, days: number, zone: string): number {
  return days === 0 ? ms : checkedDate(instantOf(checkedDate(wallMsOf(ms, zone) + days * DAY_MS), zone));
}

/** The same day of the month, or the last day of a month that is too short. */
export function addMonths(ms: number, months: number, zone: string): number {
  const clock = wallClock(ms, zone);
  const total = clock.getUTCFullYear() * 12 + clock.getUTCMonth() + months;
  const year = Math.floor(total / 12);
  const month = total - year * 12 + 1;
  const day = epochDay(year, month, Math.min(clock.getUTCDate(), daysInMonth(year, month)));
  return addDays(ms, day - dayNumber(ms, zone), zone);
}

export interface TimeUnit {
  /** A unit is so many months, or else so many days, or else so many milliseconds. */
  readonly months?: number;
  readonly days?: number;
  readonly ms: number;
}

const unitSpellings: [string, TimeUnit][] = [
  ['year yyyy yy', { months: 12, ms: NaN }],
  ['quarter', { months: 3, ms: NaN }],
  ['month mon mm', { months: 1, ms: NaN }],
  ['week', { days: 7, ms: 7 * DAY_MS }],
  ['day dd', { days: 1, ms: DAY_MS }],
  ['hour', { ms: 3_600_000 }],
  ['minute', { ms: 60_000 }],
  ['second', { ms: 1000 }],
  ['millisecond', { ms: 1 }],
];
const units = new Map(
  unitSpellings.flatMap(([names, unit]) => names.split(' ').map((name) => [name, unit] as const)),
);

export function timeUnit(name: string): TimeUnit {
  const unit = units.get(name.toLowerCase().replace(/s$/, ''));
  if (unit) return unit;
  throw new RowError(`there is no unit of time ${shown(name)}. ${suggest(name, [...units.keys()])}`);
}

/** The start of the unit that holds a time. Weeks start on Monday. */
export function truncateDate(ms: number, unit: TimeUnit, zone: string): number {
  const wallMs = wallMsOf(ms, zone);
  let day = Math.floor(wallMs / DAY_MS);
  if (unit.months) {
    const clock = new Date(wallMs);
    day = epochDay(clock.getUTCFullYear(), clock.getUTCMonth() - (clock.getUTCMonth() % unit.months) + 1, 1);
  } else if (unit.days === 7) day -= weekdayOf(day);
  // Going back by a length of time keeps apart the two hours that have one name when the clocks go back.
  else if (!unit.days) return ms - ((wallMs - day * DAY_MS) % unit.ms);
  return checkedDate(instantOf(day * DAY_MS, zone));
}

export function addUnits(ms: number, count: number, unit: TimeUnit, zone: string): number {
  if (unit.months) return addMonths(ms, count * unit.months, zone);
  return unit.days ? addDays(ms, count * unit.days, zone) : checkedDate(ms + count * unit.ms);
}

/** How many whole units pass from one time to another. */
export function unitsBetween(fromMs: number, toMs: number, unit: TimeUnit, zone: string): number {
  if (!unit.months) {
    const ms = unit.days ? wallMsOf(toMs, zone) - wallMsOf(fromMs, zone) : toMs - fromMs;
    return Math.trunc(ms / unit.ms) + 0;
  }
  // With every month taken as 32 days, whole months are a plain division.
  const ordinal = (ms: number): number => {
    const clock = wallClock(ms, zone);
    const months = clock.getUTCFullYear() * 12 + clock.getUTCMonth();
    return (months * 32 + clock.getUTCDate() - dayNumber(ms, zone)) * DAY_MS + clock.getTime();
  };
  return Math.trunc((ordinal(toMs) - ordinal(fromMs)) / (unit.months * 32 * DAY_MS)) + 0;
}
