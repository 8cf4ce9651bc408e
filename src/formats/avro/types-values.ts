import avsc from 'avsc';
import { parseWkb } from '../../geo/wkb.js';
import { RowError } from '../../model/errors.js';
import { geometryTypes, isNumericType, type Type } from '../../model/schema.js';
import { instantOf } from '../../model/time-zones.js';
import type { Value } from '../../model/value.js';
import { converterTo } from '../../query/convert.js';

const { ArrayType, MapType, RecordType, WrappedUnionType } = avsc.types;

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
/** A double holds this many decimal digits for certain. Longer decimals are read as text. */
const DOUBLE_DIGITS = 15;

const plain: ToValue = (decoded) =>
  typeof decoded === 'number' ||
  typeof decoded === 'string' ||
  typeof decoded === 'boolean' ||
  typeof decoded === 'bigint' ||
  decoded instanceof Uint8Array
    ? decoded
    : null;

function decimalText(bytes: unknown, scale: number): string {
  if (!Buffer.isBuffer(bytes) || bytes.length > 1000) throw new RowError('the decimal is too long');
  const unscaled = BigInt.asIntN(8 * bytes.length, BigInt(`0x0${bytes.toString('hex')}`));
  const digits = String(unscaled < 0n ? -unscaled : unscaled).padStart(scale + 1, '0');
  return (
    (unscaled < 0n ? '-' : '') + (scale > 0 ? `${digits.slice(0, -scale)}.${digits.slice(-scale)}` : digits)
  );
}

/** Says how avsc's types and values read as ours. */
export class Translator {
  /** `sources` has the JSON that each type came from. */
  constructor(private readonly sources: ReadonlyMap<avsc.Type, JsonObject>) {}

  /** A record's fields, as its schema declares them. */
  fieldsOf(record: avsc.Type): JsonObject[] {
    const fields = this.sources.get(record)?.fields;
    return Array.isArray(fields) ? fields.filter(isJsonObject) : [];
  }

  /** A union of numbers is the widest of them, and any other mixture is text. */
  typeOf(type: avsc.Type): Type {
    const types = new Set(
      choicesOf(type).map(
        (each) => this.#logical(each, 'UTC')?.type ?? plainTypes.get(each.typeName) ?? 'map',
      ),
    );
    if (types.size <= 1) return [...types].at(0) ?? 'null';
    if (![...types].every(isNumericType)) return 'string';
    return types.has('double') ? 'double' : 'long';
  }

  /** Whether some values need converting to be of `typeOf`. */
  isMixed(type: avsc.Type): boolean {
    return choicesOf(type).length > 1;
  }

  toValue(type: avsc.Type, zone: string, records = new Map<avsc.Type, ToValue>()): ToValue {
    const inner = (other: avsc.Type): ToValue => records.get(other) ?? this.toValue(other, zone, records);
    const logical = this.#logical(type, zone);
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

    // Known before its fields are, as a record may hold itself.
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
  #logical(type: avsc.Type, zone: string): { type: Type; toValue: ToValue } | undefined {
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
      return { type: 'date', toValue: isLocal ? (decoded) => instantOf(Number(toMs(decoded)), zone) : toMs };
    }
    if (logicalType === 'date' && base === 'int')
      return { type: 'date', toValue: (days) => toDate(Number(days) * MS_PER_DAY) };
    if (base !== 'bytes') return undefined;
    if (logicalType === 'decimal' && typeof scale === 'number' && scale >= 0 && scale <= 1000) {
      return Number(precision) <= DOUBLE_DIGITS
        ? { type: 'double', toValue: (bytes) => Number(decimalText(bytes, scale)) }
        : { type: 'string', toValue: (bytes) => decimalText(bytes, scale) };
    }
    if (logicalType === 'wkb') {
      const shape = geometryTypes.find((each) => each === geometryType) ?? 'geometry';
      const check = converterTo(shape, zone);
      return {
        type: shape,
        toValue: (bytes) => (bytes instanceof Uint8Array ? check(parseWkb(bytes)) : null),
      };
    }
    return undefined;
  }
}
