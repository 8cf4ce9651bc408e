import { compileFunction } from 'node:vm';
import { RowError } from '../model/errors.js';
import { instantOf } from '../model/time-zones.js';
import { rowOf, type Row, type Value } from '../model/value.js';
import { Conversion, MEMO_PLACES, type Kernel, type PlannedColumn } from './kernel.js';
import { partlyRead } from './partly-read.js';
import type { TextDecoding } from './text/encoding.js';

export interface Field extends PlannedColumn {
  readonly name: string;
  /** Converts the cell as it is written, quotes and all. It must agree with `conversion`, and is its fallback. */
  readonly read: (cell: string) => Value;
  /** Gives the value from the whole record, where that lacks the cell. */
  readonly whenAbsent?: (record: string) => Value;
}

/** Makes the row of the record whose head is at this index of `kernel.i32`. Throws a `RowError` if it is bad. */
export type RowBuilder = (head: number) => Row;

export interface RowPlan {
  readonly fields: readonly Field[];
  readonly width: number;
  readonly decode: TextDecoding;
  readonly zone: string;
}

const LETTER_Z = 90;

/** The code that leaves column `index` in a variable. It holds nothing of the user's, only numbers. */
function codeFor(field: Field, index: number, zone: string): string {
  const value = `v${index}`;
  const slot = `let ${value} = f64[at + ${2 * index + 2}];`;
  if (field.conversion === Conversion.memoised) {
    const place = `${value} & ${MEMO_PLACES - 1}`;
    return `${slot} ${value} = tickets[${place}] === ${value} ? remembered[${place}] : remember(head, ${index}, ${value});`;
  }
  const zoned = field.conversion === Conversion.date && zone !== 'UTC';
  const otherwise = zoned ? `else ${value} = inZone(head, ${index}, ${value});` : '';
  return `${slot} if (${value} !== ${value}) ${value} = read(head, ${index}); ${otherwise}`;
}

/** Compiles one function for the plan, so that a row costs one allocation and no loop. */
export function rowBuilder(kernel: Kernel, { fields, width, decode, zone }: RowPlan): RowBuilder {
  const readCell = (head: number, index: number): Value => {
    const { i32, bytes } = kernel;
    const field = fields[index];
    const start = i32[head + 4 * index + 6];
    const end = i32[head + 4 * index + 7];
    if (start < end) return field.read(decode(bytes, start, end));
    return field.whenAbsent?.(decode(bytes, i32[head], i32[head + 1])) ?? null;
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
  const remember = (head: number, index: number, ticket: number): Value => {
    const value = read(head, index);
    if (!Number.isNaN(ticket)) {
      kernel.tickets[ticket & (MEMO_PLACES - 1)] = ticket;
      kernel.remembered[ticket & (MEMO_PLACES - 1)] = value;
    }
    return value;
  };
  const inZone = (head: number, index: number, wallMs: number): number => {
    const end = kernel.i32[head + 4 * index + 7];
    const inUtc = kernel.bytes[end - 1] === LETTER_Z || kernel.bytes[end - 2] === LETTER_Z;
    return inUtc ? wallMs : instantOf(wallMs, zone);
  };

  const cells = Array.from({ length: width }, (_, index) => (index < fields.length ? `v${index}` : 'null'));
  const source = `
    const { tickets, remembered } = kernel;
    return (head) => {
      const f64 = kernel.f64, at = head >> 1;
      ${fields.map((field, index) => codeFor(field, index, zone)).join('\n')}
      return rowOf(${cells.join(', ')});
    };`;
  const make = compileFunction(source, ['kernel', 'read', 'remember', 'inZone', 'rowOf']);
  return (make as (...parts: unknown[]) => RowBuilder)(kernel, read, remember, inZone, rowOf);
}
