// Parses an Avro schema with avsc, and reads its records as rows.
import avsc from 'avsc';
import { GeoweirError, messageOf, RowError } from '../../model/errors.js';
import { matchColumns, type Column } from '../../model/schema.js';
import { canonicalLong, type Row, type Value } from '../../model/value.js';
import { textOf } from '../../query/convert.js';
import { parseJson } from '../../query/json.js';
import { exactConverter } from '../decimals.js';
import type { Selection } from '../format.js';
import { boundsCheck } from './types-bounds.js';
import { isJsonObject, isScalar, Translator, type JsonObject } from './types-values.js';

/** avsc's own long is a double: it throws past 2^53, and gets the sign wrong from 2^52. */
export const exactLong = (): avsc.Type =>
  avsc.types.LongType.__with({
    fromBuffer(bytes: Buffer) {
      const value = bytes.readInt32LE(4) * 2 ** 32 + bytes.readUInt32LE(0);
      return Number.isSafeInteger(value) ? value : canonicalLong(bytes.readBigInt64LE());
    },
    toBuffer(value: number | bigint) {
      const bytes = Buffer.allocUnsafe(8);
      bytes.writeBigInt64LE(BigInt(value));
      return bytes;
    },
    fromJSON: Number,
    toJSON: Number,
    isValid: (value: unknown) => typeof value === 'bigint' || Number.isSafeInteger(value),
    compare: (a: bigint, b: bigint) => Number(a > b) - Number(a < b),
  });

/** Where the next record starts. A read moves it on. */
export interface AvroPosition {
  at: number;
}

/** Reads the record at `position`, which must end by `end`. Throws a `RowError` if it is bad. */
export type AvroRowReader = (bytes: Buffer, position: AvroPosition, end: number) => Row;

/** The bytes are not a record of the schema, so where the next one starts is unknown. */
export class AvroDamage extends RowError {}

interface Field {
  readonly column: Column;
  readonly aliases: readonly string[];
  readonly fallback: Value;
}

/** A parsed schema. A record's fields are its columns; any other type is one column, `value`. */
export class AvroSchema {
  readonly columns: readonly Column[];
  /** Its records' fields are called `f0`, `f1` and so on, since avsc refuses names that others write. */
  readonly type: avsc.types.RecordType;
  readonly #fields: Field[];
  readonly #translator: Translator;

