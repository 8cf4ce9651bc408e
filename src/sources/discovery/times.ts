import { DAY_MS, parseDate } from '../../model/dates.js';
import type { Value } from '../../model/value.js';
import { parseNumber } from '../../query/convert.js';
import { listed, mostly, wordsOf, type Sampled, type SampledColumn } from './sampled.js';

/** The units of a time since 1970, by how many make a second. */
const UNITS = [
  ['milliseconds', 1e3],
  ['seconds', 1],
  ['microseconds', 1e6],
  ['nanoseconds', 1e9],
] as const;

export type TimeUnit = (typeof UNITS)[number][0];

export interface TimeColumn {
  readonly column: SampledColumn;
  /** What it counts since 1970, unless it holds dates. */
  readonly unit?: TimeUnit;
}

export interface Times {
  /** The likeliest first. */
  readonly candidates: readonly TimeColumn[];
  readonly doubts: readonly string[];
}

const TIME_WORD = /^(?:\w*(?:time|stamp|date|epoch)\w*|ts|dtg|t|at|when|utc)$/;
/** What feeds call their times. */
const FEED_TIME_WORD =
  /^(?:now|tst|tsi|dt|seen|reported|received|recorded|observed|created|modified|generated|contact|fix)$/;
/** From 1985 to 2096, so that durations and counts do not pass for times. */
const EPOCH_SECONDS = { least: 5e8, most: 4e9 };
/** With no name to go by: from 2001 to 2039, and all within a year, so that ids do not pass either. */
const NAMELESS_SECONDS = { least: 1e9, most: 2.2e9, spread: (366 * DAY_MS) / 1000 };

function unitOf(column: SampledColumn, isThorough: boolean): TimeUnit | undefined {
  const numberIn = (value: Value): number => {
    if (typeof value === 'number') return value;
    if (!isThorough) return NaN;
    return Number(typeof value === 'string' ? parseNumber(value) : typeof value === 'bigint' ? value : NaN);
  };
  const isNameless = isThorough && /^column\d+$/.test(column.name);
  const isNamed = wordsOf(column.name).some(
    (word) => TIME_WORD.test(word) || (isThorough && FEED_TIME_WORD.test(word)),
  );
  if (!isNamed && !isNameless) return undefined;
  const { least, most } = isNamed ? EPOCH_SECONDS : NAMELESS_SECONDS;
  const first = numberIn(column.values.at(0) ?? null);
  return UNITS.slice(0, isThorough ? UNITS.length : 2).find(([, perSecond]) =>
    mostly(column, (value) => {
      const seconds = numberIn(value) / perSecond;
      const isNear = isNamed || Math.abs(seconds - first / perSecond) <= NAMELESS_SECONDS.spread;
      return seconds >= least && seconds <= most && isNear;
    }),
  )?.[0];
}

function isAmbiguous(column: SampledColumn): boolean {
  const isDate = (value: unknown): boolean =>
    typeof value === 'string' &&
    parseDate(value, 'UTC') === undefined &&
    parseDate(value, 'UTC', 'dayFirst') !== undefined;
  return column.type === 'string' && mostly(column, isDate);
}

/** Finds the columns that can be event time. One that shares a word with `near`, the longitude, comes first. */
export function timesIn(
  { columns, isThorough }: Pick<Sampled, 'columns' | 'isThorough'>,
  near: string | undefined,
): Times {
  const all = columns.flatMap((column): TimeColumn[] => {
    if (column.type === 'date' || (column.readsAs === 'date' && !isAmbiguous(column))) return [{ column }];
    const unit = unitOf(column, isThorough);
    return unit ? [{ column, unit }] : [];
  });
  const nearWords = wordsOf(near ?? '').filter((word) => /^\p{L}{3}/u.test(word) && word !== 'column');
  const isNear = ({ column }: TimeColumn): number =>
    Number(wordsOf(column.name).some((word) => nearWords.includes(word)));
  const candidates = all.filter(({ column }) => !column.hasNulls).sort((a, b) => isNear(b) - isNear(a));
  if (candidates.length > 0) return { candidates, doubts: [] };
  const ambiguous = columns.filter(isAmbiguous);
  const partial = all.map(({ column }) => column).filter(({ values }) => values.length > 0);
  const doubts = [
    ambiguous.length > 0 &&
      `The dates in ${listed(ambiguous)} may have the day or the month first. To use them, set \`dateOrder\` in \`format\` to \`dayFirst\` or \`monthFirst\`.`,
    partial.length > 0 &&
      `Some rows have no date in ${listed(partial)}. As \`time.field\` it would make dead letters of them.`,
  ];
  return { candidates, doubts: doubts.filter((doubt) => doubt !== false) };
}
