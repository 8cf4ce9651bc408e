/** The pace is taken over this long. The first such chunk is left out, as the code is still cold in it. */
const CHUNK_MS = 250;
/** About what it costs to get a reader up to speed, and how much segments add to the work. */
const READER_START_MS = 600;
const SEGMENT_OVERHEAD = 1.3;

/**
 * Measures how fast a file is read with the scanner's help, to tell whether starting reader threads would be
 * faster.
 */
export class PaceWatch {
  private last: { readonly atMs: number; readonly leftBytes: number; readonly scanMs: number } | undefined;
  private chunks = 0;

  /** `scanMs` is how long the scanner has worked so far. With readers, each thread does its own scanning. */
  wouldGain(leftBytes: number, scanMs: number, readers: number, nowMs = performance.now()): boolean {
    const { last } = this;
    if (last && nowMs - last.atMs < CHUNK_MS) return false;
    this.last = { atMs: nowMs, leftBytes, scanMs };
    if (!last || ++this.chunks === 1) return false;
    const chunksLeft = leftBytes / (last.leftBytes - leftBytes);
    const leftMs = chunksLeft * (nowMs - last.atMs);
    const workMs = leftMs + chunksLeft * (scanMs - last.scanMs);
    return READER_START_MS + (SEGMENT_OVERHEAD * workMs) / (readers + 1) < leftMs;
  }
}
