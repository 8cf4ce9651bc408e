import type { DeadLetter } from '../../model/dead-letter.js';
import type { Taken } from '../../sources/intake.js';
import type { TableNode } from '../../topology/plan.js';
import type { Ledger } from '../ledger.js';

/** A process whose streams are quiet keeps this many dead letters of a table, and only counts the rest. */
const MAX_LETTERS = 10_000;

interface News {
  out: number;
  filtered: number;
  hidden: number;
  unkept: number;
  readonly dead: DeadLetter[];
}

/** What has become of the records that tables read after the start, until a task accounts for them. */
export class TableNews {
  private readonly tables = new Map<TableNode, News>();

  add(table: TableNode, { batch, filtered, hidden = 0, dead }: Taken): void {
    const news = this.tables.get(table) ?? { out: 0, filtered: 0, hidden: 0, unkept: 0, dead: [] };
    this.tables.set(table, news);
    const kept = dead.slice(0, MAX_LETTERS - news.dead.length);
    news.out += batch.length;
    news.filtered += filtered;
    news.hidden += hidden;
    news.unkept += dead.length - kept.length;
    news.dead.push(...kept);
  }

  handTo(ledger: Ledger): void {
    for (const [table, { out, filtered, hidden, unkept, dead }] of this.tables) {
      this.tables.delete(table);
      ledger.count(table, 'in', out + filtered + unkept + dead.length);
      ledger.count(table, 'out', out);
      ledger.count(table, 'filtered', filtered - hidden);
      ledger.count(table, 'hidden', hidden);
      ledger.count(table, 'rejected', unkept);
      for (const letter of dead) ledger.reject(table, letter);
    }
  }
}
