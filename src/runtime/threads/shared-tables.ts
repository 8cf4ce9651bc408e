import { adoptIndexArrays, shareIndexArrays, type SharedIndexArrays } from '../../geo/shared-index-cache.js';
import type { Log } from '../../model/log.js';
import { decodeRows, encodeRows } from '../../state/value-codec.js';
import type { Plan } from '../../topology/plan.js';

/** In memory that all threads can read. */
export interface SharedTables {
  /** By the name of the table. */
  readonly rows: ReadonlyMap<string, Uint8Array>;
  readonly indexes: SharedIndexArrays;
}

/** Packs the tables that have been read, and their indexes, so that no other thread reads or builds them again. */
export function shareTables({ tables, steps }: Pick<Plan, 'tables' | 'steps'>, log: Log): SharedTables {
  for (const { step } of steps) step.buildIndex?.(log);
  const rows = tables.map(({ id, rows: all }): [string, Uint8Array] => {
    const bytes = encodeRows(all);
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
