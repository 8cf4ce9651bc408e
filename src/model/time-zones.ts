// Converts between instants and local times, with the zone rules of `Intl`, cached by day.
const DAY_MS = 86_400_000;
const MAX_CACHED_DAYS = 100_000;
const MAX_CACHED_ZONES = 1000;
/** Intl takes the range of a JavaScript date. */
const FARTHEST_DAY = 99_999_998;

/** How far a zone's clocks are ahead of UTC at an instant. */
type Offsets = (instantMs: number) => number;

/** The offsets of one UTC day. No zone changes its clocks twice in a day. */
interface DayOffsets {
  readonly beforeMs: number;
  readonly changeAtMs: number;
  readonly afterMs: number;
}

const zones = new Map<string, Offsets | undefined>();

/** Reads `Z`, `UTC`, `+01`, `-0530`, `GMT+01:00` and their like, as milliseconds ahead of UTC. */
export function parseOffset(text: string): number | undefined {
  if (/^(?:Z|UTC?|GMT)$/i.test(text)) return 0;
  const parts = /^(?:UTC?|GMT)?([+-])(\d\d?)(?::?(\d\d)(?::(\d\d))?)?$/i.exec(text);
  if (!parts) return undefined;
  const [, sign, hours, minutes = '0', seconds = '0'] = parts;
  const ms = ((Number(hours) * 60 + Number(minutes)) * 60 + Number(seconds)) * 1000;
  if (Number(minutes) > 59 || Number(seconds) > 59 || ms > 18 * 3_600_000) return undefined;
  return sign === '-' ? 0 - ms : ms;
}

function namedOffsets(timeZone: string): Offsets | undefined {
  let format: Intl.DateTimeFormat;
  try {
    format = new Intl.DateTimeFormat('en-US', { timeZone, timeZoneName: 'longOffset' });
  } catch {
    return undefined;
  }
  const ask = (instantMs: number): number =>
    parseOffset(
      format
        .format(instantMs)
        .replace(/^.*GMT/, 'GMT')
        .replace('\u2212', '-'),
    ) ?? 0;
  const survey = (day: number): DayOffsets => {
    let [low, high] = [day * DAY_MS, (day + 1) * DAY_MS];
    const [beforeMs, afterMs] = [ask(low), ask(high)];
    while (beforeMs !== afterMs && high - low > 1) {
      const middle = low + Math.floor((high - low) / 2);
      if (ask(middle) === beforeMs) low = middle;
      else high = middle;
    }
    return { beforeMs, changeAtMs: high, afterMs };
  };
  const days = new Map<number, DayOffsets>();
  return (instantMs) => {
    const day = Math.max(-FARTHEST_DAY, Math.min(FARTHEST_DAY, Math.floor(instantMs / DAY_MS)));
    let offsets = days.get(day);
    if (offsets === undefined) {
      if (days.size >= MAX_CACHED_DAYS) days.clear();
      days.set(day, (offsets = survey(day)));
    }
    return instantMs < offsets.changeAtMs ? offsets.beforeMs : offsets.afterMs;
  };
}

function findZone(name: string): Offsets | undefined {
  const known = zones.get(name);
  if (known !== undefined || zones.has(name)) return known;
  const fixedMs = parseOffset(name);
  const offsets = fixedMs === undefined ? namedOffsets(name) : () => fixedMs;
  if (zones.size >= MAX_CACHED_ZONES) zones.clear();
  zones.set(name, offsets);
  return offsets;
}

/** Whether `name` is an IANA zone, such as `America/New_York`, or a fixed offset, such as `+05:30`. */
export function isTimeZone(name: string): boolean {
  return findZone(name) !== undefined;
}

/** How far the clocks of `zone` are ahead of UTC at an instant. The zone must pass `isTimeZone`. */
export function zoneOffsetMs(instantMs: number, zone: string): number {
  if (zone === 'UTC') return 0;
  const offsets = findZone(zone);
  if (offsets === undefined) throw new RangeError(`There is no time zone \`${zone}\`.`);
  return offsets(instantMs);
}

/**
 * The instant at which the clocks of `zone` show `wallMs`. As in java.time, a time that is shown twice is the
 * earlier one, and a time that is skipped moves on by the length of the gap.
 */
export function instantOf(wallMs: number, zone: string): number {
  if (zone === 'UTC') return wallMs;
  const beforeMs = zoneOffsetMs(wallMs - DAY_MS, zone);
  const afterMs = zoneOffsetMs(wallMs + DAY_MS, zone);
  if (beforeMs === afterMs) return wallMs - beforeMs;
  const [before, after] = [wallMs - beforeMs, wallMs - afterMs];
  if (zoneOffsetMs(after, zone) !== afterMs) return before;
  if (zoneOffsetMs(before, zone) !== beforeMs) return after;
  noteRepeat(before, after, zone);
  return before;
}

/** Far more than the rows that are parsed before their lateness is checked. */
const MAX_REPEATS = 200_000;

/**
 * By zone, the ambiguous local times (when clocks go back) that `instantOf` has recently read: the earlier instant,
 * which it chose, and the later. A date is a bare number, so this is the only trace that its text had no offset.
 */
const repeats = new Map<string, { recent: Map<number, number>; older?: Map<number, number> }>();

function noteRepeat(earlierMs: number, laterMs: number, zone: string): void {
  const known = repeats.get(zone);
  if (known && known.recent.size < MAX_REPEATS) known.recent.set(earlierMs, laterMs);
  else repeats.set(zone, { recent: new Map([[earlierMs, laterMs]]), older: known?.recent });
}

/** The later instant that a time could mean, if it was recently parsed from an ambiguous local time. */
export function laterReadingOf(instantMs: number, zone: string): number | undefined {
  const known = repeats.get(zone);
  return known && (known.recent.get(instantMs) ?? known.older?.get(instantMs));
}
