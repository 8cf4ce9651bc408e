// The parts from which a source's work on a batch is put together, beside compiled expressions.
import { Batch } from '../model/batch.js';
import { RowError } from '../model/errors.js';
import type { Value } from '../model/value.js';
import { vectorOf } from '../model/vector.js';
import type { Projection } from '../query/compile-batch.js';

/** Runs them in order. Each sees only the rows that the ones before it have left selected. */
export function chained(projections: readonly Projection[]): Projection {
  return (batch, selection) => projections.reduce((soFar, project) => project(soFar, selection), batch);
}

/** Replaces each selected value of one column. A row for which `change` throws a `RowError` fails. */
export function mapColumn(position: number, change: (value: Value, index: number) => Value): Projection {
  return (batch, selection) => {
    const column = batch.column(position);
    const values = new Array<Value>(batch.length).fill(null);
    const { indexes, count, failures } = selection;
    let hasChanged = false;
    selection.count = 0;
    for (let i = 0; i < count; i++) {
      const index = indexes[i];
      try {
        const value = column.at(index);
        values[index] = change(value, index);
        hasChanged ||= values[index] !== value;
        indexes[selection.count++] = index;
      } catch (error) {
        if (!(error instanceof RowError)) throw error;
        failures.push({ index, error });
      }
    }
    if (!hasChanged) return batch;
    const changed = vectorOf(values, selection.pool);
    return new Batch(batch.length, batch.width, (each) => (each === position ? changed : batch.column(each)));
  };
}
