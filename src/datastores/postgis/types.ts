// Maps PostgreSQL's type names to column types.
import { wholeType } from '../../formats/decimals.js';
import { formatDate } from '../../model/dates.js';
import { geometryTypes, type Column, type GeometryType } from '../../model/schema.js';

export interface GeometryField {
  readonly type: GeometryType;
  /** Undefined where the column's type leaves it open. */
  readonly srid: number | undefined;
  /** Whether the column's type rejects geometries with heights. */
  readonly isFlat: boolean;
  readonly isGeography: boolean;
}

/** Reads a type such as `geometry(PointZ,4326)`. */
export function geometryField(sqlType: string): GeometryField | undefined {
  const parts = /^(?:.*\.)?(geometry|geography)(?:\(([a-z]+?)(Z?M?)(?:,(\d+))?\))?$/i.exec(sqlType);
  if (!parts) return undefined;
  const [base, shape, extra, srid] = [1, 2, 3, 4].map((group) => parts.at(group));
  return {
    type: geometryTypes.find((type) => type === shape?.toLowerCase()) ?? 'geometry',
    srid: srid === undefined ? undefined : Number(srid),
    isFlat: extra === '',
    isGeography: base === 'geography',
  };
}

export const isTextField = (sqlType: string): boolean =>
  /^(?:text|character varying(?:\(\d+\))?)$/.test(sqlType);

export const isJsonField = (sqlType: string): boolean => /^jsonb?$/.test(sqlType);

/** Whether the type holds a local date or time, and not an instant. */
export const isWallTimeField = (sqlType: string): boolean =>
  /^(?:timestamp.* without time zone|date)$/.test(sqlType);

/** The type of an array's elements. Undefined for any other type. */
export const elementTypeOf = (sqlType: string): string | undefined => /^(.*)\[\]$/.exec(sqlType)?.[1];

/** The column that holds a field's values without loss. JSON is text here, since its type does not tell its shape. */
export function columnOfField(name: string, sqlType: string): Column {
  if (sqlType.endsWith('[]')) return { name, type: 'list' };
  if (/^(?:smallint|integer)$/.test(sqlType)) return { name, type: 'int' };
  if (sqlType === 'bigint') return { name, type: 'long' };
  if (sqlType === 'numeric') return { name, ...wholeType(Infinity) };
  const whole = /^numeric\((\d+),0\)$/.exec(sqlType);
  if (whole) return { name, inferred: true, ...wholeType(Number(whole[1])) };
  if (/^(?:real$|double precision$|numeric\()/.test(sqlType)) return { name, type: 'double' };
  if (/^(?:timestamp.* time zone|date)$/.test(sqlType)) return { name, type: 'date' };
  if (sqlType === 'boolean') return { name, type: 'boolean' };
  return { name, type: sqlType === 'bytea' ? 'bytes' : (geometryField(sqlType)?.type ?? 'string') };
}

/** A time as PostgreSQL reads it, which has no signed years and no year 0. */
export function timestampText(ms: number): string {
  if (Math.abs(ms) === Infinity) return ms > 0 ? 'infinity' : '-infinity';
  const text = formatDate(ms);
  if (text.length === 24 && !text.startsWith('0000')) return text;
  const year = Number(text.slice(0, -20));
  return `${String(year > 0 ? year : 1 - year).padStart(4, '0')}${text.slice(-20)}${year > 0 ? '' : ' BC'}`;
}
