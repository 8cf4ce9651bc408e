import { RowError } from '../model/errors.js';
import type { Table as PlannedTable } from '../operators/step.js';
import { ObjectSource, type RowSettings } from './object-source.js';

/** Reference data for `join`. It is opaque. */
export class Table {
  declare private readonly opaque: never;
  /** @internal */
  readonly planned: PlannedTable;

  /** @internal */
  constructor(planned: PlannedTable) {
    this.planned = planned;
  }
}

/** Makes a table of objects. Throws if any of them is bad. */
export function table(objects: Iterable<object>, settings: RowSettings): Table {
  const source = new ObjectSource('table', settings);
  const { rows, dead } = source.take([...objects]);
  const letter = dead.at(0);
  if (letter)
    throw new RowError(`A row of the table is ${letter.kind}: ${letter.reason}.`, { cause: letter });
  return new Table({ name: 'table', schema: source.source.schema, rows: () => rows });
}
