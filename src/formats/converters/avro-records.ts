// Decodes Avro records for a converter, and evaluates the paths of its `avroPath` function.
import avsc from 'avsc';
import { messageOf, RowError } from '../../model/errors.js';
import { isList, isMap, type Value } from '../../model/value.js';
import { shown, textOf } from '../../query/convert.js';
import { boundsCheck } from '../avro/types-bounds.js';
import { branchesOf, isJsonObject } from '../avro/types-values.js';
import { exactLong, typeOf } from '../avro/types.js';

/** The full name of each record's type, which `$type=` in a path asks about. */
const typeNames = new WeakMap<object, string>();

/** Logical types are left as they are stored, since transforms such as `millisToDate` expect that. */
function valueOf(type: avsc.Type, datum: unknown): Value {
  if (type instanceof avsc.types.ArrayType)
    return Array.isArray(datum) ? datum.map((item) => valueOf(type.itemsType, item)) : null;
  if (datum instanceof Uint8Array || typeof datum === 'string' || typeof datum === 'boolean') return datum;
  if (typeof datum === 'number' || typeof datum === 'bigint') return datum;
  if (!isJsonObject(datum)) return null;
  if (type instanceof avsc.types.RecordType) {
    const record = new Map(type.fields.map((field) => [field.name, valueOf(field.type, datum[field.name])]));
    typeNames.set(record, type.name ?? '');
    return record;
  }
  const values: unknown = type instanceof avsc.types.MapType && type.valuesType;
  if (values instanceof avsc.Type)
    return new Map(Object.entries(datum).map(([key, item]) => [key, valueOf(values, item)]));
  const branch = branchesOf(type)?.find(({ branchName = '' }) => Object.hasOwn(datum, branchName));
  return branch ? valueOf(branch, datum[branch.branchName ?? '']) : null;
}

/** Reads the record at `start`, and says where it ends. Throws a `RowError` if it is damaged or cut off. */
export type AvroDecoder = (bytes: Buffer, start: number) => { record: Value; end: number };

export function avroDecoder(schemaText: string): AvroDecoder {
  let type: avsc.Type;
  try {
    // avsc refuses some defaults that Java writes, and none is needed to decode.
    const schema: unknown = JSON.parse(schemaText, (key, value: unknown) =>
      key === 'default' ? undefined : value,
    );
    type = typeOf(schema, {
      wrapUnions: 'always',
      omitRecordMethods: true,
      typeHook: (each: unknown) =>
        each === 'long' || (isJsonObject(each) && each.type === 'long') ? exactLong() : undefined,
    });
  } catch (cause) {
    throw new RowError(`The Avro schema is not valid: ${messageOf(cause)}`, { cause });
  }
  const check = boundsCheck(type);
  return (bytes, start) => {
    try {
      check?.(bytes, start, bytes.length);
      const decoded: { value: unknown; offset: number } = type.decode(bytes, start);
      if (decoded.offset > start) return { record: valueOf(type, decoded.value), end: decoded.offset };
    } catch (cause) {
      throw new RowError(`the bytes are not a record of the Avro schema: ${messageOf(cause)}`, { cause });
    }
    throw new RowError('the Avro record ends early');
  };
}

const STEP = /\/([^/$[]+)(?:\$type=([^/[]+))?(?:\[\$([^=\]]+)=([^\]]*)\])?/gy;

/** Compiles a path such as `/content$type=Position/tags[$k=speed]/v`. It gives null where nothing matches. */
export function avroSelector(path: string): (record: Value) => Value {
  const steps = [...path.matchAll(STEP)];
  if (path !== '/' && steps.reduce((sum, [text]) => sum + text.length, 0) < path.length)
    throw new RowError(`${shown(path)} is not an Avro path, such as /content$type=Name/tags[$k=speed]/v`);
  const member = (value: Value, name: string): Value => (isMap(value) ? (value.get(name) ?? null) : null);
  return (record) =>
    steps.reduce((parent, step) => {
      const [value, wanted, key] = [member(parent, step[1]), step.at(2), step.at(3)];
      const name = isMap(value) ? typeNames.get(value) : undefined;
      if (wanted !== undefined && name !== wanted && !name?.endsWith(`.${wanted}`)) return null;
      if (key === undefined) return value;
      return (
        (isList(value) ? value.find((item) => textOf(member(item, key), 'null') === step[4]) : null) ?? null
      );
    }, record);
}
