import type { Row } from '../model/value.js';
import { Intake, type Taken } from '../sources/intake.js';
import type { TableNode } from '../topology/plan.js';

/** Reads a table into its node, and returns what became of its records. */
export async function loadTable(table: TableNode): Promise<Taken> {
  const rows: Row[] = [];
  const dead: Taken['dead'][number][] = [];
  let filtered = 0;
  for (const partition of table.connector.partitions) {
    const intake = new Intake(table.source, { placeOf: (line) => ({ file: partition.name, line }) });
    for await (const records of partition.read(table.source.selection)) {
      const taken = intake.take(records, Date.now());
      for (const row of taken.rows) rows.push(row);
      for (const letter of taken.dead)
        dead.push({ ...letter, raw: letter.raw && new Uint8Array(letter.raw) });
      filtered += taken.filtered;
    }
  }
  table.rows = rows;
  return { rows, filtered, dead };
}
