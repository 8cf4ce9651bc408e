import { MONTH_NAMES } from '../../model/dates.js';
import { zoneOffsetMs } from '../../model/time-zones.js';
import { dayOfYear, wallClock } from '../calendar.js';
import { patternElements, WEEKDAY_NAMES, type Element, type Field } from './elements.js';

type Writer = (clock: Date, ms: number) => string;

const numbers: Partial<Record<string, (clock: Date) => number>> = {
  Q: (clock) => Math.floor(clock.getUTCMonth() / 3) + 1,
  M: (clock) => clock.getUTCMonth() + 1,
  L: (clock) => clock.getUTCMonth() + 1,
  d: (clock) => clock.getUTCDate(),
  D: dayOfYear,
  H: (clock) => clock.getUTCHours(),
  k: (clock) => clock.getUTCHours() || 24,
  K: (clock) => clock.getUTCHours() % 12,
  h: (clock) => clock.getUTCHours() % 12 || 12,
  m: (clock) => clock.getUTCMinutes(),
  s: (clock) => clock.getUTCSeconds(),
};

function padded(number: number, width: number): string {
  return (number < 0 ? '-' : '') + String(Math.abs(number)).padStart(width, '0');
}

function offsetText(offsetMs: number, { letter, count }: Field): string {
  const minutes = Math.trunc(Math.abs(offsetMs) / 60_000);
  if (minutes === 0 && (letter === 'X' || count === 5)) return 'Z';
  const hours = (offsetMs < 0 ? '-' : '+') + padded(Math.trunc(minutes / 60), 2);
  if (letter !== 'Z' && count === 1 && minutes % 60 === 0) return hours;
  const text = hours + (count >= (letter === 'Z' ? 4 : 3) ? ':' : '') + padded(minutes % 60, 2);
  return count === 4 ? `GMT${minutes === 0 ? '' : text}` : text;
}

function zoneNameWriter(zone: string, count: number): Writer {
  if (/^(?:Z$|(?:UTC?|GMT)?[+-])/i.test(zone)) return () => zone;
  const names = new Intl.DateTimeFormat('en-US', {
    timeZone: zone,
    timeZoneName: count < 4 ? 'short' : 'long',
  });
  return (_, ms) => names.formatToParts(ms).find(({ type }) => type === 'timeZoneName')?.value ?? zone;
}

function fieldWriter(field: Field, zone: string): Writer {
  const { letter, count } = field;
  const name = (full: string): string => (count === 4 ? full : full.slice(0, 3));
  if ('ML'.includes(letter) && count > 2) return (clock) => name(MONTH_NAMES[clock.getUTCMonth()]);
  const number = numbers[letter];
  if (number) return (clock) => padded(number(clock), count);
  switch (letter) {
    case 'y':
    case 'u':
      return (clock) =>
        padded(count === 2 ? Math.abs(clock.getUTCFullYear()) % 100 : clock.getUTCFullYear(), count);
    case 'E':
      return (clock) => name(WEEKDAY_NAMES[(clock.getUTCDay() + 6) % 7]);
    case 'a':
      return (clock) => (clock.getUTCHours() < 12 ? 'AM' : 'PM');
    case 'S':
      return (clock) => padded(clock.getUTCMilliseconds(), 3).padEnd(count, '0').slice(0, count);
    case 'V':
      return () => zone;
    case 'z':
      return zoneNameWriter(zone, count);
    default:
      return (_, ms) => offsetText(zoneOffsetMs(ms, zone), field);
  }
}

function writersOf(element: Element, zone: string): Writer[] {
  if (typeof element === 'string') return [() => element];
  return 'optional' in element
    ? element.optional.flatMap((each) => writersOf(each, zone))
    : [fieldWriter(element, zone)];
}

/** Compiles a Java date pattern into a writer of the time in `zone`. Names are English. */
export function dateFormatter(pattern: string, zone: string): (ms: number) => string {
  const writers = patternElements(pattern).flatMap((element) => writersOf(element, zone));
  return (ms) => {
    const clock = wallClock(ms, zone);
    let text = '';
    for (const write of writers) text += write(clock, ms);
    return text;
  };
}
