import { readSync } from 'node:fs';
import { setImmediate } from 'node:timers/promises';

/**
 * Reads an open file up to `end`, each chunk into what `room` gives. It blocks while it reads, which leaves the bytes
 * in this core's cache, and lets the event loop turn between reads.
 */
export async function* blockingChunks(
  file: number,
  offset: number,
  end: number,
  room: () => Uint8Array,
): AsyncGenerator<Uint8Array> {
  while (offset < end) {
    const into = room();
    const length = readSync(file, into, 0, Math.min(into.length, end - offset), offset);
    if (length === 0) return;
    offset += length;
    yield into.subarray(0, length);
    await setImmediate();
  }
}
