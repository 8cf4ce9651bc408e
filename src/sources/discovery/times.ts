import { parseDate } from '../../model/dates.js';
import { listed, mostly, wordsOf, type SampledColumn } from './sampled.js';

export interface TimeColumn {
  readonly column: SampledColumn;
  /** It holds seconds since 1970, which need converting. Dates and milliseconds do not. */
  readonly inSeconds: boolean;
}

export interface Times {
  /** The likeliest first. */
  readonly candidates: readonly TimeColumn[];
  readonly doubts: readonly string[];
}

const TIME_WORD = /^(?:\w*(?:time|stamp|date|epoch)\w*|ts|dtg|t|at|when|utc)$/;
/** From 1985 to 2096, so that durations and counts do not pass for times. */
const EPOCH_SECONDS = { least: 5e8, most: 4e9 };

function isEpoch(column: SampledColumn, ticksPerSecond: number): boolean {
  const { least, most } = EPOCH_SECONDS;
  const fits = (value: unknown): boolean =>
    typeof value === 'number' && value >= least * ticksPerSecond && value <= most * ticksPerSecond;
  return wordsOf(column.name).some((word) => TIME_WORD.test(word)) && mostly(column, fits);
}

function isAmbiguous(column: SampledColumn): boolean {
  const isDate = (value: unknown): boolean =>
    typeof value === 'string' &&
    parseDate(value, 'UTC') === undefined &&
    parseDate(value, 'UTC', 'dayFirst') !== undefined;
  return column.type === 'string' && mostly(column, isDate);
}

/** Finds the columns that can be event time. One that shares a word with `near`, the longitude, comes first. */
export function timesIn(columns: readonly SampledColumn[], near: string | undefined): Times {
  const all = columns.flatMap((column): TimeColumn[] => {
    if (
      column.type === 'date' ||
      (column.readsAs === 'date' && !isAmbiguous(column)) ||
      isEpoch(column, 1000)
    )
      return [{ column, inSeconds: false }];
    return isEpoch(column, 1) ? [{ column, inSeconds: true }] : [];
  });
  const nearWords = wordsOf(near ?? '').filter((word) => /^\p{L}{3}/u.test(word) && word !== 'column');
  const isNear = ({ column }: TimeColumn): number =>
    Number(wordsOf(column.name).some((word) => nearWords.includes(word)));
  const candidates = all.filter(({ column }) => !column.hasNulls).sort((a, b) => isNear(b) - isNear(a));
  if (candidates.length > 0) return { candidates, doubts: [] };
  const ambiguous = columns.filter(isAmbiguous);
  const doubts = [
    ambiguous.length > 0 &&
      `The dates in ${listed(ambiguous)} may have the day or the month first. To use them, set \`dateOrder\` in \`format\` to \`dayFirst\` or \`monthFirst\`.`,
    all.length > 0 &&
      `Some rows have no date in ${listed(all.map(({ column }) => column))}. As \`time.field\` it would make dead letters of them.`,
  ];
  return { candidates, doubts: doubts.filter((doubt) => doubt !== false) };
}
