// The layout of a format that decodes one record at a time. A cursor is the number of records that have been read.
import { RowError } from '../model/errors.js';
import { isGeometryType, type Column } from '../model/schema.js';
import { BATCH_ROWS } from '../model/stream.js';
import { blankRow, type Row, type Value } from '../model/value.js';
import { converterTo, toNumber } from '../query/convert.js';
import { cursorOf, numbersIn } from './chunks.js';
import { freeName } from './columns.js';
import type { Layout, ReadOptions, Selection } from './format.js';
import { MIB } from './limits.js';
import { outcomeOf, RecordList } from './listed-records.js';
import { partlyRead } from './partly-read.js';

const CHUNK_BYTES = 4 * MIB;

export interface Decoding<Decoded> {
  /** The input's name. */
  readonly name: string;
  /** The records, but for the first `skipped`. */
  records(skipped: number): AsyncIterable<Decoded>;
  /** Finds how a column is read. A cell may throw a `RowError`, and is then converted to the column's type. */
  cellOf(name: string): (record: Decoded) => Value;
  /** What is wrong with a record as a whole. */
  faultOf?(record: Decoded): string | undefined;
  /** By default, the record's number. */
  lineOf?(record: Decoded): number;
  /** Roughly, to bound what a chunk holds. */
  sizeOf(record: Decoded): number;
  /** Called only for a record that becomes a dead letter. */
  rawOf(record: Decoded): Uint8Array;
}

/** The name for a geometry that the file does not name: that of a declared one, or else `geom`. */
export function geometryNameAmong(names: readonly string[], { declared }: ReadOptions): string {
  const own = declared.find(({ name, type }) => isGeometryType(type) && !names.includes(name));
  return own?.name ?? freeName('geom', names);
}

function converterFor({ type, inferred }: Column, zone: string): (value: Value) => Value {
  return type === 'long' && inferred ? toNumber : converterTo(type, zone);
}

function rowReader<Decoded>(
  decoding: Decoding<Decoded>,
  { columns, width }: Selection,
  zone: string,
): (record: Decoded) => Row {
  const cells = columns.map((column) => {
    const [cell, convert] = [decoding.cellOf(column.name), converterFor(column, zone)];
    return (record: Decoded): Value => convert(cell(record));
  });
  return (record) => {
    const fault = decoding.faultOf?.(record);
    if (fault !== undefined) throw new RowError(fault);
    const row = blankRow(width);
    for (let position = 0; position < cells.length; position++) {
      try {
        row[position] = cells[position](record);
      } catch (error) {
        if (!(error instanceof RowError)) throw error;
        throw partlyRead(`${columns[position].name}: ${error.message}`, cells.length, (at) =>
          cells[at](record),
        );
      }
    }
    return row;
  };
}

export function decodedReader<Decoded>(decoding: Decoding<Decoded>, { zone }: ReadOptions): Layout['read'] {
  return async function* read(selection, cursor) {
    const readRow = rowReader(decoding, selection, zone);
    let [count] = cursor === undefined ? [0] : numbersIn(cursor, decoding.name);
    let [list, heldBytes] = [new RecordList(), 0];
    for await (const record of decoding.records(count)) {
      count++;
      const origin = {
        line: decoding.lineOf?.(record) ?? count,
        get raw() {
          return decoding.rawOf(record);
        },
      };
      list.add(
        origin,
        outcomeOf(() => readRow(record)),
      );
      heldBytes += decoding.sizeOf(record);
      if (list.size < BATCH_ROWS && heldBytes < CHUNK_BYTES) continue;
      yield list.records(cursorOf(count));
      [list, heldBytes] = [new RecordList(), 0];
    }
    if (list.size > 0) yield list.records(cursorOf(count));
  };
}
