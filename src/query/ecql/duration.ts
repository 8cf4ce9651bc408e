import { DAY_MS } from '../../model/dates.js';

const DURATION =
  /^([+-]?)(?:P(?:(\d+)Y)?(?:(\d+)M)?(?:(\d+)W)?(?:(\d+)D)?)?(?:T(?:(\d+)H)?(?:(\d+)M)?(?:(\d+(?:\.\d+)?)S)?)?$/i;

/** Reads an ISO 8601 duration, or ECQL's `T1H` for `PT1H`. */
export function parseDuration(text: string): { months: number; ms: number } | undefined {
  const parts = DURATION.exec(text);
  if (!parts || !/\d[a-z]$/i.test(text)) return undefined;
  const sign = parts[1] === '-' ? -1 : 1;
  const [years, months, weeks, days, hours, minutes, seconds] = parts
    .slice(2)
    .map((part) => Number(part) || 0);
  const ms = (weeks * 7 + days) * DAY_MS + Math.round(((hours * 60 + minutes) * 60 + seconds) * 1000);
  return { months: sign * (years * 12 + months), ms: sign * ms };
}
