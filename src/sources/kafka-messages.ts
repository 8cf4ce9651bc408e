import { isUtf8 } from 'node:buffer';
import {
  SCHEMA_ID_HEADER,
  schemaIdLength,
  SchemaNeeded,
  type FramedAdder,
  type FramedDecoder,
  type SchemaId,
} from '../formats/schema-ids.js';
import type { BadRecord, Origin, Records, Selection } from '../formats/format.js';
import { outcomeOf, RecordList, type Outcomes } from '../formats/listed-records.js';
import {
  SEVERAL_RECORDS,
  type Held,
  type MessageConverter,
  type MessageGatherer,
} from '../formats/messages.js';
import { faultOf } from '../formats/partly-read.js';
import type { RecordCursor } from '../kafka/record-cursor.js';
import type { SchemaRegistry } from '../kafka/schema-registry.js';
import { Batch } from '../model/batch.js';
import { allocatingPool } from '../model/buffer-pool.js';
import { RowError } from '../model/errors.js';
import type { Column, Type } from '../model/schema.js';
import { BATCH_ROWS } from '../model/stream.js';
import { noRows, type Row, type Value } from '../model/value.js';
import { vectorOf, type Vector } from '../model/vector.js';
import { converterTo } from '../query/convert.js';

export interface ValueDecoder {
  /** May throw `SchemaNeeded`, and then `learn` is called before the record is tried again. */
  readonly decode: FramedDecoder;
  learn?(schemaId: SchemaId, recordAgeMs: number): Promise<void>;
}

/** The same, for a format that reads into vectors. */
export interface ValueGatherer extends Omit<MessageGatherer, 'add'>, Pick<ValueDecoder, 'learn'> {
  readonly add: FramedAdder;
}

/** For a format that needs a record's key and headers too. It is also given the records that have no value. */
export interface RecordConverter {
  convertRecord(record: RecordCursor, into: Outcomes): void;
}

type ValueReading = ValueDecoder | ValueGatherer | MessageConverter | RecordConverter;

/** How the values of a topic are written. */
export interface ValueFormat {
  /** Undefined where only the registry knows, and it may not be asked. */
  readonly columns: readonly Column[] | undefined;
  /** As a `Connector` has. */
  readonly otherColumns?: readonly Column[];
  /** Whether a value may start with a schema id that it can be read without, as Confluent's JSON does. */
  readonly skipsSchemaId?: boolean;
  open(selection: Selection, registry: SchemaRegistry | undefined): ValueReading;
}

function keyOf(record: RecordCursor, type: Type): Value {
  const key = record.key();
  if (key === null || type === 'bytes') return key && new Uint8Array(key);
  if (!isUtf8(key)) throw new RowError('the key is not text; declare its column as `bytes`');
  return key.toString();
}

/** A header that is not text stays bytes. */
function headersOf(record: RecordCursor): Value {
  const valueOf = (bytes: Buffer | null): Value =>
    bytes && (isUtf8(bytes) ? bytes.toString() : new Uint8Array(bytes));
  return new Map([...record.headers()].map(([name, bytes]) => [name, valueOf(bytes)]));
}

export interface RecordPart {
  readonly name: 'key' | 'headers' | 'partition' | 'offset' | 'timestamp';
  readonly type: Type;
  read(record: RecordCursor, type: Type): Value;
}

export const recordParts: readonly RecordPart[] = [
  { name: 'key', type: 'string', read: keyOf },
  { name: 'headers', type: 'map', read: headersOf },
  { name: 'partition', type: 'int', read: ({ place }) => place.partition },
  { name: 'offset', type: 'long', read: ({ offset }) => offset },
  { name: 'timestamp', type: 'date', read: ({ timestamp }) => (timestamp < 0 ? null : timestamp) },
];

/** Some of a cursor's records. An origin's `line` is an offset. All is valid until the next read. */
export interface Messages extends Omit<Records, 'cursor'> {
  /** How many records had no value, or one in which a converter found no records. */
  readonly tombstones: number;
  /** Whether a value may be a view of a record's bytes, so that their buffer cannot be used again. */
  readonly sharesBytes: boolean;
  /** Past the last of these records, unless the cursor has no more. */
  readonly nextOffset: number | undefined;
  /** Nothing more can be read until this resolves. */
  readonly obstacle?: Promise<void>;
  readonly stampOf: (rowIndex: number) => number;
}

/** Decodes Kafka records, a batch at a time. It can serve any number of partitions in turn. */
export class MessageReader {
  private readonly values: ValueReading;
  /** The columns that hold a part of the record other than its value. */
  private readonly parts: { position: number; read: (record: RecordCursor) => Value }[] = [];
  private readonly buffers: Buffer[] = [];
  /** For each row: where its value starts and ends, its offset, and its timestamp. */
  private readonly origins = new Float64Array(4 * BATCH_ROWS);

  /** The columns that `parts` names come last in `selection`. */
  constructor(
    selection: Selection,
    parts: ReadonlyMap<string, RecordPart>,
    zone: string,
    open: (values: Selection) => ValueReading,
    private readonly skipsSchemaId = false,
  ) {
    const columns = selection.columns.filter(({ name }) => !parts.has(name));
    this.values = open({ ...selection, columns });
    selection.columns.forEach(({ name, type }, position) => {
      const part = parts.get(name);
      const convert = converterTo(type, zone);
      if (part) this.parts.push({ position, read: (record) => convert(part.read(record, type)) });
    });
  }

