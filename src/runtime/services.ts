import type { Log } from '../model/log.js';
import type { Plan } from '../topology/plan.js';
import { DeadLetterLog } from './dead-letter-log.js';
import { MemoryGuard } from './memory-guard.js';
import { Metrics } from './metrics.js';
import { TableNews } from './tables/table-news.js';

/** What all the tasks of a process share. */
export interface Services {
  readonly log: Log;
  readonly metrics: Metrics;
  readonly deadLetterLog: DeadLetterLog;
  readonly memory: MemoryGuard;
  readonly tableNews: TableNews;
  /** `notReady`, or else any of the `checks`, says why the job is not moving, for `/readyz`. */
  readonly health: { notReady: string | undefined; readonly checks: (() => string | undefined)[] };
}

export function createServices(plan: Plan, log: Log): Services {
  return {
    log,
    metrics: new Metrics(plan.name),
    deadLetterLog: new DeadLetterLog(log, plan.deadLetters),
    memory: new MemoryGuard(plan.maxMemoryBytes),
    tableNews: new TableNews(),
    health: { notReady: 'starting', checks: [] },
  };
}
