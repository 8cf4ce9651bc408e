// Converts the cells that the scanning kernel cannot convert by itself, from their text.
import { RowError } from '../model/errors.js';
import { instantOf } from '../model/time-zones.js';
import { blankRow, type Row, type Value } from '../model/value.js';
import { Conversion, type Kernel, type PlannedColumn } from './kernel.js';
import { partlyRead } from './partly-read.js';
import type { TextDecoding } from './text/encoding.js';

export interface Field extends PlannedColumn {
  readonly name: string;
  /** Converts the cell as it is written, quotes and all. It must agree with `conversion`, and is its fallback. */
  readonly read: (cell: string) => Value;
  /** Gives the value from the whole record, where that lacks the cell. */
  readonly whenAbsent?: (record: string) => Value;
  /** Gives the value of a field that is no cell of the record. */
  readonly given?: () => Value;
}

export interface RowPlan {
  readonly fields: readonly Field[];
  readonly width: number;
  readonly decode: TextDecoding;
  readonly zone: string;
  /** Is shown each record before its cells are read. It may scan them again, or throw a `RowError`. */
  readonly check?: (head: number) => void;
  /** A record whose head ends with this count of cells, or these marks, is spared the call to `check`. */
  readonly usual?: number;
}

/**
 * Does what the kernel has left undone of a cell, for generated code to call. `head` is where a record is in
 * `kernel.i32`, and `index` that of a field. Each throws a `RowError` if the cell is bad.
 */
export interface CellReader {
  readonly read: (head: number, index: number) => Value;
  /** Reads a cell whose code has no value yet, and gives it this one. Zero is no code. */
  readonly remember: (head: number, index: number, code: number) => Value;
  /** The instant of a date that the kernel has read as if it were in UTC. */
  readonly inZone: (head: number, index: number, wallMs: number) => number;
}

const LETTER_Z = 90;

export function needsZone(field: Field, zone: string): boolean {
  return field.conversion === Conversion.date && zone !== 'UTC';
}

/** Makes one record's row, of `plan.width` values, for a converter to work on. Throws a `RowError` if a cell is bad. */
export function recordReader(kernel: Kernel, plan: Omit<RowPlan, 'check'>): (head: number) => Row {
  const { read, remember, inZone } = cellReader(kernel, plan);
  const { fields, width, zone } = plan;
  return (head) => {
    const row = blankRow(width);
    for (let index = 0; index < fields.length; index++) {
      const slot = kernel.f64[(head >> 1) + 2 * index + 2];
      if (fields[index].conversion === Conversion.memoised) {
        const known = kernel.remembered[slot | 0];
        row[index] = known === undefined ? remember(head, index, slot | 0) : known;
      } else if (Number.isNaN(slot)) row[index] = read(head, index);
      else row[index] = needsZone(fields[index], zone) ? inZone(head, index, slot) : slot;
    }
    return row;
  };
}

export function cellReader(kernel: Kernel, { fields, decode, zone }: RowPlan): CellReader {
  const readCell = (head: number, index: number): Value => {
    const { i32 } = kernel;
    const field = fields[index];
    const start = i32[head + 4 * index + 6];
    const end = i32[head + 4 * index + 7];
    if (field.given) return field.given();
    if (start < end) return field.read(decode(kernel.bytes, start, end));
    return field.whenAbsent?.(decode(kernel.bytes, i32[head], i32[head + 1])) ?? null;
  };
  const read = (head: number, index: number): Value => {
    try {
      return readCell(head, index);
    } catch (error) {
      if (!(error instanceof RowError)) throw error;
      throw partlyRead(`${fields[index].name}: ${error.message}`, fields.length, (each) =>
        readCell(head, each),
      );
    }
  };
  return {
    read,
    remember(head, index, code) {
      const value = read(head, index);
      if (code !== 0) kernel.remember(code, value);
      return value;
    },
    inZone(head, index, wallMs) {
      const end = kernel.i32[head + 4 * index + 7];
      const inUtc = kernel.bytes[end - 1] === LETTER_Z || kernel.bytes[end - 2] === LETTER_Z;
      return inUtc ? wallMs : instantOf(wallMs, zone);
    },
  };
}
