import type { Readers } from './piece.js';

/** Costs are compared once this many bytes have gone each way, when the code is warm. */
const JUDGED_AFTER_BYTES = 64 * 2 ** 20;

/** Decides how much of a file the main thread reads itself, beside merging what the readers give. */
export class Shares {
  /** The main thread's segment, as a share of a reader's. */
  private ownShare = 1;
  private readonly costs = { read: { bytes: 0, ms: 0 }, merged: { bytes: 0, ms: 0 } };

  constructor(private readonly pieceBytes: Readers['pieceBytes']) {}

  /** Where nearly every row comes back to the main thread, taking a piece in costs as much as reading it. */
  get isWorthIt(): boolean {
    const { read, merged } = this.costs;
    return (
      Math.min(read.bytes, merged.bytes) < JUDGED_AFTER_BYTES ||
      merged.ms / merged.bytes < read.ms / read.bytes
    );
  }

  /** Pieces shrink towards the end, so that the threads finish together. */
  sizes(leftBytes: number, readers: number): { own: number; piece: number } {
    const { least, most } = this.pieceBytes;
    if (readers === 0) return { own: this.isWorthIt ? least : Infinity, piece: 0 };
    const piece = Math.ceil(Math.max(least, Math.min(most, leftBytes / (3 * (readers + 1)))));
    return { own: Math.ceil(piece * this.ownShare), piece };
  }

  /** Notes who was ahead when a piece's turn came, and gives more of the work to that side. */
  noteLead(ahead: 'main' | 'readers' | 'even'): void {
    const factor = { main: 1.1, readers: 0.85, even: 1 }[ahead];
    this.ownShare = Math.max(0.02, Math.min(2, this.ownShare * factor));
  }

  noteCost(way: 'read' | 'merged', bytes: number, ms: number): void {
    this.costs[way].bytes += bytes;
    this.costs[way].ms += ms;
  }
}
