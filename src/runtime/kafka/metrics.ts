import { Counter, Gauge, type Registry } from 'prom-client';
import type { Session } from '../../kafka/session.js';
import { ShuffleInput } from '../shuffle/input.js';
import { phases, type Reading, type TaskAttempt } from './task-attempt.js';

type Labels = Record<string, string | number>;

/** The metrics of running on Kafka. The gauges are read from the tasks at each scrape. */
export class KafkaMetrics {
  readonly rebalances: Counter;
  readonly restarts: Counter;

  constructor(registry: Registry, session: Session, attempts: () => TaskAttempt[]) {
    const registers = [registry];
    const gauge = (
      name: string,
      help: string,
      labelNames: string[],
      read: () => [Labels, number][],
    ): void => {
      new Gauge({
        name: `geoweir_${name}`,
        help,
        labelNames,
        // Threads have different tasks, so their other gauges add up.
        aggregator: name === 'kafka_up' ? 'min' : 'sum',
        registers,
        collect() {
          this.reset();
          for (const [labels, value] of read()) if (Number.isFinite(value)) this.inc(labels, value);
        },
      });
    };
    const taskLabels = ({ assignment: { stage, partition } }: TaskAttempt): Labels => ({
      stage: stage.head.id,
      partition,
    });
    const inputGauge = (name: string, help: string, read: (reading: Reading) => number): void =>
      gauge(name, help, ['stage', 'partition', 'topic'], () =>
        attempts().flatMap((attempt): [Labels, number][] =>
          attempt.reading
            ? [
                [
                  { ...taskLabels(attempt), topic: attempt.reading.split?.reader.topic ?? '' },
                  read(attempt.reading),
                ],
              ]
            : [],
        ),
      );

    this.rebalances = new Counter({
      name: 'geoweir_rebalances_total',
      help: 'Assignments that this process has had from its group.',
      registers,
    });
    this.restarts = new Counter({
      name: 'geoweir_task_restarts_total',
      help: 'Tasks taken over afresh after they were fenced, or a commit had no answer.',
      registers,
    });
    new Counter({
      name: 'geoweir_kafka_throttled_seconds_total',
      help: 'Delays that brokers have imposed for their quotas, added up over all connections.',
      labelNames: ['request'],
      registers,
      collect() {
        this.reset();
        for (const request of ['Produce', 'Fetch']) this.inc({ request }, 0);
        for (const [request, totalMs] of session.cluster.throttling.totalMs)
          this.inc({ request }, totalMs / 1000);
      },
    });
    gauge('kafka_up', '1 unless something has been waiting for Kafka for 1.5 s.', [], () => [
      [{}, Number(session.cluster.outage.cause === undefined)],
    ]);
    gauge('tasks', 'Tasks of this process, by what they are doing.', ['phase'], () =>
      phases.map((phase) => [{ phase }, attempts().filter((attempt) => attempt.phase === phase).length]),
    );
    gauge(
      'restore_progress_ratio',
      'How much of its state a task that is restoring has.',
      ['stage', 'partition'],
      () =>
        attempts()
          .filter(({ phase }) => phase === 'restoring')
          .map((attempt) => [taskLabels(attempt), 1 - attempt.restoreLeft]),
    );
    inputGauge('lag_offsets', 'Committed offsets that a task has yet to read.', ({ split }) =>
      split ? Math.max(0, (split.reader.stableOffset ?? NaN) - split.offset) : NaN,
    );
    inputGauge(
      'watermark_delay_seconds',
      "How far the watermark of a task's input is behind the clock.",
      ({ input }) => (Date.now() - input.watermark) / 1000,
    );
    inputGauge('partition_idle', '1 while a task is idle, so that windows do not wait for it.', ({ input }) =>
      Number(input.idleForMs() > 0),
    );
    gauge(
      'tasks_held_back',
      'Tasks of a stage whose watermark is that of one partition of an earlier stage.',
      ['stage', 'by_stage', 'by_partition'],
      () =>
        attempts().flatMap(({ reading, assignment }): [Labels, number][] => {
          const by = reading?.input instanceof ShuffleInput && reading.input.senders.slowest();
          return by
            ? [[{ stage: assignment.stage.head.id, by_stage: by.stage, by_partition: by.partition }, 1]]
            : [];
        }),
    );
  }
}
