// For the formats whose columns are known without a look at the input.
import { RowError } from '../model/errors.js';
import type { Column } from '../model/schema.js';
import { blankRow, type Row, type Value } from '../model/value.js';
import { positionOf } from './columns.js';
import type { Selection } from './format.js';
import { partlyRead } from './partly-read.js';
import { retyping } from './retyping.js';

/**
 * Gives the function that makes the selected row of a record. `readerOf` is asked once for each column in use, by its
 * position in `columns`, and what it reads is converted to the type that the selection wants.
 */
export function rowMaker<Record>(
  columns: readonly Column[],
  { columns: wanted, width }: Selection,
  zone: string,
  readerOf: (position: number) => (record: Record) => Value,
): (record: Record) => Row {
  const readers = wanted.map((column): ((record: Record) => Value) => {
    const position = positionOf(columns, column.name);
    if (position < 0) return () => null;
    const read = readerOf(position);
    const convert = retyping(columns[position], column, zone);
    return convert ? (record) => convert(read(record)) : read;
  });
  return (record) => {
    const row = blankRow(width);
    let index = 0;
    try {
      for (; index < readers.length; index++) row[index] = readers[index](record);
    } catch (error) {
      if (!(error instanceof RowError)) throw error;
      throw partlyRead(`${wanted[index].name}: ${error.message}`, readers.length, (each) =>
        readers[each](record),
      );
    }
    return row;
  };
}

const eventTimes = new WeakSet<Column>();

/** Marks a format's column as the event time of any source that has it and names no other. */
export function asEventTime(column: Column): Column {
  eventTimes.add(column);
  return column;
}

export function eventTimeAmong(columns: readonly Column[]): string | undefined {
  return columns.find((column) => eventTimes.has(column))?.name;
}
