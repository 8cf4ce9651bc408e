// The SQL that selects and filters one PostgreSQL field, and the parsing of the text that comes back.
import { parseWkb } from '../../geo/wkb.js';
import { DAY_MS, FARTHEST_DATE_MS } from '../../model/dates.js';
import { RowError } from '../../model/errors.js';
import type { Column } from '../../model/schema.js';
import { instantOf, zoneOffsetMs } from '../../model/time-zones.js';
import type { Value } from '../../model/value.js';
import type { Scalar, Test } from '../../query/condition.js';
import { parseNumber } from '../../query/convert.js';
import { parseJson } from '../../query/json.js';
import type { Field } from './database.js';
import { quoted } from './spec.js';
import { geometryField, isJsonField, isTextField, isWallTimeField, timestampText } from './types.js';

/** A field of a table or a query, and the column that it reads as unless the user declares another type. */
export interface ReadField extends Field {
  readonly column: Column;
}

export interface ReadingOptions {
  readonly zone: string;
  /** Whether the user has set `crs`, so that geometries must be fetched as stored, and not transformed. */
  readonly keepsCrs: boolean;
}

/** Years 1 to 9999, which any date type of PostgreSQL's can be compared with. */
const SAFE_DATES = { from: -62_135_596_800_000, to: 253_402_300_799_000 };

const zoneOf = ({ type }: Field, { zone }: ReadingOptions): string => (isWallTimeField(type) ? zone : 'UTC');

/** PostgreSQL's word for a selected date that is infinite. Undefined for any other. */
export const infinityIn = (text: string): string | undefined =>
  text.endsWith('Infinity') ? text.toLowerCase() : undefined;

/** What to select for a field, and how to read the text that comes. `parse` may throw a `RowError`. */
export function selectionOf(
  field: ReadField,
  options: ReadingOptions,
): { sql: string; parse: (text: string) => Value } {
  const sql = quoted(field.name);
  if (geometryField(field.type)) return { sql, parse: (text) => parseWkb(Buffer.from(text, 'hex')) };
  switch (field.column.type) {
    case 'int':
    case 'double':
      return { sql, parse: Number };
    case 'long':
      return { sql, parse: (text) => (text.length < 16 ? Number(text) : (parseNumber(text) ?? NaN)) };
    case 'boolean':
      return { sql, parse: (text) => text === 't' };
    case 'bytes':
      return { sql, parse: (text) => Buffer.from(text.slice(2), 'hex') };
    case 'list':
    case 'map':
      return { sql: `to_json(${sql})`, parse: (text) => parseJson(text) ?? null };
    case 'date': {
      const zone = zoneOf(field, options);
      const parse = (text: string): number => {
        if (infinityIn(text) !== undefined)
          throw new RowError('the date is infinite. To keep such rows, declare the column as a `string`');
        if (!(Math.abs(Number(text)) <= FARTHEST_DATE_MS)) throw new RowError('the date is too far away');
        return instantOf(Number(text), zone);
      };
      return { sql: `floor(extract(epoch from ${sql})::numeric * 1000)`, parse };
    }
    default:
      return { sql, parse: (text) => text };
  }
}

/** Whether a test can be pushed down: the server is sure to keep every row that we would. */
export function canTest(field: ReadField, test: Test, options: ReadingOptions): boolean {
  const { type } = field.column;
  if (test.column.type !== type || isJsonField(field.type)) return false;
  if (test.kind === 'box') return !options.keepsCrs;
  const values = test.kind === 'in' ? test.values : 'value' in test ? [test.value] : [];
  if (type === 'string') return isTextField(field.type);
  if (type === 'list') return false;
  if (type !== 'date' || values.length === 0) return true;
  const isSafe = (ms: Scalar): boolean => Number(ms) >= SAFE_DATES.from && Number(ms) <= SAFE_DATES.to;
  return values.every(isSafe);
}

/** What the zone's clocks may show at an instant: one time, or two near a change of its offset. */
function wallTimesAt(ms: number, zone: string): number[] {
  return [-DAY_MS, 0, DAY_MS].map((shift) => ms + zoneOffsetMs(ms + shift, zone));
}

const fitsBigint = (value: Scalar): boolean =>
  typeof value === 'bigint' ? BigInt.asIntN(64, value) === value : Number.isSafeInteger(value);

/** The SQL of any test but a box. Its values go through `parameter`, and never into the text. */
export function testSql(
  field: ReadField,
  test: Exclude<Test, { kind: 'box' }>,
  options: ReadingOptions,
  parameter: (value: unknown) => string,
): string {
  const name = quoted(field.name);
  if (!('value' in test || 'values' in test)) return `${name} ${test.kind}`;
  const values = test.kind === 'in' ? test.values : [test.value];
  const { type } = field.column;
  if (type === 'date') {
    const stored = values.flatMap((value) => wallTimesAt(Number(value), zoneOf(field, options)));
    // The server keeps microseconds, which we cut off.
    const time = (ms: number): string => `${parameter(timestampText(ms))}::timestamptz`;
    const from = (): string => `${name} >= ${time(Math.min(...stored))}`;
    const to = (): string => `${name} < ${time(Math.max(...stored) + 1)}`;
    return test.kind === 'in' ? `(${from()} and ${to()})` : test.kind === '>=' ? from() : to();
  }
  let [left, cast, given] = [name, type === 'string' ? 'text' : field.type, values];
  if (type === 'string' && test.kind !== 'in') left = `${name} collate "C"`;
  else if (/^(?:numeric|real)/.test(field.type)) {
    // We read these from their text, as doubles.
    [left, cast, given] = [`${name}::text::float8`, 'float8', values.map(Number)];
  } else if (type === 'int' || type === 'long') cast = values.every(fitsBigint) ? 'bigint' : 'numeric';
  return test.kind === 'in'
    ? `${left} = any(${parameter(given.map(String))}::${cast}[])`
    : `${left} ${test.kind} ${parameter(String(given[0]))}::${cast}`;
}
