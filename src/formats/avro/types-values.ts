// Maps Avro's types to column types, and the values that avsc decodes to ours.
import avsc from 'avsc';
import { parseWkb } from '../../geo/wkb.js';
import { RowError } from '../../model/errors.js';
import { geometryTypes, isNumericType, type Column, type Type } from '../../model/schema.js';
import { instantOf } from '../../model/time-zones.js';
import type { Value } from '../../model/value.js';
import { converterTo } from '../../query/convert.js';
import {
  decimalText,
  DOUBLE_DIGITS,
  exactDecimal,
  MAX_DECIMAL_LENGTH,
  unscaledOf,
  wholeType,
} from '../decimals.js';
import { MAX_COLUMNS, MAX_DESCRIBED_DEPTH } from '../limits.js';

const { ArrayType, MapType, RecordType, WrappedUnionType } = avsc.types;

/** The name of the decimal that we write for a whole number past 63 bits. */
export const WIDE_LONG = 'geoweir.WideLong';

export type JsonObject = Readonly<Record<string, unknown>>;
type ToValue = (decoded: unknown) => Value;

export function isJsonObject(value: unknown): value is JsonObject {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

export function branchesOf(type: avsc.Type): avsc.Type[] | undefined {
  return type instanceof WrappedUnionType ? type.types : undefined;
}

/** The types that a value which is not null may have. */
const choicesOf = (type: avsc.Type): avsc.Type[] =>
  (branchesOf(type) ?? [type]).filter(({ typeName }) => typeName !== 'null');

/** One plain type, perhaps with null. */
export function isScalar(type: avsc.Type): boolean {
  const choices = choicesOf(type);
  return choices.length <= 1 && !choices.some(({ typeName }) => /record|error|array|map/.test(typeName));
}

const plainTypes = new Map<string, Type>(
  Object.entries({
    boolean: 'boolean',
    int: 'int',
    'abstract:long': 'long',
    float: 'double',
    double: 'double',
    bytes: 'bytes',
    fixed: 'bytes',
    string: 'string',
    enum: 'string',
    array: 'list',
  } as const),
);

const ticksPerMs = new Map(Object.entries({ millis: 1, micros: 1e3, nanos: 1e6 }));
const MS_PER_DAY = 86_400_000;

const plain: ToValue = (decoded) =>
  typeof decoded === 'number' ||
  typeof decoded === 'string' ||
  typeof decoded === 'boolean' ||
  typeof decoded === 'bigint' ||
  decoded instanceof Uint8Array
    ? decoded
    : null;

function unscaledIn(bytes: unknown): bigint {
  if (Buffer.isBuffer(bytes) && bytes.length <= MAX_DECIMAL_LENGTH) return unscaledOf(bytes);
  throw new RowError('the decimal is too long');
}

type Described = Omit<Column, 'name'>;

interface Logical {
  readonly column: Described;
  readonly toValue: ToValue;
}

/**
 * A column of decimals that a double may not hold is text. In a list or a map they are numbers, but for fractions that
 * a double does not hold.
 */
function decimal(precision: number, scale: number, asNumber: boolean): Logical {
  const toValue: ToValue = (bytes) => exactDecimal(unscaledIn(bytes), scale);
  if (precision <= DOUBLE_DIGITS)
    return { column: { type: 'double' }, toValue: (bytes) => Number(toValue(bytes)) };
  if (asNumber) return { column: scale === 0 ? wholeType(precision) : { type: 'double' }, toValue };
  return {
    column: { type: 'string', readsAs: scale === 0 ? 'long' : 'double' },
    toValue: (bytes) => decimalText(unscaledIn(bytes), scale),
  };
}

/** Translates avsc's types to columns, and its values to ours. */
export class Translator {
  #membersLeft = MAX_COLUMNS;

  /** `sources` has the JSON that each type came from. */
  constructor(private readonly sources: ReadonlyMap<avsc.Type, JsonObject>) {}

  /** A record's fields, as its schema declares them. */
  fieldsOf(record: avsc.Type): JsonObject[] {
    const fields = this.sources.get(record)?.fields;
    return Array.isArray(fields) ? fields.filter(isJsonObject) : [];
  }

  /** A union of numbers is the widest of them, and any other mixture is text. `within` lies around it. */
  columnOf(name: string, type: avsc.Type, within: readonly avsc.Type[] = []): Column {
    const choices = choicesOf(type).map((each) => this.#described(each, within));
    if (choices.length <= 1) return { name, ...(choices.at(0) ?? { type: 'null' }) };
    const types = new Set(choices.map((each) => each.type));
    if (![...types].every(isNumericType)) {
      if (types.size === 1) return { name, type: choices[0].type };
      return { name, type: 'string', ...(within.length > 0 && { readsAs: 'any' }) };
    }
    if (choices.some(({ wide }) => wide)) return { name, ...wholeType(Infinity) };
    if (!types.has('long')) return { name, type: types.has('double') ? 'double' : 'int' };
    if (!types.has('double')) return { name, type: 'long' };
    return { name, type: within.length > 0 ? 'long' : 'double', inferred: true };
  }

  #described(type: avsc.Type, within: readonly avsc.Type[]): Described {
    const logical = this.#logical(type, 'UTC', within.length > 0);
    if (logical) return logical.column;
    const plainType = plainTypes.get(type.typeName) ?? 'map';
    const inner = (name: string, other: unknown): Column | undefined =>
      other instanceof avsc.Type ? this.columnOf(name, other, [...within, type]) : undefined;
    // A record may hold itself, or others many times over.
    if (within.length >= MAX_DESCRIBED_DEPTH || within.includes(type)) return { type: plainType };
    if (type instanceof ArrayType) return { type: 'list', item: inner('', type.itemsType) };
    if (type instanceof MapType) return { type: 'map', item: inner('', type.valuesType) };
    if (!(type instanceof RecordType) || this.#membersLeft < type.fields.length) return { type: plainType };
    this.#membersLeft -= type.fields.length;
    const declared = this.fieldsOf(type);
    const members = type.fields.flatMap(
      (field, index) => inner(String(declared[index].name), field.type) ?? [],
    );
    const isWrapper = this.sources.get(type)?.logicalType === 'nested' && members.length === 1;
    return isWrapper ? { type: members[0].type } : { type: 'map', members };
  }

  /** Whether some values need converting to be of their column's type. */
  isMixed(type: avsc.Type): boolean {
    return choicesOf(type).length > 1;
  }

  toValue(type: avsc.Type, zone: string, records = new Map<avsc.Type, ToValue>(), isNested = false): ToValue {
    const inner = (other: avsc.Type): ToValue =>
      records.get(other) ?? this.toValue(other, zone, records, isNested || !branchesOf(type));
    const logical = this.#logical(type, zone, isNested);
    if (logical) return logical.toValue;
    if (type instanceof WrappedUnionType) {
      const branches = choicesOf(type).map((branch) => ({
        name: branch.branchName ?? '',
        read: inner(branch),
      }));
      return (decoded) => {
        if (!isJsonObject(decoded)) return null;
        for (const { name, read } of branches) if (Object.hasOwn(decoded, name)) return read(decoded[name]);
        return null;
      };
    }
    if (type instanceof ArrayType) {
      const read = inner(type.itemsType);
      return (decoded) => (Array.isArray(decoded) ? decoded.map((item) => read(item)) : null);
    }
    if (type instanceof MapType) {
      const values: unknown = type.valuesType;
      const read = values instanceof avsc.Type ? inner(values) : plain;
      return (decoded) =>
        isJsonObject(decoded)
          ? new Map(Object.entries(decoded).map(([key, item]) => [key, read(item)]))
          : null;
    }
    if (!(type instanceof RecordType)) return plain;

    // The record is registered before its fields are translated, since it may hold itself.
    const fields: { key: string; name: string; read: ToValue }[] = [];
    const isWrapper = this.sources.get(type)?.logicalType === 'nested';
    const toValue: ToValue = (decoded) => {
      if (!isJsonObject(decoded)) return null;
      if (isWrapper && fields.length === 1) return fields[0].read(decoded.f0);
      return new Map(fields.map(({ key, name, read }) => [name, read(decoded[key])]));
    };
    records.set(type, toValue);
    const declared = this.fieldsOf(type);
    type.fields.forEach((field, index) => {
      fields.push({ key: field.name, name: String(declared[index].name), read: inner(field.type) });
    });
    return toValue;
  }

  /** An annotation that does not fit its type is ignored, as the specification asks. */
  #logical(type: avsc.Type, zone: string, isNested: boolean): Logical | undefined {
    const { logicalType, scale = 0, precision, geometryType } = this.sources.get(type) ?? {};
    if (typeof logicalType !== 'string') return undefined;
    const base = plainTypes.get(type.typeName);
    const toDate = converterTo('date', zone);
    const ticks = ticksPerMs.get(/^(?:local-)?timestamp-(\w+)$/.exec(logicalType)?.[1] ?? '');

    if (ticks !== undefined && base === 'long') {
      const toMs: ToValue = (decoded) =>
        toDate(
          typeof decoded === 'bigint' ? Number(decoded / BigInt(ticks)) : Math.floor(Number(decoded) / ticks),
        );
      const isLocal = logicalType.startsWith('local-');
      return {
        column: { type: 'date' },
        toValue: isLocal ? (decoded) => instantOf(Number(toMs(decoded)), zone) : toMs,
      };
    }
    if (logicalType === 'date' && base === 'int')
      return {
        column: { type: 'date' },
        toValue: (days) => instantOf(Number(toDate(Number(days) * MS_PER_DAY)), zone),
      };
    if (base !== 'bytes') return undefined;
    if (logicalType === 'decimal' && typeof scale === 'number' && scale >= 0 && scale <= MAX_DECIMAL_LENGTH)
      return decimal(Number(precision), scale, isNested || type.name === WIDE_LONG);
    if (logicalType === 'wkb') {
      const shape = geometryTypes.find((each) => each === geometryType) ?? 'geometry';
      const check = converterTo(shape, zone);
      return {
        column: { type: shape },
        toValue: (bytes) => (bytes instanceof Uint8Array ? check(parseWkb(bytes)) : null),
      };
    }
    return undefined;
  }
}
