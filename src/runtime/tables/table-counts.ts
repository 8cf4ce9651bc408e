import type { DeadLetter } from '../../model/dead-letter.js';
import type { Taken } from '../../sources/intake.js';
import type { TableNode } from '../../topology/plan.js';
import { countNames, decodeCounts, type Counts } from '../counts.js';
import { countsOf, type RowCounters } from '../row-counters.js';

/** A process whose streams are quiet keeps this many dead letters of a table, and only counts the rest. */
const MAX_LETTERS = 10_000;

/** Holds the counts and dead letters of live tables' later reads, until a task adds them to its own counters. */
export class TableCounts {
  private readonly tables = new Map<TableNode, { counts: Counts; dead: DeadLetter[] }>();

  add(table: TableNode, taken: Taken): void {
    const { counts, dead } = this.tables.get(table) ?? { counts: decodeCounts(), dead: [] };
    const kept = taken.dead.slice(0, MAX_LETTERS - dead.length);
    for (const [name, rows] of countsOf(taken)) counts[name] += rows;
    counts.rejected += taken.dead.length - kept.length;
    dead.push(...kept);
    this.tables.set(table, { counts, dead });
  }

  handTo(counters: RowCounters): void {
    for (const [table, { counts, dead }] of this.tables) {
      this.tables.delete(table);
      for (const name of countNames) counters.count(table, name, counts[name]);
      for (const letter of dead) counters.reject(table, letter);
    }
  }
}
