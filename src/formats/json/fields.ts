// Maps the keys of JSON records to columns, and converts their values.
import { RowError } from '../../model/errors.js';
import { isGeometryType, isNumericType, type Column } from '../../model/schema.js';
import type { Value } from '../../model/value.js';
import { converterTo, shown, withArticle } from '../../query/convert.js';
import { jsonOf, parseJson } from '../../query/json.js';
import { freeName } from '../columns.js';
import { FEATURE_ID } from '../format.js';
import { Kernel, type PlannedColumn } from '../kernel.js';
import { MAX_JSON_DEPTH } from '../limits.js';
import type { Field } from '../cell-reader.js';
import { lenientText } from '../text/encoding.js';
import { kindOfNumber } from '../text/inference.js';
import type { Spelling } from '../text/spelling.js';
import { conversionFor, typeMismatch, numberReader, textReader } from '../text/text-reader.js';
import { ENVELOPE_KEYS } from './connect-envelope.js';
import { membersOf, stringIn } from './members.js';

/** What `resolveKey` returns for a key that is not a selected column. These agree with assembly/scan/json.ts. */
const UNKNOWN = -1;
const NESTED = -2;
const UNUSED = -3;
const ENVELOPE = -4;
const LOOSE = 0x10000;
/** The scope of the positions in a record that is an array. */
const ITEMS = 2;
/** The mark in a record's head that says it has the key of a column. */
export const HAS_COLUMN = 1;

/** The NaN and Infinity that Python writes are null inside a list or map, as JSON has no such numbers. */
function nestedValue(token: string): Value {
  const finite = (): string =>
    token.replace(/("(?:[^"\\]|\\.)*")|NaN|-?Infinity/g, (_, text?: string) => text ?? 'null');
  return parseJson(token) ?? parseJson(finite()) ?? null;
}

function nestedReader(column: Column, zone: string): (token: string) => Value {
  const cast = converterTo(column.type, zone);
  if (column.type === 'string') return (token) => jsonOf(nestedValue(token));
  if (isGeometryType(column.type)) return cast;
  return (token) => {
    const value = nestedValue(token);
    if (column.inferred && column.type !== (token.startsWith('[') ? 'list' : 'map'))
      throw typeMismatch(column, value);
    return cast(value);
  };
}

/** Reads a number, `true` or `false`. */
function literalReader(column: Column, zone: string): (token: string) => Value {
  if (column.type === 'string') return (token) => token;
  const cast = converterTo(column.type, zone);
  const readNumber = isNumericType(column.type) ? numberReader(column, kindOfNumber) : undefined;
  return (token) => {
    const isBoolean = token === 'true' || token === 'false';
    if (readNumber && !isBoolean) return readNumber(token);
    const value = isBoolean ? token === 'true' : Number(token);
    if (column.inferred && !(isBoolean && column.type === 'boolean')) throw typeMismatch(column, value);
    return cast(value);
  };
}

export function jsonField(column: Column, spelling: Spelling, zone: string): Field {
  const readText = textReader(column, spelling, zone);
  const readNested = nestedReader(column, zone);
  const readLiteral = literalReader(column, zone);
  return {
    name: column.name,
    cell: 0,
    conversion: conversionFor(column, spelling, zone),
    read(token) {
      if (token.startsWith('"')) return readText(stringIn(token));
      if (token.startsWith('{') || token.startsWith('[')) return readNested(token);
      return token === 'null' ? null : readLiteral(token);
    },
  };
}

/** The geometry of a feature. GeoJSON may also hold bare geometries, each of which is a row. */
export function geometryField(column: Column, zone: string): Field {
  const field = jsonField(column, {}, zone);
  return {
    ...field,
    whenAbsent(record) {
      const members = membersOf(record);
      if (members.has('coordinates') || members.has('geometries')) return field.read(record);
      if (members.has('properties') || members.get('type') === '"Feature"') return null;
      throw new RowError(`${shown(record)} is not ${withArticle('GeoJSON feature')}`);
    },
  };
}

/** Names the items of records that are arrays, as the cells of a CSV file with no header are named. */
export function itemNamer(declared: readonly Column[]): (index: number) => string {
  const taken = declared.map(({ name }) => name);
  return (index) => taken.at(index) ?? freeName(`column${index + 1}`, taken);
}

/** A feature's property becomes a column of its own name, unless the geometry or the id has that name. */
export function propertyColumn(key: string, geometryName: string): string {
  return key === geometryName || key === FEATURE_ID ? `${key}_property` : key;
}

export interface KeyRules {
  /** The column of a GeoJSON feature's geometry, or `undefined` where the records are plain objects. */
  readonly geometryName: string | undefined;
  /** The names that the input is known to have. */
  readonly known: ReadonlySet<string>;
  /** In lower case, the names that a record is expected to have one of, besides those in use. */
  readonly expected?: ReadonlySet<string>;
  /** Called for a key that is neither known nor in use. */
  readonly onUnknown?: (name: string) => void;
  /** Given where records are arrays: the name of the column at each position. */
  readonly itemName?: (index: number) => string;
  /** Whether a record with the key `features` must be checked, since it may be a whole collection. */
  readonly marksCollections?: boolean;
}

/** A kernel that finds the fields by their names, in any letter case where none matches exactly. */
export function jsonKernel(
  fields: readonly (PlannedColumn & Pick<Field, 'name' | 'given'>)[],
  { geometryName, known, expected = new Set(), onUnknown, itemName, marksCollections }: KeyRules,
): Kernel {
  const kernel = Kernel.acquire(fields);
  const exact = new Map(fields.flatMap(({ name, given }, index) => (given ? [] : [[name, index] as const])));
  const anyCase = new Map([...exact].map(([name, index]) => [name.toLowerCase(), index]));
  // Where a column shares a name with one of an envelope's keys, only the other key gives the envelope away.
  const shared = ENVELOPE_KEYS.filter((key) => expected.has(key));
  const hidesEnvelope = shared.length > 0 && expected.size > shared.length;
  const meaningOf = (name: string): number => {
    const index = exact.get(name) ?? anyCase.get(name.toLowerCase());
    if (index === undefined) {
      if (!known.has(name)) onUnknown?.(name);
      if (expected.has(name.toLowerCase())) return UNUSED;
      return hidesEnvelope && ENVELOPE_KEYS.includes(name) ? ENVELOPE : UNKNOWN;
    }
    if (fields[index].name === name) return index;
    return known.has(name) && known.has(fields[index].name) ? UNUSED : index + LOOSE;
  };
  kernel.exports.forgetKeys(MAX_JSON_DEPTH, itemName !== undefined);
  kernel.resolveKey = (scope, start, end) => {
    if (scope === ITEMS && itemName) return meaningOf(itemName(start));
    const key = stringIn(lenientText(kernel.bytes, start, end));
    if (marksCollections && scope === 0 && key === 'features') return ENVELOPE;
    if (geometryName === undefined) return meaningOf(key);
    if (scope > 0) return meaningOf(propertyColumn(key, geometryName));
    if (key === 'properties') return NESTED;
    if (key === 'geometry') {
      const meaning = meaningOf(geometryName);
      return meaning === UNKNOWN ? UNUSED : meaning;
    }
    if (key === 'coordinates' || key === 'geometries') return UNUSED;
    return key === 'id' ? meaningOf(FEATURE_ID) : UNKNOWN;
  };
  return kernel;
}
