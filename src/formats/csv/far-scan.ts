// Has another thread scan a CSV file ahead of the one that uses its records. The scanner thread leaves the converted
// cells in shared memory, and the text stays in the file until an error or a long cell needs it.
import { closeSync, fstatSync, openSync, readSync } from 'node:fs';
import { GeoweirError } from '../../model/errors.js';
import { blockingChunks, reading } from '../blocking-chunks.js';
import type { Input } from '../format.js';
import type { Kernel } from '../kernel.js';
import { SLICE_BYTES, chunks, type Scanned } from '../chunks.js';
import { csvKernel } from './dialect.js';
import type { FarScanner, ScanBlock, ScanOrder } from './scan-order.js';

export type { FarScanner, ScanBlock, ScanOrder };

/**
 * Runs in the scanner thread. It stops before a last record that has no line break, and before any error: the reading
 * thread scans the rest itself, and so reports it. `allocate` returns shared memory, aligned to 16 bytes.
 */
export async function* scanBlocks(
  { path, inode, dialect, columns, from: first }: ScanOrder,
  allocate: (bytes: number) => Uint8Array,
): AsyncGenerator<ScanBlock> {
  const kernel = csvKernel(dialect, columns);
  let { dictionary } = kernel;
  let file: number | undefined;
  try {
    file = reading(path, () => openSync(path, 'r'));
    if (inodeOf(file) !== inode) return;
    kernel.restart(first.offset, first.line);
    yield* chunks(openInput(file, path, kernel), kernel, (final): ScanBlock | undefined => {
      const { start, end, offset, line, capacity } = kernel;
      const count = final ? 0 : kernel.exports.scanCsv(start, end, false, capacity);
      if (!final) kernel.advancePastScan();
      if (count === 0) return undefined;
      const found = kernel.recordBytes(count);
      const records = allocate(found.length);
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
    if (file !== undefined) closeSync(file);
  }
}

/**
 * Runs in the reading thread, and loads each block into `kernel` as if that had scanned it. `scanHere` then scans
 * whatever the scanner thread left. The file stays open throughout, in case it is moved.
 */
export async function* adoptedScans(
  scanner: FarScanner,
  wanted: Omit<ScanOrder, 'inode'>,
  kernel: Kernel,
  name: string,
  scanHere: (final: boolean) => Scanned | undefined,
): AsyncGenerator<Scanned> {
  const file = reading(name, () => openSync(wanted.path, 'r'));
  try {
    const order = { ...wanted, inode: inodeOf(file) };
    for await (const { count, records, start, from, to, hasNewMemo } of scanner(order)) {
      if (hasNewMemo) kernel.renewMemo();
      kernel.offset = to.offset;
      kernel.line = to.line;
      kernel.adopt(records, start, start + to.offset - from.offset, (into, position) => {
        const read = reading(name, () =>
          readSync(file, into, 0, into.length, from.offset + position - start),
        );
        if (read < into.length) throw new GeoweirError('INPUT_CHANGED', `${name} shrank while it was read.`);
      });
      yield { count, line: from.line };
    }
    kernel.restart(kernel.offset, kernel.line);
    kernel.renewMemo();
    yield* chunks(openInput(file, name, kernel), kernel, scanHere);
  } finally {
    closeSync(file);
  }
}

function inodeOf(file: number): bigint {
  return fstatSync(file, { bigint: true }).ino;
}

/** An open file as an input that is read straight into the kernel's memory. */
function openInput(fd: number, name: string, kernel: Kernel): Input {
  return {
    name,
    bytes: (offset) => blockingChunks({ fd, name }, offset, Infinity, () => kernel.spaceFor(SLICE_BYTES)),
  };
}
