import type { Readers } from './segment.js';

/** Reading and merging are compared only after each has handled this many bytes, when their code is optimised. */
const JUDGED_AFTER_BYTES = 64 * 2 ** 20;

/** Decides how much of a file the main thread reads itself, beside merging what the readers give. */
export class Shares {
  /** The main thread's segment, as a share of a reader's. */
  private ownShare = 1;
  private readonly costs = { read: { bytes: 0, ms: 0 }, merged: { bytes: 0, ms: 0 } };

  constructor(private readonly segmentBytes: Readers['segmentBytes']) {}

  /** False if merging a reader's output costs as much as reading the segment here, as when few rows are dropped. */
  get isWorthIt(): boolean {
    const { read, merged } = this.costs;
    return (
      Math.min(read.bytes, merged.bytes) < JUDGED_AFTER_BYTES ||
      merged.ms / merged.bytes < read.ms / read.bytes
    );
  }

  /** Segments shrink towards the end, so that the threads finish together. */
  sizes(leftBytes: number, readers: number): { own: number; segment: number } {
    const { min, max } = this.segmentBytes;
    if (readers === 0) return { own: this.isWorthIt ? min : Infinity, segment: 0 };
    const segment = Math.ceil(Math.max(min, Math.min(max, leftBytes / (3 * (readers + 1)))));
    return { own: Math.ceil(segment * this.ownShare), segment };
  }

  /** Notes who was ahead when a segment's turn came, and gives more of the work to that side. */
  noteLead(ahead: 'main' | 'readers' | 'even'): void {
    const factor = { main: 1.1, readers: 0.85, even: 1 }[ahead];
    this.ownShare = Math.max(0.02, Math.min(2, this.ownShare * factor));
  }

  noteCost(way: 'read' | 'merged', bytes: number, ms: number): void {
    this.costs[way].bytes += bytes;
    this.costs[way].ms += ms;
  }
}
