// Infers how a column writes its numbers and dates: the decimal mark, and the order of day and month.
import { parseDate, type DateOrder } from '../../model/dates.js';
import { DECIMAL } from '../../query/convert.js';
import type { TextSettings } from './settings.js';

type DecimalMark = '.' | ',';

/** How one column writes its numbers and dates. */
export interface Spelling {
  readonly decimal?: DecimalMark;
  readonly dateOrder?: DateOrder;
  /** The order was set by the user, so a year of two digits is known to come last. */
  readonly shortYears?: boolean;
  /** A sampled date that could be read in two ways. */
  readonly ambiguousDate?: string;
  /** A sampled number, such as `1,234`, that could be read in two ways. */
  readonly ambiguousNumber?: string;
  /** A sampled number, such as `1.234`, whose point is taken for a decimal mark though nothing shows that. */
  readonly doubtfulPoint?: string;
}

const GROUPED_WITH_POINT = /^[+-]?[1-9]\d{0,2}(?:[,'\u2019\u00a0\u202f]\d{3})+(?:\.\d+)?$/;
const WITH_COMMA =
  /^[+-]?(?:\d*,\d+(?:e[+-]?\d+)?|[1-9]\d{0,2}(?:[.\u00a0\u202f]\d{3})+(?:,\d+)?|[1-9]\d{0,2}(?: \d{3})+,\d+)$/i;
const TWO_WAY_NUMBER = /^[+-]?[1-9]\d{0,2}[.,]\d{3}$/;

/** A number respelt as JavaScript reads it, or `undefined` if the text is not certainly one. */
export function plainNumber(text: string, decimal: DecimalMark | undefined): string | undefined {
  if (decimal !== ',' && DECIMAL.test(text)) return text;
  const bare = text.trim().replace(/^\u2212/, '-');
  const mayHaveComma = decimal === ',' || (decimal === undefined && bare.includes(','));
  if (mayHaveComma && WITH_COMMA.test(bare)) {
    if (decimal === undefined && TWO_WAY_NUMBER.test(bare)) return undefined;
    return bare.replace(/[.\s]/g, '').replace(',', '.');
  }
  if (DECIMAL.test(bare)) return bare;
  return decimal !== ',' && GROUPED_WITH_POINT.test(bare) ? bare.replace(/[^\d.+-]/g, '') : undefined;
}

const YEAR_LAST = /^\s*(\d\d?)([-/.])(\d\d?)\2(\d\d|\d{4})(?=$|[ T,])/;
/** As in POSIX, 69 is 1969 and 68 is 2068. */
const FIRST_SHORT_YEAR = 69;

export function spelledDate(text: string, zone: string, spelling: Spelling): number | undefined {
  const parts = spelling.shortYears ? YEAR_LAST.exec(text) : null;
  if (parts?.[4].length !== 2) return parseDate(text, zone, spelling.dateOrder);
  const century = Number(parts[4]) < FIRST_SHORT_YEAR ? '20' : '19';
  const yearAt = parts[0].length - 2;
  return parseDate(text.slice(0, yearAt) + century + text.slice(yearAt), zone, spelling.dateOrder);
}

/** The decimal marks and date orders that a column's values prove. Contradictory values add both. */
interface Evidence {
  readonly marks: Set<DecimalMark>;
  readonly orders: Set<DateOrder>;
  twoWayNumber?: string;
  twoWayPoint?: string;
  yearLastDate?: string;
  shortYearDate?: string;
}

function evidenceIn(values: readonly string[]): Evidence {
  const evidence: Evidence = { marks: new Set(), orders: new Set() };
  let others = 0;
  let dotted = false;
  for (const value of values) {
    if (DECIMAL.test(value)) {
      if (evidence.marks.has('.') || !value.includes('.')) continue;
      if (TWO_WAY_NUMBER.test(value)) evidence.twoWayPoint ??= value;
      else evidence.marks.add('.');
      continue;
    }
    const date = YEAR_LAST.exec(value);
    if (date?.[4].length === 2) {
      evidence.shortYearDate ??= value;
    } else if (date) {
      evidence.yearLastDate ??= value;
      if (Number(date[1]) > 12 && Number(date[3]) <= 12) evidence.orders.add('dayFirst');
      if (Number(date[3]) > 12 && Number(date[1]) <= 12) evidence.orders.add('monthFirst');
      dotted ||= date[2] === '.';
    } else if (/^\s*[-+\u2212]?[\d.,]/.test(value)) {
      const bare = value.trim().replace(/^\u2212/, '-');
      if (DECIMAL.test(bare) && TWO_WAY_NUMBER.test(bare)) continue;
      if (TWO_WAY_NUMBER.test(bare)) evidence.twoWayNumber ??= bare;
      else if (bare.includes(',') && WITH_COMMA.test(bare)) evidence.marks.add(',');
      else if (!DECIMAL.test(bare) && !GROUPED_WITH_POINT.test(bare)) others++;
      else if (/[.,]/.test(bare)) evidence.marks.add('.');
    } else {
      others++;
    }
    // A column that is mostly other text proves nothing.
    if (others > values.length / 2) return { marks: new Set(), orders: new Set() };
  }
  // No country writes the month first with dots.
  if (dotted && evidence.orders.size === 0) evidence.orders.add('dayFirst');
  return evidence;
}

function sole<T>(choices: ReadonlySet<T>): T | undefined {
  return choices.size === 1 ? [...choices][0] : undefined;
}

export function declaredSpelling({ decimal, dateOrder }: TextSettings): Spelling {
  return { decimal, dateOrder, shortYears: dateOrder !== undefined };
}

/**
 * Tells each column's spelling from its sampled values, or failing that from the other columns'. Where
 * `commasSeparate`, `1,2` beside a column of `0.5` is a list and not a number.
 */
export function spellingsOf(
  columns: readonly (readonly string[])[],
  settings: TextSettings,
  commasSeparate: boolean,
): Spelling[] {
  const all = columns.map(evidenceIn);
  const marks = new Set(all.flatMap((evidence) => [...evidence.marks]));
  const orders = new Set(all.flatMap((evidence) => [...evidence.orders]));
  return all.map((own) => {
    const shown = commasSeparate && marks.has('.') ? '.' : sole(own.marks.size > 0 ? own.marks : marks);
    const decimal = settings.decimal ?? shown;
    const dateOrder = settings.dateOrder ?? sole(own.orders.size > 0 ? own.orders : orders);
    const unreadDate = own.shortYearDate ?? (dateOrder === undefined ? own.yearLastDate : undefined);
    return {
      ...declaredSpelling(settings),
      decimal,
      dateOrder,
      ambiguousDate: settings.dateOrder === undefined ? unreadDate : undefined,
      ambiguousNumber: decimal === undefined ? own.twoWayNumber : undefined,
      doubtfulPoint: decimal === undefined && !commasSeparate ? own.twoWayPoint : undefined,
    };
  });
}
