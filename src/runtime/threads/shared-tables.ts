import { decodeRows, encodeRows } from '../../state/value-codec.js';
import type { Plan } from '../../topology/plan.js';

/** The rows of each table, by name, in memory that all threads can read. */
export type SharedTables = ReadonlyMap<string, Uint8Array>;

/** Packs the tables that have been read, so that no other thread reads them again. */
export function shareTables({ tables }: Pick<Plan, 'tables'>): SharedTables {
  return new Map(
    tables.map(({ id, rows }) => {
      const bytes = encodeRows(rows);
      const shared = new Uint8Array(new SharedArrayBuffer(bytes.length));
      shared.set(bytes);
      return [id, shared];
    }),
  );
}

export function adoptTables({ tables }: Plan, shared: SharedTables): void {
  for (const table of tables) {
    const bytes = shared.get(table.id);
    if (bytes) table.rows = decodeRows(bytes);
  }
}
