// Feeds a text input to the scanning kernel chunk by chunk, and keeps the cursor from which a read can resume.
import { GeoweirError, RowError } from '../model/errors.js';
import { isList, type Value } from '../model/value.js';
import type { BadRecord, Input, LineCursors, Origin, Records, TextPlace } from './format.js';
import type { Gatherer } from './gatherer.js';
import type { Kernel } from './kernel.js';
import { MAX_RECORD_BYTES, recordTooLarge } from './limits.js';
import { faultOf } from './partly-read.js';

/** Small enough that the text is still in the processor's cache when its cells are converted. */
export const SLICE_BYTES = 512 * 1024;
const LINE_FEED = 10;
const CURSOR_VERSION = 1;

/** A cursor is its version, then whole numbers that each format gives a meaning. */
export function cursorOf(...numbers: number[]): Value {
  return [CURSOR_VERSION, ...numbers];
}

export function numbersIn(cursor: Value, name: string): number[] {
  if (isList(cursor) && cursor[0] === CURSOR_VERSION && cursor.every((part) => typeof part === 'number'))
    return cursor.slice(1);
  throw new GeoweirError(
    'BAD_CURSOR',
    `The saved position in ${name} is not one that this version can read.`,
  );
}

/** For a format whose cursors are an offset, its line, and then `rest` at the start of a record. */
export function lineCursors(input: Input, first: TextPlace, ...rest: number[]): LineCursors | undefined {
  // Only a file that is read as it lies has a path.
  if (input.path === undefined) return undefined;
  const at = ({ offset, line }: TextPlace): Value => cursorOf(offset, line, ...rest);
  const placeOf = (cursor: Value): TextPlace | undefined => {
    const [offset, line, ...others] = numbersIn(cursor, input.name);
    return others.join() === rest.join() ? { offset, line } : undefined;
  };
  return { at, placeOf, first: at(first) };
}

/**
 * Feeds the kernel from its offset on. After each feed, yields what `next` finds until that finds nothing.
 * `next` is told when no more text will come.
 */
export async function* chunks<T>(
  input: Input,
  kernel: Kernel,
  next: (final: boolean) => T | undefined,
): AsyncGenerator<T> {
  let rescanAtBytes = 0;
  for await (const chunk of input.bytes(kernel.offset, undefined, () => kernel.spaceFor(SLICE_BYTES))) {
    for (let at = 0; at < chunk.length; at += SLICE_BYTES) {
      kernel.append(chunk.subarray(at, at + SLICE_BYTES));
      // A large record is scanned again when it has doubled, so that its cost stays linear, or when a
      // chunk ends a line, as the last before a pause in a pipe does.
      const endsLine = at + SLICE_BYTES >= chunk.length && chunk[chunk.length - 1] === LINE_FEED;
      if (kernel.end - kernel.start < rescanAtBytes && !endsLine) continue;
      for (let found = next(false); found !== undefined; found = next(false)) yield found;
      const waiting = kernel.end - kernel.start;
      if (waiting > MAX_RECORD_BYTES) throw recordTooLarge(`${input.name}:${kernel.line}`);
      rescanAtBytes = waiting < SLICE_BYTES ? 0 : Math.min(2 * waiting, MAX_RECORD_BYTES + 1);
    }
  }
  for (let found = next(true); found !== undefined; found = next(true)) yield found;
}

/** The records that one scan left in the kernel. */
export interface Scanned {
  readonly count: number;
  /** The line on which the scan began. */
  readonly line: number;
}

/** Gathers the rows of a scan, and sets aside the records that fail. */
export function recordsOf(
  kernel: Kernel,
  { count, line }: Scanned,
  gatherer: Gatherer,
  cursor: Value,
): Records {
  const { firstHead, stride } = kernel;
  const originOf = (record: number): Origin => {
    const head = firstHead + record * stride;
    return { line: line + kernel.i32[head + 2], raw: kernel.copyOf(kernel.i32[head], kernel.i32[head + 1]) };
  };
  const bad: BadRecord[] = [];
  /** For each bad record, how many rows came before it. */
  const gaps: number[] = [];
  let made = 0;
  for (let record = 0; record < count; record++) {
    try {
      gatherer.add(firstHead + record * stride, made);
      made++;
    } catch (error) {
      if (!(error instanceof RowError)) throw error;
      bad.push({ ...originOf(record), ...faultOf(error) });
      gaps.push(made);
    }
  }
  const recordOf = (rowIndex: number): number => rowIndex + 1 + gaps.findLastIndex((gap) => gap <= rowIndex);
  const origin = (rowIndex: number): Origin => originOf(recordOf(rowIndex));
  const lineOf = (rowIndex: number): number => line + kernel.i32[firstHead + recordOf(rowIndex) * stride + 2];
  return { batch: gatherer.finish(made), bad, origin, lineOf, cursor };
}
