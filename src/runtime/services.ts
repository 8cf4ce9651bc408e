import type { Log } from '../model/log.js';
import { storeOutage } from '../datastores/outage.js';
import { Disk } from '../state/spill/disk.js';
import type { Plan } from '../topology/plan.js';
import { DeadLetterLog } from './dead-letter-log.js';
import { addFeedMetrics, feedOutage } from './feed-metrics.js';
import type { Watch } from './live/watch.js';
import { MemoryGuard } from './memory-guard.js';
import { Metrics } from './metrics.js';
import { measureStorage } from './storage-metrics.js';
import { TableCounts } from './tables/table-counts.js';

/** What all the tasks of a process share. */
export interface Services {
  readonly log: Log;
  readonly metrics: Metrics;
  readonly deadLetterLog: DeadLetterLog;
  readonly memory: MemoryGuard;
  /** Where state goes that does not fit in memory. */
  readonly disk: Disk;
  readonly tableCounts: TableCounts;
  readonly watch: Watch;
  /** `notReady`, or else any of the `checks`, says why the job is not moving, for `/readyz`. */
  readonly health: { notReady: string | undefined; readonly checks: (() => string | undefined)[] };
}

export function createServices(plan: Plan, log: Log): Services {
  const [memory, disk] = [new MemoryGuard(plan.maxMemoryBytes), new Disk(plan.maxDiskBytes)];
  const metrics = new Metrics(plan.name);
  measureStorage(metrics.registry, memory, disk);
  addFeedMetrics(plan, metrics.registry);
  return {
    log,
    metrics,
    deadLetterLog: new DeadLetterLog(log, plan.deadLetters),
    memory,
    disk,
    tableCounts: new TableCounts(),
    watch: { isOn: false, samplers: new Set() },
    health: { notReady: 'starting', checks: [() => feedOutage(plan)] },
  };
}

export function whyNotReady({ health }: Services): string | undefined {
  return [storeOutage, ...health.checks].map((check) => check()).find(Boolean) ?? health.notReady;
}