  /** `references` are the texts of schemas whose named types this one uses. */
  constructor(text: string, references: readonly string[] = []) {
    const sources = new Map<avsc.Type, JsonObject>();
    try {
      const options = parsingOptions(sources);
      const parse = (json: string): avsc.Type => typeOf(JSON.parse(json), options);
      references.forEach(parse);
      const root = parse(text);
      this.type = root instanceof avsc.types.RecordType ? root : recordOf('Value', [['f0', root]]);
    } catch (cause) {
      throw new GeoweirError('AVRO_SCHEMA', `the Avro schema is not valid: ${messageOf(cause)}`, { cause });
    }
    this.#translator = new Translator(sources);
    const declared = this.#translator.fieldsOf(this.type);
    this.#fields = this.type.fields.map(({ type }, index) => {
      const { name, aliases, default: fallback } = declared.at(index) ?? { name: 'value' };
      return {
        column: this.#translator.columnOf(String(name), type),
        aliases: Array.isArray(aliases) ? aliases.map(String) : [],
        fallback: parseJson(JSON.stringify(fallback ?? null)) ?? null,
      };
    });
    this.columns = this.#fields.map(({ column }) => column);
  }

  /** The names that its fields had in earlier versions. */
  get aliases(): string[] {
    return this.#fields.flatMap(({ aliases }) => aliases);
  }

  /**
   * Reads records that were written with this schema. Columns are found by name and converted to the types
   * wanted. One that is not there is looked for under its aliases in `expected`, and else has its default
   * there, or is null. Only the fields in use are decoded.
   */
  reader(selection: Selection, zone: string, expected?: AvroSchema): AvroRowReader {
    const sources = selection.columns.map(({ name }) => {
      const known = expected && expected.#fields[matchColumns(expected.columns, name)[0]];
      const found = [name, ...(known?.aliases ?? [])].flatMap((each) => matchColumns(this.columns, each));
      return { index: found.at(0), fallback: known?.fallback ?? null };
    });
    const cells = selection.columns.map((column, slot): ((record: JsonObject) => Value) => {
      const { index, fallback } = sources[slot];
      const convert = exactConverter(column, zone, 'long');
      if (index === undefined) return () => convert(fallback);
      const { name, type } = this.type.fields[index];
      const translate = this.#translator.toValue(type, zone);
      const { type: from, wide } = this.columns[index];
      if (from === column.type && (column.wide || !wide) && !this.#translator.isMixed(type))
        return (record) => translate(record[name]);
      if (from === 'date' && column.type === 'string') {
        const asText = (date: Value): Value => (date === null ? null : textOf(date, from));
        return (record) => asText(translate(record[name]));
      }
      return (record) => convert(translate(record[name]));
    });
    const decode = this.#decoder(sources.flatMap(({ index }) => index ?? []));

    return (bytes, position, end) => {
      const record = decode(bytes, position, end);
      const row: Row = new Array<Value>(selection.width).fill(null);
      let slot = 0;
      try {
        for (; slot < cells.length; slot++) row[slot] = cells[slot](record);
      } catch (error) {
        throw error instanceof RowError
          ? new RowError(`${selection.columns[slot].name}: ${error.message}`)
          : error;
      }
      return row;
    };
  }

  #decoder(indexes: number[]): (bytes: Buffer, position: AvroPosition, end: number) => JsonObject {
    const fields = [...new Set(indexes)].map((index) => this.type.fields[index]);
    // avsc resolves a branch of a union to the first that fits, which turns a long into a double.
    const canProject = fields.every(({ type }) => isScalar(type));
    const type = canProject
      ? recordOf(
          this.type.name,
          fields.map(({ name, type }) => [name, type]),
        )
      : this.type;
    const resolver = canProject ? type.createResolver(this.type) : undefined;
    const check = boundsCheck(this.type);

    return (bytes, position, end) => {
      let decoded: { value: unknown; offset: number };
      try {
        check?.(bytes, position.at, end);
        decoded = type.decode(bytes, position.at, resolver);
      } catch (error) {
        throw new AvroDamage(`the bytes are not a record of the Avro schema: ${messageOf(error)}`);
      }
      if (decoded.offset < position.at || decoded.offset > end || !isJsonObject(decoded.value))
        throw new AvroDamage('the Avro record ends early');
      position.at = decoded.offset;
      return decoded.value;
    };
  }
}

function recordOf(name: string | undefined, fields: [string, avsc.Type][]): avsc.types.RecordType {
  const schema = { type: 'record', name, fields: fields.map(([name, type]) => ({ name, type })) };
  const type = typeOf(schema, { omitRecordMethods: true });
  if (type instanceof avsc.types.RecordType) return type;
  throw new Error('it is not a record');
}

/** avsc checks the schema in full. */
export function typeOf(schema: unknown, options: Partial<avsc.ForSchemaOptions>): avsc.Type {
  const isSchema = (value: unknown): value is avsc.Schema =>
    typeof value === 'string' || typeof value === 'object';
  if (!isSchema(schema)) throw new Error('it is not a name, an object or a list');
  return avsc.Type.forSchema(schema, options);
}

/** Fills `sources` with the JSON of each type, since avsc forgets logical types. */
function parsingOptions(sources: Map<avsc.Type, JsonObject>): Partial<avsc.ForSchemaOptions> {
  const rewritten = new WeakSet<object>();
  return {
    wrapUnions: 'always',
    omitRecordMethods: true,
    registry: {},
    typeHook(schema: unknown, options) {
      if (schema === 'long') return exactLong();
      if (!isJsonObject(schema) || rewritten.has(schema)) return undefined;
      // Defaults are left out too: avsc refuses some that Java writes.
      const fields = Array.isArray(schema.fields)
        ? schema.fields.map((field: unknown, index) => ({
            name: `f${index}`,
            type: isJsonObject(field) && field.type,
          }))
        : undefined;
      const copy = { ...schema, fields };
      rewritten.add(copy);
      const type = schema.type === 'long' ? exactLong() : typeOf(copy, options);
      sources.set(type, schema);
      return type;
    },
  };
}
