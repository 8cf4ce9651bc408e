import { closeSync, openSync, readSync } from 'node:fs';
import { GeoweirError } from '../../model/errors.js';
import { fileFault } from '../../model/paths.js';
import type { Input, TextPlace } from '../format.js';
import type { Kernel, PlannedColumn } from '../kernel.js';
import { SLICE_BYTES, stretches, type Scanned } from '../stretches.js';
import { csvKernel, type Dialect } from './dialect.js';

/** Asks another thread to scan a file from the start of a record on. */
export interface ScanOrder {
  readonly path: string;
  readonly dialect: Dialect;
  readonly columns: readonly PlannedColumn[];
  readonly from: TextPlace;
}

/** What one scan left in that thread's kernel, but for the text. */
export interface ScanBlock {
  readonly count: number;
  readonly records: Uint8Array<ArrayBuffer>;
  /** Where the text lay in the kernel, and where it starts and ends in the file. */
  readonly start: number;
  readonly from: TextPlace;
  readonly to: TextPlace;
  /** Whether the codes of the blocks before it are void. */
  readonly hasNewMemo: boolean;
}

/** Gives the blocks of a scan, each valid until the next is asked for. It may stop before the file ends. */
export type FarScanner = (order: ScanOrder) => AsyncIterable<ScanBlock>;

/**
 * The half that runs in the other thread. It stops before a last record that has no line break, and before any fault,
 * both of which the asking thread meets when it reads on. `room` gives a buffer of at least so many bytes.
 */
export async function* scanBlocks(
  { path, dialect, columns, from: first }: ScanOrder,
  room: (bytes: number) => ArrayBuffer,
): AsyncGenerator<ScanBlock> {
  const kernel = csvKernel(dialect, columns);
  let { dictionary } = kernel;
  try {
    kernel.restart(first.offset, first.line);
    yield* stretches(blockingInput(path), kernel, (final): ScanBlock | undefined => {
      const { start, end, offset, line, capacity } = kernel;
      const count = final ? 0 : kernel.exports.scanCsv(start, end, false, capacity);
      if (!final) kernel.advancePastScan();
      if (count === 0) return undefined;
      const found = kernel.recordBytes(count);
      const records = new Uint8Array(room(found.length), 0, found.length);
      records.set(found);
      const hasNewMemo = dictionary !== kernel.dictionary;
      ({ dictionary } = kernel);
      const to = { offset: kernel.offset, line: kernel.line };
      return { count, records, start, from: { offset, line }, to, hasNewMemo };
    });
  } catch (error) {
    if (!(error instanceof GeoweirError)) throw error;
  } finally {
    kernel.release();
  }
}

/** The half that runs here. Each scan is left in `kernel` as if that had made it. Text is read only if it is needed. */
export async function* adoptedScans(
  scanner: FarScanner,
  order: ScanOrder,
  kernel: Kernel,
  name: string,
): AsyncGenerator<Scanned> {
  const file = reading(name, () => openSync(order.path, 'r'));
  try {
    for await (const { count, records, start, from, to, hasNewMemo } of scanner(order)) {
      if (hasNewMemo) kernel.renewMemo();
      kernel.restart(to.offset, to.line);
      kernel.adopt(records, start, start + to.offset - from.offset, (into, position) => {
        const read = reading(name, () =>
          readSync(file, into, 0, into.length, from.offset + position - start),
        );
        if (read < into.length) throw new GeoweirError('INPUT_CHANGED', `${name} shrank while it was read.`);
      });
      yield { count, line: from.line };
    }
  } finally {
    closeSync(file);
    kernel.restart(kernel.offset, kernel.line);
    kernel.renewMemo();
  }
}

/** For a thread that has nothing else to do while it waits for the disk. */
function blockingInput(path: string): Input {
  return {
    name: path,
    // eslint-disable-next-line @typescript-eslint/require-await
    async *bytes(offset) {
      const file = reading(path, () => openSync(path, 'r'));
      const buffer = Buffer.allocUnsafe(SLICE_BYTES);
      const next = (): number => reading(path, () => readSync(file, buffer, 0, buffer.length, offset));
      try {
        for (let length = next(); length > 0; length = next()) {
          offset += length;
          yield buffer.subarray(0, length);
        }
      } finally {
        closeSync(file);
      }
    },
  };
}

function reading<T>(name: string, read: () => T): T {
  try {
    return read();
  } catch (cause) {
    throw new GeoweirError('INPUT_UNREADABLE', `Cannot read ${name}: ${fileFault(cause)}.`, { cause });
  }
}
