import type { KafkaSettings } from '../../kafka/spec.js';
import { offsetAt } from '../../kafka/topics.js';
import type { Taken } from '../../sources/intake.js';
import { allSinks, type Plan, type TableNode } from '../../topology/plan.js';
import type { Application } from '../kafka/application.js';
import { runKafka, totalsOf, type KafkaRunOptions } from '../kafka/run-kafka.js';
import type { Outcome } from '../local/run-local.js';
import { MemberWorker } from './member-worker.js';
import { blueprintOf } from './replan.js';
import { shareTables } from './shared-tables.js';

/** A run that ends gets a worker for each this many records. Fewer are read before the worker is up. */
const RECORDS_PER_WORKER = 500_000;

/**
 * Runs a plan on Kafka with up to `threads` members of the consumer group in this process: this thread, and workers.
 * The group spreads tasks over them as it does over processes. When one fails, the others checkpoint and stop.
 */
export async function runMembers(
  plan: Plan,
  settings: KafkaSettings,
  options: Omit<KafkaRunOptions, 'beforeJoining'> & { readonly threads: number },
): Promise<Outcome> {
  const { services, untilEnd } = options;
  const workers: MemberWorker[] = [];
  const failing = new AbortController();
  const signal = AbortSignal.any([options.signal, failing.signal]);
  const stopWorkers = (): void => workers.forEach((worker) => worker.stop());
  signal.addEventListener('abort', stopWorkers);

  const startWorkers = async (
    application: Application,
    first: ReadonlyMap<TableNode, Taken>,
  ): Promise<number> => {
    const blueprint = blueprintOf(plan);
    // Threads would each print a header, and their rows would not be on stdout by their checkpoint.
    if (!blueprint || allSinks(plan).some(({ sink }) => sink.rerun === 'prints')) return 1;
    const threads = 1 + (await workersFor(application, options.threads - 1));
    if (threads === 1 || signal.aborted) return 1;
    services.memory.divideAmong(threads);
    services.disk.divideAmong(threads);
    const fixed = [...first].filter(([{ live }]) => !live);
    const tables = shareTables(plan, services.log);
    const taken = new Map(
      fixed.map(([{ id }, { filtered, hidden, dead }]) => [id, { filtered, hidden, dead }]),
    );
    while (workers.length < threads - 1) {
      const worker = new MemberWorker(
        {
          blueprint,
          untilEnd,
          threads,
          stateDirectory: services.disk.directory,
          isWatched: services.watch.isOn,
          tables,
          taken,
        },
        services,
      );
      worker.ended.catch((error: unknown) => failing.abort(error));
      workers.push(worker);
    }
    // Joining together spares a rebalance.
    await Promise.all(workers.map(({ planned }) => planned));
    return threads;
  };

  let outcome: Outcome;
  try {
    outcome = await runKafka(plan, settings, { ...options, signal, beforeJoining: startWorkers });
  } finally {
    stopWorkers();
    await Promise.allSettled(workers.map(({ ended }) => ended));
  }
  if (workers.length === 0) return outcome;
  const ends = [outcome, ...(await Promise.all(workers.map(({ ended }) => ended)))];
  return {
    status: outcome.status,
    totals: totalsOf(
      plan,
      ends.flatMap(({ tasks }) => tasks ?? []),
    ),
  };
}

/** No more than there are partitions for, nor than the records of a run that ends are worth. */
async function workersFor(
  { plan, session, parallelism, isEnding }: Application,
  wanted: number,
): Promise<number> {
  const max = Math.min(wanted, Math.max(...parallelism.values()) - 1);
  if (!isEnding || max === 0) return max;
  const places = plan.sources.flatMap(({ id, connector: { topic: input } }) =>
    input
      ? Array.from({ length: parallelism.get(id) ?? 0 }, (_, partition) => ({
          topic: input.topic,
          partition,
        }))
      : [],
  );
  const sizes = await Promise.all(
    places.map(
      async (place) =>
        (await offsetAt(session.cluster, place, 'stable')) -
        (await offsetAt(session.cluster, place, 'start')),
    ),
  );
  return Math.min(max, Math.floor(sizes.reduce((sum, size) => sum + size, 0) / RECORDS_PER_WORKER));
}
