/** Builds the output batches of a join of streams from batches of its two sides, with no column made until it is read. */
import { Batch } from '../../model/batch.js';
import type { BufferPool } from '../../model/buffer-pool.js';
import type { Row, Value } from '../../model/value.js';
import { Numbers, vectorOf, type Vector } from '../../model/vector.js';

/** The pairs of the rows at equal places of `left` and `right`. */
export function sideBySide(left: Batch, right: Batch, pairOf: (left: Row, right: Row) => Row): Batch {
  return new Batch(
    left.length,
    left.width + right.width,
    (position) => (position < left.width ? left.column(position) : right.column(position - left.width)),
    () => {
      const rights = right.rows();
      return left.rows().map((row, index) => pairOf(row, rights[index]));
    },
  );
}

/** The rows of `first` and of `second` in turn. */
export function inTurn(first: Batch, second: Batch, pool: BufferPool): Batch {
  const { length } = first;
  return new Batch(
    2 * length,
    first.width,
    (position) => vectorsInTurn(first.column(position), second.column(position), length, pool),
    () => {
      const [firsts, seconds] = [first.rows(), second.rows()];
      const rows = new Array<Row>(2 * length);
      for (let i = 0; i < length; i++) {
        rows[2 * i] = firsts[i];
        rows[2 * i + 1] = seconds[i];
      }
      return rows;
    },
  );
}

function vectorsInTurn(first: Vector, second: Vector, length: number, pool: BufferPool): Vector {
  if (first instanceof Numbers && second instanceof Numbers) {
    const numbers = pool.doubles(2 * length);
    for (let i = 0; i < length; i++) {
      numbers[2 * i] = first.values[i];
      numbers[2 * i + 1] = second.values[i];
    }
    return new Numbers(numbers);
  }
  const values: Value[] = [];
  for (let i = 0; i < length; i++) values.push(first.at(i), second.at(i));
  return vectorOf(values, pool);
}
