// Derives an Avro schema from the columns of rows, and encodes rows with it.
import { toWkb } from '../../geo/wkb.js';
import { messageOf, RowError } from '../../model/errors.js';
import { fullName, isGeometryType, type Column, type Schema } from '../../model/schema.js';
import { isGeometry, isList, isMap, type Row, type Value } from '../../model/value.js';
import { shown } from '../../query/convert.js';
import { asBuffer } from '../as-buffer.js';
import { WIDE_LONG } from './types-values.js';
import { AvroSchema } from './types.js';

const NAMESPACE = 'geoweir';
/** A whole number past 63 bits is written as a decimal with this many bytes and digits. */
const WIDE_BYTES = 32;
const WIDE_DIGITS = 76;
const WIDE_LIMIT = 10n ** BigInt(WIDE_DIGITS);

/** What is known while a schema is made. */
interface Definitions {
  readonly names: Set<string>;
  /** Whether lists and maps have a branch for whole numbers past 63 bits. */
  readonly nestsWide: boolean;
}

function wideType({ names }: Definitions): string | { type: string } {
  if (names.has(WIDE_LONG)) return WIDE_LONG;
  names.add(WIDE_LONG);
  const decimal = {
    name: WIDE_LONG,
    size: WIDE_BYTES,
    logicalType: 'decimal',
    precision: WIDE_DIGITS,
    scale: 0,
  };
  return { type: 'fixed', ...decimal };
}

function holdsWide({ members = [], item }: Column): boolean {
  return [...members, ...(item ? [item] : [])].some((inner) => inner.wide === true || holdsWide(inner));
}

export interface AvroWriter {
  /** The schema, as JSON. */
  readonly schemaText: string;
  /** May throw a `RowError`. */
  readonly encode: (row: Row) => Buffer;
}

export interface NumberCheck {
  /** Why `encode` would refuse one of the row's numbers, if it would. */
  readonly faultOf: (row: Row) => string | undefined;
}

/** Avro names hold only ASCII letters, digits and `_`. */
function avroName(name: string): string {
  return name.replace(/\W/g, '_').replace(/^(?=\d|$)/, '_');
}

/**
 * What a list or a map holds. A union cannot hold itself, so deeper lists and maps go in records, which
 * carry the logical type `nested` and are read back as their one field.
 */
function itemTypes(defined: Definitions): unknown[] {
  const define = (name: string, field: () => object): unknown => {
    if (defined.names.has(name)) return `${NAMESPACE}.${name}`;
    defined.names.add(name);
    const fields = [{ name: 'items', type: field() }];
    return { type: 'record', name, namespace: NAMESPACE, logicalType: 'nested', fields };
  };
  return [
    ...['null', 'boolean', 'long', 'double', 'string', 'bytes'],
    ...(defined.nestsWide ? [wideType(defined)] : []),
    define('NestedList', () => ({ type: 'array', items: itemTypes(defined) })),
    define('NestedMap', () => ({ type: 'map', values: itemTypes(defined) })),
    define('NestedGeometry', () => ({ type: 'bytes', logicalType: 'wkb' })),
  ];
}

/** Picks a number's branch. Undefined where none holds it. */
function numberBranch(value: number | bigint, hasWide: boolean): object | undefined {
  if (typeof value === 'number') return Number.isSafeInteger(value) ? { long: value } : { double: value };
  if (BigInt.asIntN(64, value) === value) return { long: value };
  if (!hasWide || value <= -WIDE_LIMIT || value >= WIDE_LIMIT) return undefined;
  const digits = BigInt.asUintN(8 * WIDE_BYTES, value).toString(16);
  return { [WIDE_LONG]: Buffer.from(digits.padStart(2 * WIDE_BYTES, '0'), 'hex') };
}

