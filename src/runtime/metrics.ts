import { AggregatorRegistry, Counter, Gauge, Histogram, Registry } from 'prom-client';
import type { Component } from '../topology/plan.js';
import { BusyTime } from './busy-time.js';
import type { CountName } from './counts.js';

export type MetricsSnapshot = Awaited<ReturnType<Registry['getMetricsAsJSON']>>;

/** What the gauges ask of each task that this process runs. */
export interface Measured {
  stateSizes(): Iterable<[Component, number]>;
  watermarks(): Iterable<[Component, number]>;
}

const labelNames = ['kind', 'name'] as const;

/** The metrics of one process. Counters count what it has done, and start from zero with it. */
export class Metrics {
  readonly registry = new Registry();
  readonly tasks = new Set<Measured>();
  /** Each gives the metrics of another thread. */
  readonly others = new Set<() => Promise<MetricsSnapshot>>();
  readonly busy = new BusyTime();
  readonly segments: Counter;
  private readonly rows: Record<CountName, Counter<(typeof labelNames)[number]>>;
  private readonly checkpointSeconds: Histogram;
  private readonly checkpointBytes: Counter;
  private readonly checkpointFailures: Counter;
  private readonly lastCheckpoint: Gauge;

  constructor(application: string) {
    const { registry, tasks, busy } = this;
    const registers = [registry];
    registry.setDefaultLabels({ application });
    const rows = (name: string, help: string): Counter<(typeof labelNames)[number]> =>
      new Counter({ name: `geoweir_rows_${name}_total`, help, labelNames, registers });
    this.rows = {
      in: rows('in', 'Records read by a source or table, or rows given to a step or sink.'),
      out: rows('out', 'Rows passed on, or written by a sink.'),
      filtered: rows('filtered', 'Rows dropped on purpose.'),
      late: rows('late', 'Dead letters that came too late.'),
      rejected: rows('rejected', 'Dead letters that could not be used.'),
      hidden: rows('hidden', 'Records that their visibility labels hide.'),
    };
    new Counter({
      name: 'geoweir_busy_seconds_total',
      help: 'Time that threads have spent in a step, without the steps and sinks after it.',
      labelNames,
      registers,
      collect() {
        this.reset();
        for (const [name, ms] of busy.byStep) this.inc({ kind: 'step', name }, ms / 1000);
      },
    });
    this.segments = new Counter({
      name: 'geoweir_worker_pieces_total',
      help: 'Pieces of files that worker threads have read.',
      registers,
    });
    this.checkpointSeconds = new Histogram({
      name: 'geoweir_checkpoint_duration_seconds',
      help: 'How long checkpoints take.',
      buckets: [0.005, 0.02, 0.1, 0.5, 2, 10, 60],
      registers,
    });
    this.checkpointBytes = new Counter({
      name: 'geoweir_checkpoint_bytes_total',
      help: 'Bytes of checkpoints written.',
      registers,
    });
    this.checkpointFailures = new Counter({
      name: 'geoweir_checkpoint_failures_total',
      help: 'Checkpoints that failed.',
      registers,
    });
    this.lastCheckpoint = new Gauge({
      name: 'geoweir_last_checkpoint_timestamp_seconds',
      aggregator: 'max',
      help: 'When the latest checkpoint was made. A task with nothing new makes none.',
      registers,
    });
    new Gauge({
      name: 'geoweir_state_entries',
      help: 'Groups, rows or keys that a step holds in its state.',
      labelNames,
      registers,
      collect() {
        this.reset();
        for (const task of tasks)
          for (const [{ kind, id }, size] of task.stateSizes()) this.inc({ kind, name: id }, size);
      },
    });
    new Gauge({
      name: 'geoweir_watermark_timestamp_seconds',
      aggregator: 'min',
      help: 'The event time before which a source or step gives no more rows: the least among the tasks here.',
      labelNames,
      registers,
      collect() {
        this.reset();
        const least = new Map<Component, number>();
        for (const task of tasks) {
          for (const [node, time] of task.watermarks())
            least.set(node, Math.min(time, least.get(node) ?? Infinity));
        }
        for (const [{ kind, id }, time] of least)
          if (Number.isFinite(time)) this.set({ kind, name: id }, time / 1000);
      },
    });
  }

  /** The metrics of all the threads of the process, added up. */
  async ofAllThreads(): Promise<Registry> {
    if (this.others.size === 0) return this.registry;
    const snapshots = await Promise.all([
      this.registry.getMetricsAsJSON(),
      ...[...this.others].map((ask) => ask()),
    ]);
    // Only this thread has Node's metrics, some of which prom-client would leave out of a sum.
    const kept = (metric: MetricsSnapshot[number]): object =>
      metric.aggregator === 'omit' ? { ...metric, aggregator: 'first' } : metric;
    return AggregatorRegistry.aggregate(snapshots.map((snapshot) => snapshot.map(kept)));
  }

  count({ kind, id }: Component, name: CountName, rows: number): void {
    this.rows[name].inc({ kind, name: id }, rows);
  }

  checkpointed(seconds: number, bytes: number): void {
    this.checkpointSeconds.observe(seconds);
    this.checkpointBytes.inc(bytes);
    this.lastCheckpoint.setToCurrentTime();
  }

  /** For one that was written in slices, beside the checkpoints. */
  snapshotWritten(bytes: number): void {
    this.checkpointBytes.inc(bytes);
  }

  checkpointFailed(): void {
    this.checkpointFailures.inc();
  }
}
