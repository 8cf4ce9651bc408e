import { parseWkb } from '../../geo/wkb.js';
import { FARTHEST_DATE_MS } from '../../model/dates.js';
import { RowError } from '../../model/errors.js';
import type { Column } from '../../model/schema.js';
import { instantOf } from '../../model/time-zones.js';
import type { Value } from '../../model/value.js';
import type { Scalar, Test } from '../../query/condition.js';
import { parseNumber } from '../../query/convert.js';
import { parseJson } from '../../query/json.js';
import type { Field } from './database.js';
import { quoted } from './spec.js';
import { geometryField, isTextField, timestampText } from './types.js';

/** A field of a table or a query, and the column that it reads as unless the user declares another type. */
export interface ReadField extends Field {
  readonly column: Column;
}

export interface ReadingOptions {
  readonly zone: string;
  /** Whether the user has named the geometries' system, so that they must come as they are stored. */
  readonly keepsCrs: boolean;
}

/** Years 1 to 9999, which any date type of PostgreSQL's can be compared with. */
const SAFE_DATES = { from: -62_135_596_800_000, to: 253_402_300_799_000 };

const hasZone = ({ type }: Field): boolean => type.endsWith(' with time zone');

/** The SQL for a field's geometry in longitude and latitude. One with no SRID is taken to be so already. */
function geometrySql({ name, type }: Field, { keepsCrs }: ReadingOptions): string {
  const { srid, isGeography } = geometryField(type) ?? {};
  const stored = isGeography ? `${quoted(name)}::geometry` : quoted(name);
  if (keepsCrs || srid === 4326) return stored;
  return `(case when st_srid(${stored}) in (0, 4326) then ${stored} else st_transform(${stored}, 4326) end)`;
}

/** What to select for a field, and how to read the text that comes. `parse` may throw a `RowError`. */
export function selectionOf(
  field: ReadField,
  options: ReadingOptions,
): { sql: string; parse: (text: string) => Value } {
  const sql = quoted(field.name);
  if (geometryField(field.type))
    return { sql: geometrySql(field, options), parse: (text) => parseWkb(Buffer.from(text, 'hex')) };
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
      const zone = hasZone(field) ? 'UTC' : options.zone;
      const parse = (text: string): number => {
        if (!(Math.abs(Number(text)) <= FARTHEST_DATE_MS))
          throw new RowError('the date is infinite, or too far away');
        return instantOf(Number(text), zone);
      };
      return { sql: `floor(extract(epoch from ${sql})::numeric * 1000)`, parse };
    }
    default:
      return { sql, parse: (text) => text };
  }
}

/** Whether the server's answer to a test is sure to hold every row that ours would. */
export function canTest(field: ReadField, test: Test, options: ReadingOptions): boolean {
  const { type } = field.column;
  if (test.column.type !== type || /^jsonb?$/.test(field.type)) return false;
  if (test.kind === 'box') return !options.keepsCrs;
  const values = test.kind === 'in' ? test.values : 'value' in test ? [test.value] : [];
  if (type === 'string') return isTextField(field.type);
  if (type === 'list') return false;
  if (type !== 'date' || values.length === 0) return true;
  const isSafe = (ms: Scalar): boolean => Number(ms) >= SAFE_DATES.from && Number(ms) <= SAFE_DATES.to;
  return (hasZone(field) || options.zone === 'UTC') && values.every(isSafe);
}

/** The SQL of a test. Its values go through `parameter`, and never into the text. */
export function testSql(
  field: ReadField,
  test: Test,
  options: ReadingOptions,
  parameter: (value: unknown) => string,
): string {
  const name = quoted(field.name);
  if (test.kind === 'box') {
    const { minX, minY, maxX, maxY } = test.box;
    return `${geometrySql(field, options)} && st_makeenvelope(${[minX, minY, maxX, maxY].map(parameter).join(', ')}, 4326)`;
  }
  if (!('value' in test || 'values' in test)) return `${name} ${test.kind}`;
  const values = test.kind === 'in' ? test.values : [test.value];
  const { type } = field.column;
  if (type === 'date') {
    // The server keeps microseconds, which we cut off.
    const time = (ms: number): string => `${parameter(timestampText(ms))}::timestamptz`;
    const from = (): string => `${name} >= ${time(Math.min(...values.map(Number)))}`;
    const to = (): string => `${name} < ${time(Math.max(...values.map(Number)) + 1)}`;
    return test.kind === 'in' ? `(${from()} and ${to()})` : test.kind === '>=' ? from() : to();
  }
  let [left, cast, given] = [name, type === 'string' ? 'text' : field.type, values];
  if (type === 'string' && test.kind !== 'in') left = `${name} collate "C"`;
  else if (/^(?:numeric|real)/.test(field.type)) {
    // We read these from their text, as doubles.
    [left, cast, given] = [`${name}::text::float8`, 'float8', values.map(Number)];
  } else if (type === 'int' || type === 'long')
    cast = values.every((value) => Number.isInteger(Number(value))) ? 'bigint' : 'numeric';
  return test.kind === 'in'
    ? `${left} = any(${parameter(given.map(String))}::${cast}[])`
    : `${left} ${test.kind} ${parameter(String(given[0]))}::${cast}`;
}
