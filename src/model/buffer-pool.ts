/** The most rows that a step gets in one batch, and so the length of a pooled array. */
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

/** Gives the same arrays for batch after batch, so that they stay in the processor's cache. */
export class ReusingPool implements BufferPool {
  private readonly allDoubles: Float64Array[] = [];
  private readonly allIntegers: Int32Array[] = [];
  private doublesUsed = 0;
  private integersUsed = 0;

  doubles(): Float64Array {
    return (this.allDoubles[this.doublesUsed++] ??= new Float64Array(BATCH_ROWS));
  }

  integers(): Int32Array {
    return (this.allIntegers[this.integersUsed++] ??= new Int32Array(BATCH_ROWS));
  }

  /** Starts giving the same arrays again, which ends the life of every vector that has one. */
  clear(): this {
    this.doublesUsed = this.integersUsed = 0;
    return this;
  }
}
