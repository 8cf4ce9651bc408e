import { RowError } from '../../model/errors.js';
import { isNumericType, matchColumns, type Column } from '../../model/schema.js';
import type { Selection } from '../format.js';
import { isJsonObject } from './types-values.js';
import { AvroDamage, AvroSchema, type AvroRowReader } from './types.js';

const MAX_KEYS_SHOWN = 20;

/** The columns that a source expects, whichever schema a message was written with. */
export interface Expectation {
  /** All its columns, in use or not. */
  readonly columns: readonly Column[];
  /** The records that gave those columns, for their aliases and defaults. */
  readonly records: readonly AvroSchema[];
}

/** The schema of a message. Where it is a union of records, as for a topic with several kinds of event, each is a row. */
export class MessageSchema {
  /** One for each branch of the union, or else just the one. A `null` branch has none. */
  readonly #branches: readonly (AvroSchema | undefined)[];
  readonly #whole: AvroSchema;

  constructor(text: string, references: readonly string[] = []) {
    this.#whole = new AvroSchema(text, references);
    this.#branches = recordBranches(JSON.parse(text), references) ?? [this.#whole];
  }

  get records(): AvroSchema[] {
    return this.#branches.filter((branch) => branch !== undefined);
  }

  get recordNames(): (string | undefined)[] {
    return this.records.map(({ type }) => type.name);
  }

  /** The one column, `value`, that holds a whole record of a union as a map. Undefined for any other schema. */
  get wholeColumns(): readonly Column[] | undefined {
    return this.#branches[0] === this.#whole ? undefined : this.#whole.columns;
  }

  reader(selection: Selection, zone: string, expected: Expectation): AvroRowReader {
    const [first] = this.#branches;
    if (first === this.#whole) return recordReader(first, selection, zone, expected);
    const takesWhole = hasAny(this.#whole, expected) && !this.records.some((each) => hasAny(each, expected));
    if (takesWhole) return this.#whole.reader(selection, zone);
    const readers = this.#branches.map((branch) =>
      branch
        ? recordReader(branch, selection, zone, expected)
        : refusing('the message is null, not a record'),
    );
    return (bytes, position, end) => {
      let zigzag = 0;
      for (let scale = 1, byte = 0x80; byte >= 0x80; scale *= 128) {
        if (position.at >= end) throw new AvroDamage('the Avro record ends early');
        byte = bytes[position.at++];
        zigzag += (byte & 0x7f) * scale;
      }
      if (zigzag % 2 !== 0 || zigzag >= 2 * readers.length)
        throw new AvroDamage('the bytes are not a record of the Avro schema: its union has no such branch');
      return readers[zigzag / 2](bytes, position, end);
    };
  }
}

/** Undefined unless the schema is a union of records, perhaps with null. */
function recordBranches(
  schema: unknown,
  references: readonly string[],
): (AvroSchema | undefined)[] | undefined {
  if (!Array.isArray(schema)) return undefined;
  const defined = [...references];
  const branches: (AvroSchema | undefined)[] = [];
  for (const json of schema as unknown[]) {
    const text = JSON.stringify(json);
    const branch = json === 'null' ? undefined : new AvroSchema(text, defined);
    // Any other type is wrapped in a record whose one column is `value`.
    if (branch && !isRecord(branch, json)) return undefined;
    // A later branch may use the types that this one defines.
    if (isJsonObject(json)) defined.push(text);
    branches.push(branch);
  }
  return branches.some(Boolean) ? branches : undefined;
}

function isRecord({ type }: AvroSchema, json: unknown): boolean {
  if (isJsonObject(json)) return json.type === 'record' || json.type === 'error';
  return type.name === json;
}

function hasAny(written: AvroSchema, { columns, records }: Expectation): boolean {
  const names = [...columns.map(({ name }) => name), ...records.flatMap(({ aliases }) => aliases)];
  return names.some((name) => matchColumns(written.columns, name).length > 0);
}

function recordReader(
  written: AvroSchema,
  selection: Selection,
  zone: string,
  expected: Expectation,
): AvroRowReader {
  if (expected.columns.length > 0 && !hasAny(written, expected)) {
    const keys = written.columns.map(({ name }) => name);
    const shown = keys.slice(0, MAX_KEYS_SHOWN).join(', ') + (keys.length > MAX_KEYS_SHOWN ? ', ...' : '');
    return refusing(`the message has none of the source's columns; its keys are: ${shown || '(none)'}`);
  }
  const { records } = expected;
  const known =
    records.length === 1 ? records[0] : records.find(({ type }) => type.name === written.type.name);
  return written.reader(selection, zone, known);
}

function refusing(reason: string): AvroRowReader {
  return () => {
    throw new RowError(reason);
  };
}

/**
 * The fields of all the records, merged by name. A field with several types gets the widest number type, or else text.
 */
export function columnsOfAll(records: readonly AvroSchema[]): Column[] {
  if (records.length === 1) return [...records[0].columns];
  const byName = new Map<string, Column>();
  for (const column of records.flatMap(({ columns }) => columns)) {
    const { name } = column;
    const other = byName.get(name);
    if (!other || other.type === 'null') byName.set(name, column);
    else if (other.type === column.type) {
      if (JSON.stringify(other) !== JSON.stringify(column)) byName.set(name, { name, type: column.type });
    } else if (column.type !== 'null') {
      const types = [other.type, column.type];
      const type = !types.every(isNumericType) ? 'string' : types.includes('double') ? 'double' : 'long';
      byName.set(name, { name, type });
    }
  }
  return [...byName.values()];
}
