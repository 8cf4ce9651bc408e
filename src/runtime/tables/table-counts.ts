import type { DeadLetter } from '../../model/dead-letter.js';
import type { Taken } from '../../sources/intake.js';
import type { TableNode } from '../../topology/plan.js';
import type { RowCounters } from '../row-counters.js';

/** A process whose streams are quiet keeps this many dead letters of a table, and only counts the rest. */
const MAX_LETTERS = 10_000;

interface Pending {
  out: number;
  filtered: number;
  hidden: number;
  unkept: number;
  readonly dead: DeadLetter[];
}

/** Holds the counts and dead letters of live tables' later reads, until a task adds them to its own counters. */
export class TableCounts {
  private readonly tables = new Map<TableNode, Pending>();

  add(table: TableNode, { batch, filtered, hidden = 0, dead }: Taken): void {
    const pending = this.tables.get(table) ?? { out: 0, filtered: 0, hidden: 0, unkept: 0, dead: [] };
    this.tables.set(table, pending);
    const kept = dead.slice(0, MAX_LETTERS - pending.dead.length);
    pending.out += batch.length;
    pending.filtered += filtered;
    pending.hidden += hidden;
    pending.unkept += dead.length - kept.length;
    pending.dead.push(...kept);
  }

  handTo(counters: RowCounters): void {
    for (const [table, { out, filtered, hidden, unkept, dead }] of this.tables) {
      this.tables.delete(table);
      counters.count(table, 'in', out + filtered + unkept + dead.length);
      counters.count(table, 'out', out);
      counters.count(table, 'filtered', filtered - hidden);
      counters.count(table, 'hidden', hidden);
      counters.count(table, 'rejected', unkept);
      for (const letter of dead) counters.reject(table, letter);
    }
  }
}
