import { Batch } from '../../model/batch.js';
import type { DeadLetter } from '../../model/dead-letter.js';
import type { Row } from '../../model/value.js';
import { Intake, type Taken } from '../../sources/intake.js';
import type { TableNode } from '../../topology/plan.js';

/** Reads all of a table, and returns what became of its records. */
export async function readTable(
  table: TableNode,
  connector = table.connector,
  signal?: AbortSignal,
): Promise<Taken> {
  const rows: Row[] = [];
  const dead: DeadLetter[] = [];
  let filtered = 0;
  let hidden = 0;
  for (const partition of connector.partitions) {
    const intake = new Intake(table.source, { placeOf: (line) => ({ file: partition.name, line }) });
    for await (const records of partition.read(table.source.selection)) {
      signal?.throwIfAborted();
      const taken = intake.take(records, Date.now());
      for (const row of taken.batch.rows()) rows.push(row);
      for (const letter of taken.dead) dead.push(ownCopy(letter));
      filtered += taken.filtered;
      hidden += taken.hidden ?? 0;
    }
  }
  return { batch: Batch.ofRows(rows), filtered, hidden, dead };
}

/** A reader uses its buffers again, so a letter that is kept needs bytes of its own. */
export function ownCopy(letter: DeadLetter): DeadLetter {
  return { ...letter, raw: letter.raw && new Uint8Array(letter.raw) };
}
