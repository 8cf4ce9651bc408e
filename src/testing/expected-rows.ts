import { z } from 'zod';
import { at, RowError, UsageError } from '../model/errors.js';
import {
  fullName,
  isNumericType,
  matchColumns,
  visibleColumns,
  type Schema,
  type Type,
} from '../model/schema.js';
import { suggest } from '../model/suggest.js';
import type { Row, Value } from '../model/value.js';
import { converterTo, toNumber } from '../query/convert.js';
import { fromPlain, toPlain } from '../query/plain-values.js';
import { textOrNull } from '../state/identity.js';

/** Sums of doubles may differ in their last bits from run to run. */
const RELATIVE_ERROR = 1e-12;

const nearSpec = z.strictObject({ near: z.number(), within: z.number() });
const containsSpec = z.strictObject({ contains: z.string() });

export interface ExpectedCell {
  readonly position: number;
  /** As the test has it. */
  readonly written: unknown;
  fits(row: Row): boolean;
}

export type ExpectedRow = readonly ExpectedCell[];

/** Reads the columns that a test names. A mistake is a `SpecError` at its column. */
export function expectedRow(schema: Schema, written: Readonly<Record<string, unknown>>): ExpectedRow {
  return Object.entries(written).map(([name, value]) =>
    at([name], () => {
      const position = matchColumns(schema.columns, name).at(0);
      if (position === undefined) {
        const names = visibleColumns(schema).map((each) => fullName(schema.columns[each]));
        throw new UsageError(`There is no column \`${name}\`. ${suggest(name, names)}`);
      }
      const { type, variant } = schema.columns[position];
      const fits = variant ? variantMatcher(value) : matcher(value, type);
      return { position, written: value, fits: (row) => fits(row[position]) };
    }),
  );
}

/** A variant fits its value and its text alike. */
function variantMatcher(written: unknown): (actual: Value) => boolean {
  const asText = matcher(written, 'string');
  const isNumber = typeof written === 'number' || nearSpec.safeParse(written).success;
  const asNumber = isNumber ? matcher(written, 'long') : undefined;
  return (actual) =>
    asText(textOrNull(actual)) || (typeof actual === 'number' && asNumber?.(actual) === true);
}

function matcher(written: unknown, type: Type): (actual: Value) => boolean {
  const near = isNumericType(type) ? nearSpec.safeParse(written).data : undefined;
  if (near) return (actual) => actual !== null && Math.abs(Number(actual) - near.near) <= near.within;
  const part = type === 'string' ? containsSpec.safeParse(written).data : undefined;
  if (part) return (actual) => typeof actual === 'string' && actual.includes(part.contains);
  try {
    // An inferred long may hold a fraction.
    const convert = type === 'long' ? toNumber : converterTo(type, 'UTC');
    const expected = toPlain(convert(fromPlain(written)), type);
    return (actual) => isSame(expected, toPlain(actual, type));
  } catch (cause) {
    throw cause instanceof RowError
      ? new UsageError(`The column holds ${type}s: ${cause.message}.`, { cause })
      : cause;
  }
}

function isSame(a: unknown, b: unknown): boolean {
  if (a === b || Object.is(a, b)) return true;
  if (typeof a === 'number' && typeof b === 'number') {
    const areWhole = Number.isInteger(a) && Number.isInteger(b);
    return !areWhole && Math.abs(a - b) <= RELATIVE_ERROR * Math.min(Math.abs(a), Math.abs(b));
  }
  if (a instanceof Date || b instanceof Date) return Number(a) === Number(b) && typeof a === typeof b;
  if (typeof a !== 'object' || typeof b !== 'object' || a === null || b === null) return false;
  const entries = Object.entries(a);
  return (
    Array.isArray(a) === Array.isArray(b) &&
    entries.length === Object.keys(b).length &&
    entries.every(([key, item]) => isSame(item, Reflect.get(b, key)))
  );
}

/**
 * Pairs expected rows with actual ones, in any order, and gives those that are left. A row may fit several
 * expectations, so this is a maximum matching, by augmenting paths.
 */
export function unmatched(
  expected: readonly ExpectedRow[],
  actual: readonly Row[],
): { missing: ExpectedRow[]; extra: Row[] } {
  const owners = new Array<ExpectedRow | undefined>(actual.length);
  const fits = (wanted: ExpectedRow, index: number): boolean =>
    wanted.every((cell) => cell.fits(actual[index]));
  const place = (wanted: ExpectedRow, tried: Set<number>): boolean => {
    let index = actual.findIndex((_, each) => !owners[each] && fits(wanted, each));
    if (index < 0) {
      index = actual.findIndex((_, each) => {
        const owner = owners[each];
        return owner && !tried.has(each) && fits(wanted, each) && place(owner, tried.add(each));
      });
    }
    if (index >= 0) owners[index] = wanted;
    return index >= 0;
  };
  const missing = expected.filter((wanted) => !place(wanted, new Set()));
  return { missing, extra: actual.filter((_, index) => !owners[index]) };
}
