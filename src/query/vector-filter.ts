import type { Batch } from '../model/batch.js';
import { RowError } from '../model/errors.js';
import { blankRow, type Row } from '../model/value.js';
import type { Typed } from './typed.js';

/** Writes the indexes of the rows that pass to `kept`, and counts them. Gives nothing if the test fails on any row. */
export type VectorFilter = (vectors: Batch, kept: Int32Array) => number | undefined;

/** Tests the rows of vectors one by one, through a single row that holds only the columns in the test. `holds` is the test, compiled. */
export function vectorFilter(test: Typed, holds: (row: Row) => boolean): VectorFilter {
  const positions = [...new Set(columnsIn(test))];
  return (vectors, kept) => {
    const columns = positions.map((position) => vectors.column(position));
    const row = blankRow(vectors.width);
    let count = 0;
    try {
      for (let index = 0; index < vectors.length; index++) {
        for (let i = 0; i < columns.length; i++) row[positions[i]] = columns[i].at(index);
        kept[count] = index;
        count += +holds(row);
      }
    } catch (error) {
      if (error instanceof RowError) return undefined;
      throw error;
    }
    return count;
  };
}

function columnsIn(node: Typed): number[] {
  if (node.kind === 'column') return [node.index];
  if (node.kind === 'let') return [node.value, node.body].flatMap(columnsIn);
  return 'args' in node ? node.args.flatMap(columnsIn) : [];
}
