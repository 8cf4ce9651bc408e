// Reads the start of an input, from which its format and column types are inferred.
import { NothingYet, type Input, type Sample } from './format.js';
import type { Kernel } from './kernel.js';
import { MAX_RECORD_BYTES, MIB, recordTooLarge } from './limits.js';

/** Types are told from this many records at most. */
export const SAMPLE_RECORDS = 20_000;

const FIRST_SAMPLE_BYTES = MIB;
/** A sample of fewer records than this is enlarged, up to `MAX_WANTED_BYTES`. */
export const WANTED_RECORDS = 100;
export const MAX_WANTED_BYTES = 4 * MIB;
/** How long to wait for a pipe to fill a sample, from its first bytes on. */
const PIPE_WAIT_MS = 1000;

export type { Sample };

/** Reads up to `size` bytes. A pipe is waited for until it has given more than `known`. */
export async function takeSample(input: Input, size = FIRST_SAMPLE_BYTES, known = 0): Promise<Sample> {
  const chunks = input.bytes(0, 'peek')[Symbol.asyncIterator]();
  const bytes = Buffer.allocUnsafe(size);
  let length = 0;
  let timer: NodeJS.Timeout | undefined;
  let pause: Promise<'pause'> | undefined;
  let stoppedBy: Sample['stoppedBy'] = 'size';
  try {
    while (length < size && stoppedBy === 'size') {
      const next = await (pause ? Promise.race([chunks.next(), pause]) : chunks.next());
      if (next === 'pause' || next.done) {
        stoppedBy = next === 'pause' ? next : 'end';
      } else {
        const part = next.value.subarray(0, size - length);
        bytes.set(part, length);
        length += part.length;
      }
      if (input.live && length > known)
        pause ??= new Promise((resolve) => (timer = setTimeout(resolve, PIPE_WAIT_MS, 'pause')));
    }
  } catch (error) {
    if (!(error instanceof NothingYet) || length <= known) throw error;
    stoppedBy = 'pause';
  } finally {
    clearTimeout(timer);
    // After a pause a read is still under way, and closing waits for it. Its failure shows in the next read.
    const closed = chunks.return?.();
    if (stoppedBy === 'pause') closed?.catch(() => undefined);
    else await closed;
  }
  return { input, bytes: bytes.subarray(0, length), stoppedBy };
}

/** Calls `study` on ever larger samples, until one has enough whole records. */
export async function studied<T extends { readonly recordCount: number }>(
  first: Sample,
  study: (sample: Sample) => T,
): Promise<T> {
  for (let sample = first; ;) {
    const result = study(sample);
    const { input, bytes, stoppedBy } = sample;
    const enough = stoppedBy === 'pause' || bytes.length >= MAX_WANTED_BYTES ? 1 : WANTED_RECORDS;
    if (stoppedBy === 'end' || result.recordCount >= enough) return result;
    if (bytes.length >= MAX_RECORD_BYTES) throw recordTooLarge(`${input.name}, before its first row`);
    const size = Math.min(Math.max(FIRST_SAMPLE_BYTES, 4 * bytes.length), MAX_RECORD_BYTES);
    sample = await takeSample(input, size, bytes.length);
  }
}

/**
 * Visits up to `SAMPLE_RECORDS` records while `visit` says to, then releases the kernel. `scan` counts the next
 * records that it finds, and gives `undefined` at the end.
 */
export function visitSample(
  kernel: Kernel,
  visit: (kernel: Kernel, head: number) => boolean,
  scan: () => number | undefined,
): void {
  try {
    let left = SAMPLE_RECORDS;
    for (let count = scan(); count !== undefined; count = scan()) {
      for (let record = 0; record < count; record++)
        if (!visit(kernel, kernel.firstHead + record * kernel.stride) || --left === 0) return;
    }
  } finally {
    kernel.release();
  }
}

/** How the name of a compressed file ends. */
export const PACKED_NAME = /\.(?:gz|zstd?|bz2)$/i;

/** The ending of a file's name in lower case, without the dot and before any `.gz` or the like. Empty if it has none. */
export function endingOf(name: string): string {
  return /\.(\w+)(?:\.(?:gz|zstd?|bz2))?$/.exec(name.toLowerCase())?.[1] ?? '';
}
