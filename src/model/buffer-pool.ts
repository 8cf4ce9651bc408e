/** The most rows that a step gets in one batch. */
export const BATCH_ROWS = 4096;

/** Gives the arrays of vectors. Each has at least the length asked for, and may hold anything. */
export interface BufferPool {
  doubles(length: number): Float64Array;
  integers(length: number): Int32Array;
}

/** Allocates each array afresh, for vectors that must outlive their batch. */
export const allocatingPool: BufferPool = {
  doubles: (length) => new Float64Array(length),
  integers: (length) => new Int32Array(length),
};

/**
 * Gives the same arrays for batch after batch, so that they stay in the processor's cache. An array grows only as batches
 * need it to: a file of thousands of columns comes in short batches, and takes an array for each column at each step.
 */
export class ReusingPool implements BufferPool {
  private readonly allDoubles: Float64Array[] = [];
  private readonly allIntegers: Int32Array[] = [];
  private doublesUsed = 0;
  private integersUsed = 0;

  doubles(length = BATCH_ROWS): Float64Array {
    const slot = this.doublesUsed++;
    const kept = this.allDoubles.at(slot);
    return kept && kept.length >= length
      ? kept
      : (this.allDoubles[slot] = new Float64Array(capacityFor(length)));
  }

  integers(length = BATCH_ROWS): Int32Array {
    const slot = this.integersUsed++;
    const kept = this.allIntegers.at(slot);
    return kept && kept.length >= length
      ? kept
      : (this.allIntegers[slot] = new Int32Array(capacityFor(length)));
  }

  /** Starts giving the same arrays again, which ends the life of every vector that has one. */
  clear(): this {
    this.doublesUsed = this.integersUsed = 0;
    return this;
  }
}

/** Rounds up to a power of two, so that an array is replaced only a few times. */
function capacityFor(length: number): number {
  return 2 ** Math.ceil(Math.log2(Math.max(length, 1)));
}
