import { toWkb } from '../../geo/wkb.js';
import { messageOf, RowError } from '../../model/errors.js';
import { fullName, isGeometryType, type Column, type Schema } from '../../model/schema.js';
import { isGeometry, isList, isMap, type Row, type Value } from '../../model/value.js';
import { asBuffer } from '../as-buffer.js';
import { AvroSchema } from './types.js';

const NAMESPACE = 'geoweir';

export interface AvroWriter {
  /** The schema, as JSON. */
  readonly schemaText: string;
  /** May throw a `RowError`. */
  readonly encode: (row: Row) => Buffer;
}

/** Avro names hold only ASCII letters, digits and `_`. */
function avroName(name: string): string {
  return name.replace(/\W/g, '_').replace(/^(?=\d|$)/, '_');
}

/**
 * What a list or a map holds. A union cannot hold itself, so deeper lists and maps go in records, which
 * carry the logical type `nested` and are read back as their one field.
 */
function itemTypes(defined: Set<string>): unknown[] {
  const define = (name: string, field: () => object): unknown => {
    if (defined.has(name)) return `${NAMESPACE}.${name}`;
    defined.add(name);
    const fields = [{ name: 'items', type: field() }];
    return { type: 'record', name, namespace: NAMESPACE, logicalType: 'nested', fields };
  };
  return [
    ...['null', 'boolean', 'long', 'double', 'string', 'bytes'],
    define('NestedList', () => ({ type: 'array', items: itemTypes(defined) })),
    define('NestedMap', () => ({ type: 'map', values: itemTypes(defined) })),
    define('NestedGeometry', () => ({ type: 'bytes', logicalType: 'wkb' })),
  ];
}

function item(value: Value): object | null {
  if (value === null) return null;
  if (typeof value === 'number') return Number.isSafeInteger(value) ? { long: value } : { double: value };
  if (typeof value === 'bigint') return { long: value };
  if (typeof value !== 'object') return { [typeof value]: value };
  if (value instanceof Uint8Array) return { bytes: asBuffer(value) };
  const name = isList(value) ? 'NestedList' : isMap(value) ? 'NestedMap' : 'NestedGeometry';
  return { [`${NAMESPACE}.${name}`]: { f0: contents(value) } };
}

function contents(value: Value): unknown {
  if (value instanceof Uint8Array) return asBuffer(value);
  if (isList(value)) return value.map(item);
  if (isMap(value)) return Object.fromEntries([...value].map(([key, each]) => [key, item(each)]));
  return isGeometry(value) ? asBuffer(toWkb(value)) : value;
}

/** The branches of a column's union, beside null. */
function branches({ type, inferred }: Column, defined: Set<string>): (string | { type: string })[] {
  const annotated = (base: string, attributes: object): { type: string }[] => [{ type: base, ...attributes }];
  if (isGeometryType(type)) return annotated('bytes', { logicalType: 'wkb', geometryType: type });
  if (type === 'date') return annotated('long', { logicalType: 'timestamp-millis' });
  if (type === 'list') return annotated('array', { items: itemTypes(defined) });
  if (type === 'map') return annotated('map', { values: itemTypes(defined) });
  if (type === 'long' && inferred) return ['long', 'double'];
  return [type === 'null' ? 'string' : type];
}

/**
 * Writes the columns at `positions` as a record. Every field is optional, so that adding or dropping one is
 * a compatible change. Dates are `timestamp-millis`, and geometries are WKB.
 */
export function avroWriter(schema: Schema, positions: readonly number[], recordName: string): AvroWriter {
  const defined = new Set<string>();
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
    const wrap = second ? item : (value: Value) => (value === null ? null : { [branch]: contents(value) });
    return { key: `f${index}`, position, wrap };
  });

  return {
    schemaText,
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
