import { readSync } from 'node:fs';
import { setImmediate } from 'node:timers/promises';
import { cannotRead } from '../model/paths.js';

/** Runs a file operation, and names the file in its error. */
export function reading<T>(name: string, operation: () => T): T {
  try {
    return operation();
  } catch (cause) {
    throw cannotRead(name, cause);
  }
}

/**
 * Reads an open file up to `end`, each chunk into the buffer that `allocate` returns. The reads are synchronous, which
 * leaves the bytes in this core's cache, and the event loop gets a turn between them.
 */
export async function* blockingChunks(
  { fd, name }: { readonly fd: number; readonly name: string },
  offset: number,
  end: number,
  allocate: () => Uint8Array,
): AsyncGenerator<Uint8Array> {
  while (offset < end) {
    const into = allocate();
    const length = reading(name, () => readSync(fd, into, 0, Math.min(into.length, end - offset), offset));
    if (length === 0) return;
    offset += length;
    yield into.subarray(0, length);
    await setImmediate();
  }
}