function item(value: Value, hasWide: boolean): object | null {
  if (value === null) return null;
  // As text, a number that no branch holds keeps its digits.
  if (typeof value === 'number' || typeof value === 'bigint')
    return numberBranch(value, hasWide) ?? { string: String(value) };
  if (typeof value !== 'object') return { [typeof value]: value };
  if (value instanceof Uint8Array) return { bytes: asBuffer(value) };
  const name = isList(value) ? 'NestedList' : isMap(value) ? 'NestedMap' : 'NestedGeometry';
  return { [`${NAMESPACE}.${name}`]: { f0: contents(value, hasWide) } };
}

function contents(value: Value, hasWide: boolean): unknown {
  if (value instanceof Uint8Array) return asBuffer(value);
  if (isList(value)) return value.map((each) => item(each, hasWide));
  if (isMap(value)) return Object.fromEntries([...value].map(([key, each]) => [key, item(each, hasWide)]));
  return isGeometry(value) ? asBuffer(toWkb(value)) : value;
}

function numberFault({ name, wide = false }: Column, value: Value): string | undefined {
  if (typeof value !== 'bigint' || numberBranch(value, wide)) return undefined;
  return `${name}: ${shown(value)} does not fit its Avro field. Cast it as a string, and write to a new place`;
}

function numberCell(column: Column): (value: Value) => object | null {
  return (value) => {
    const fault = numberFault(column, value);
    if (fault !== undefined) throw new RowError(fault);
    return item(value, true);
  };
}

/** The branches of a column's union, beside null. */
function branches({ type, inferred, wide }: Column, defined: Definitions): (string | { type: string })[] {
  const annotated = (base: string, attributes: object): { type: string }[] => [{ type: base, ...attributes }];
  if (isGeometryType(type)) return annotated('bytes', { logicalType: 'wkb', geometryType: type });
  if (type === 'date') return annotated('long', { logicalType: 'timestamp-millis' });
  if (type === 'list') return annotated('array', { items: itemTypes(defined) });
  if (type === 'map') return annotated('map', { values: itemTypes(defined) });
  if (type === 'long' && wide) return ['long', 'double', wideType(defined)];
  if (type === 'long' && inferred) return ['long', 'double'];
  return [type === 'null' ? 'string' : type];
}

/**
 * Writes the columns at `positions` as a record. Every field is optional, so that adding or dropping one is
 * a compatible change. Dates are `timestamp-millis`, and geometries are WKB. `nestsWide` says whether lists
 * and maps get a branch for whole numbers past 63 bits.
 */
export function avroWriter(
  schema: Schema,
  positions: readonly number[],
  recordName: string,
  nestsWide = positions.some((position) => holdsWide(schema.columns[position])),
): AvroWriter & NumberCheck {
  const defined = { names: new Set<string>(), nestsWide };
  const names = new Set<string>();
  const fields = positions.map((position) => {
    const column = schema.columns[position];
    let name = avroName(fullName(column));
    while (names.has(name)) name += '_';
    names.add(name);
    return { name, position, choices: branches(column, defined) };
  });
  const schemaText = JSON.stringify({
    type: 'record',
    name: avroName(recordName),
    namespace: `${NAMESPACE}.rows`,
    fields: fields.map(({ name, choices }) => ({ name, type: ['null', ...choices], default: null })),
  });
  const { type } = new AvroSchema(schemaText);
  const cells = fields.map(({ position, choices: [first, second] }, index) => {
    const branch = typeof first === 'string' ? first : first.type;
    const wrap = second
      ? numberCell(schema.columns[position])
      : (value: Value) => (value === null ? null : { [branch]: contents(value, nestsWide) });
    return { key: `f${index}`, position, wrap };
  });
  const unions = fields.flatMap(({ position, choices }) => (choices.length > 1 ? [position] : []));

  return {
    schemaText,
    faultOf(row) {
      for (const position of unions) {
        const fault = numberFault(schema.columns[position], row[position]);
        if (fault !== undefined) return fault;
      }
      return undefined;
    },
    encode(row) {
      const record: Record<string, unknown> = {};
      for (const { key, position, wrap } of cells) record[key] = wrap(row[position]);
      try {
        return type.toBuffer(record);
      } catch (error) {
        throw new RowError(`the row does not fit its Avro schema: ${messageOf(error)}`);
      }
    },
  };
}