  /**
   * Reads no record from `endOffset` on. `held` is the partition's own. `see` is shown each record, tombstones too,
   * before it is decoded, and may be shown one twice.
   */
  read(
    cursor: RecordCursor,
    endOffset: number,
    held: Held = { value: null },
    see?: (record: RecordCursor) => void,
  ): Messages {
    const { buffers, origins, parts, values, skipsSchemaId } = this;
    if (!('add' in values || 'decode' in values))
      return this.readConverted(cursor, endOffset, 'convert' in values ? values.convert : values, held, see);
    const gatherer = 'add' in values ? values : undefined;
    const decoder = 'add' in values ? undefined : values;
    const needsSchemaId = values.learn !== undefined;
    const rows = noRows();
    const partValues = parts.map((): Value[] => []);
    let made = 0;
    const bad: BadRecord[] = [];
    let tombstones = 0;
    let nextOffset: number | undefined;
    let obstacle: Promise<void> | undefined;
    buffers.length = 0;

    for (let onRecord = cursor.isHeld || cursor.next(); onRecord; onRecord = cursor.next()) {
      const { bytes, valueStart, valueEnd, offset } = cursor;
      if (offset >= endOffset) break;
      if (made + bad.length === BATCH_ROWS) {
        nextOffset = offset;
        break;
      }
      see?.(cursor);
      if (valueStart < 0) {
        tombstones++;
        continue;
      }
      const start = skipsSchemaId ? valueStart + schemaIdLength(bytes, valueStart, valueEnd) : valueStart;
      try {
        const header = needsSchemaId ? cursor.header(SCHEMA_ID_HEADER) : null;
        gatherer?.add(bytes, start, valueEnd, made, header);
        if (decoder) rows[made] = decoder.decode(bytes, start, valueEnd, header);
        for (let i = 0; i < parts.length; i++) partValues[i][made] = parts[i].read(cursor);
        const at = 4 * made;
        origins[at] = valueStart;
        origins[at + 1] = valueEnd;
        origins[at + 2] = offset;
        origins[at + 3] = cursor.timestamp;
        buffers[made++] = bytes;
      } catch (error) {
        if (error === SEVERAL_RECORDS && gatherer?.convert) {
          nextOffset = offset;
          if (made + bad.length + tombstones > 0) break;
          cursor.isHeld = true;
          return this.readConverted(cursor, endOffset, gatherer.convert, held, see);
        }
        if (error instanceof SchemaNeeded) {
          obstacle = values.learn?.(error.id, Date.now() - cursor.timestamp);
          nextOffset = offset;
          break;
        }
        if (!(error instanceof RowError)) throw error;
        bad.push({ line: offset, raw: bytes.subarray(valueStart, valueEnd), ...faultOf(error) });
      }
    }
    cursor.isHeld = nextOffset !== undefined;

    const decoded = gatherer ? gatherer.finish(made) : Batch.ofRows(rows.slice(0, made));
    const withParts = (position: number): Vector => {
      const part = parts.findIndex((each) => each.position === position);
      return part < 0 ? decoded.column(position) : vectorOf(partValues[part].slice(0, made), allocatingPool);
    };
    return {
      batch: parts.length === 0 ? decoded : new Batch(made, decoded.width, withParts),
      sharesBytes: !gatherer,
      bad,
      tombstones,
      nextOffset,
      obstacle,
      origin: (index) => ({
        line: origins[4 * index + 2],
        raw: buffers[index].subarray(origins[4 * index], origins[4 * index + 1]),
      }),
      // A record with no timestamp is ahead of nothing.
      stampOf: (index) => (origins[4 * index + 3] < 0 ? Infinity : origins[4 * index + 3]),
    };
  }

  /** At the end of a partition, gives up what is held as bad records. */
  flush(held: Held): Messages {
    const list = new RecordList();
    if ('flush' in this.values) this.values.flush?.(list, held);
    held.value = null;
    return {
      ...list.records(null),
      sharesBytes: false,
      tombstones: 0,
      nextOffset: undefined,
      stampOf: () => Infinity,
    };
  }

  private readConverted(
    cursor: RecordCursor,
    endOffset: number,
    convert: MessageConverter['convert'] | RecordConverter,
    held: Held,
    see?: (record: RecordCursor) => void,
  ): Messages {
    const list = new RecordList();
    const stamps: number[] = [];
    let tombstones = 0;
    let nextOffset: number | undefined;
    for (let onRecord = cursor.isHeld || cursor.next(); onRecord; onRecord = cursor.next()) {
      const { bytes, valueStart, valueEnd, offset, timestamp } = cursor;
      if (offset >= endOffset) break;
      if (list.size >= BATCH_ROWS) {
        nextOffset = offset;
        break;
      }
      see?.(cursor);
      const [before, heldBefore] = [list.size, held.value];
      const into = {
        add: (origin: Origin, converted: Row | RowError): void => {
          const outcome =
            converted instanceof RowError
              ? converted
              : outcomeOf(() => {
                  for (const { position, read } of this.parts) converted[position] = read(cursor);
                  stamps.push(timestamp < 0 ? Infinity : timestamp);
                  return converted;
                });
          list.add(origin, outcome);
        },
      };
      if (typeof convert !== 'function') convert.convertRecord(cursor, into);
      else if (valueStart >= 0) {
        const start = valueStart + (this.skipsSchemaId ? schemaIdLength(bytes, valueStart, valueEnd) : 0);
        convert({ line: offset, raw: bytes.subarray(start, valueEnd) }, into, held);
      }
      if (list.size === before && held.value === heldBefore) tombstones++;
    }
    cursor.isHeld = nextOffset !== undefined;
    return {
      ...list.records(null),
      sharesBytes: true,
      tombstones,
      nextOffset,
      stampOf: (index) => stamps[index],
    };
  }
}
