import type { Batch } from './batch.js';
import { BATCH_ROWS, type BufferPool } from './buffer-pool.js';
import { Coded, Numbers, Points, vectorOf, type Vector } from './vector.js';

/** Up to `BATCH_ROWS` rows, picked in any order from several batches of one shape. No value is read until its column is. */
export class Interleaving {
  length = 0;
  private readonly sources: Batch[] = [];
  private readonly numbers = new Map<Batch, number>();
  private readonly sourceOf = new Int32Array(BATCH_ROWS);
  private readonly indexes = new Int32Array(BATCH_ROWS);

  /** The batch must stay valid until `clear`. */
  add(batch: Batch, index: number): void {
    const { sources, sourceOf, length } = this;
    let source =
      length > 0 && sources[sourceOf[length - 1]] === batch ? sourceOf[length - 1] : this.numbers.get(batch);
    if (source === undefined) this.numbers.set(batch, (source = sources.push(batch) - 1));
    sourceOf[length] = source;
    this.indexes[this.length++] = index;
  }

  clear(): void {
    this.length = this.sources.length = 0;
    this.numbers.clear();
  }

  column(position: number, pool: BufferPool): Vector {
    const { length, sourceOf, indexes } = this;
    const vectors = this.sources.map((batch) => batch.column(position));
    const [first] = vectors;
    if (vectors.length === 1) return first.pick(indexes, length, pool);
    const doubles = (arrays: readonly Float64Array[]): Float64Array => {
      const picked = pool.doubles(length);
      for (let i = 0; i < length; i++) picked[i] = arrays[sourceOf[i]][indexes[i]];
      return picked;
    };
    if (vectors.every((vector) => vector instanceof Numbers))
      return new Numbers(doubles(vectors.map(({ values }) => values)));
    // A subclass gives back the very objects that it was made of.
    if (vectors.every((vector): vector is Points => vector.constructor === Points))
      return new Points(doubles(vectors.map(({ xs }) => xs)), doubles(vectors.map(({ ys }) => ys)));
    const sharesDictionary = (vector: Vector): vector is Coded =>
      vector instanceof Coded && first instanceof Coded && vector.dictionary === first.dictionary;
    if (vectors.every(sharesDictionary)) {
      const codes = pool.integers(length);
      for (let i = 0; i < length; i++) codes[i] = vectors[sourceOf[i]].codes[indexes[i]];
      return new Coded(vectors[0].dictionary, codes);
    }
    return vectorOf(
      Array.from({ length }, (_, i) => vectors[sourceOf[i]].at(indexes[i])),
      pool,
    );
  }
}
