import { closeSync, fstatSync, openSync, readSync } from 'node:fs';
import { GeoweirError } from '../../model/errors.js';
import { cannotRead } from '../../model/paths.js';
import { blockingChunks } from '../blocking-chunks.js';
import type { Input } from '../format.js';
import type { Kernel } from '../kernel.js';
import { SLICE_BYTES, chunks, type Scanned } from '../chunks.js';
import { csvKernel } from './dialect.js';
import type { FarScanner, ScanBlock, ScanOrder } from './scan-order.js';

export type { FarScanner, ScanBlock, ScanOrder };

/**
 * The half that runs in the other thread. It stops before a last record that has no line break, and before any fault,
 * both of which the asking thread meets when it reads on. `room` gives so many bytes, at a multiple of 16 in their buffer.
 */
export async function* scanBlocks(
  { path, inode, dialect, columns, from: first }: ScanOrder,
  room: (bytes: number) => Uint8Array,
): AsyncGenerator<ScanBlock> {
  const kernel = csvKernel(dialect, columns);
  let { dictionary } = kernel;
  let file: number | undefined;
  try {
    file = reading(path, () => openSync(path, 'r'));
    if (inodeOf(file) !== inode) return;
    kernel.restart(first.offset, first.line);
    yield* chunks(openInput(file, path), kernel, (final): ScanBlock | undefined => {
      const { start, end, offset, line, capacity } = kernel;
      const count = final ? 0 : kernel.exports.scanCsv(start, end, false, capacity);
      if (!final) kernel.advancePastScan();
      if (count === 0) return undefined;
      const found = kernel.recordBytes(count);
      const records = room(found.length);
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
 * The half that runs here. Each scan is left in `kernel` as if that had made it, and its text is read only if it is
 * needed. What the other thread leaves is scanned by `scanHere`, from the same file even if that has been moved.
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
    yield* chunks(openInput(file, name), kernel, scanHere);
  } finally {
    closeSync(file);
  }
}

function inodeOf(file: number): bigint {
  return fstatSync(file, { bigint: true }).ino;
}

function openInput(file: number, name: string): Input {
  return {
    name,
    async *bytes(offset, _, room = () => Buffer.allocUnsafe(SLICE_BYTES)) {
      try {
        yield* blockingChunks(file, offset, Infinity, room);
      } catch (cause) {
        throw cannotRead(name, cause);
      }
    },
  };
}

function reading<T>(name: string, read: () => T): T {
  try {
    return read();
  } catch (cause) {
    throw cannotRead(name, cause);
  }
}
