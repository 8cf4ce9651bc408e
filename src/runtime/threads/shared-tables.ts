import { adoptIndexArrays, shareIndexArrays, type SharedIndexArrays } from '../../geo/shared-index-cache.js';
import type { Log } from '../../model/log.js';
import { Batch } from '../../model/batch.js';
import { decodeRows, encodeBatch } from '../../state/batch-codec.js';
import type { Plan } from '../../topology/plan.js';

/** In memory that all threads can read. */
export interface SharedTables {
  /** By the name of the table. */
  readonly rows: ReadonlyMap<string, Uint8Array>;
  readonly indexes: SharedIndexArrays;
}

/**
 * Copies the tables, and the indexes that `steps` need, to shared memory, so that no other thread reads or builds them
 * again. Live tables are left out, since each thread keeps its own current.
 */
export function shareTables({ tables, steps }: Pick<Plan, 'tables' | 'steps'>, log: Log): SharedTables {
  const live = tables.filter((table) => table.live).map(({ id }) => id);
  for (const node of steps) if (!node.tables.some((id) => live.includes(id))) node.step.buildIndex?.(log);
  const rows = tables
    .filter((table) => !table.live)
    .map(({ id, rows: all }): [string, Uint8Array] => {
      const bytes = encodeBatch(Batch.ofRows(all));
      const shared = new Uint8Array(new SharedArrayBuffer(bytes.length));
      shared.set(bytes);
      return [id, shared];
    });
  return { rows: new Map(rows), indexes: shareIndexArrays() };
}

export function adoptTables({ tables }: Plan, { rows, indexes }: SharedTables): void {
  adoptIndexArrays(indexes);
  for (const table of tables) {
    const bytes = rows.get(table.id);
    if (bytes) table.rows = decodeRows(bytes);
  }
}
