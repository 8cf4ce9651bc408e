import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { openSession, type Session } from '../../kafka/session.js';
import type { KafkaSettings } from '../../kafka/spec.js';
import { offsetAt, partitionCount } from '../../kafka/topics.js';
import { UsageError } from '../../model/errors.js';
import { allSinks, keyOf, type Component, type Plan } from '../../topology/plan.js';
import { allComponents, sumOfTasks, type Counts, type TaskCounts } from '../counts.js';
import { finishSinks } from '../finish-sinks.js';
import type { LocalOptions, Outcome } from '../local/run-local.js';
import type { Services } from '../services.js';
import { openTables, type OpenTables } from '../tables/open-tables.js';
import { createTopics, openApplication, type Application } from './application.js';
import { TaskManager } from './task-manager.js';
import { KafkaMetrics } from './metrics.js';
import { runFiles } from './run-files.js';

export interface KafkaRunOptions extends Pick<LocalOptions, 'services' | 'signal' | 'onStart'> {
  readonly untilEnd: boolean;
  /** The tables that another thread has read. */
  readonly known?: OpenTables['first'];
  /**
   * Is awaited once, when the application and the tables are open and there is work to do. It gives the number of
   * this process's threads that are about to join the group, this one included.
   */
  readonly beforeJoining: (application: Application, tables: OpenTables['first']) => Promise<number>;
}

/** Fetches are paced to this many a checkpoint interval. Results wait for a checkpoint anyway, so it costs little. */
const POLLS_PER_CHECKPOINT = 8;
/** Rows for stdout do not wait for a checkpoint, so the pause between fetches has a limit of its own. */
const MAX_POLL_PACE_MS = 50;
const SURVEY_EVERY_MS = 5000;
const FINISH_POLL_MS = 20;
const MAX_FINISH_POLL_MS = 250;

/** Runs this process's share of a plan that reads or writes topics, until it is stopped or the application ends. */
export async function runKafka(
  plan: Plan,
  settings: KafkaSettings,
  options: KafkaRunOptions,
): Promise<Outcome> {
  const { services, signal } = options;
  const session = openSession(settings, plan.name, services.log);
  const { cluster, registry, fetcher } = session;
  fetcher.pollPaceMs = Math.min(MAX_POLL_PACE_MS, plan.checkpointEveryMs / POLLS_PER_CHECKPOINT);
  let manager: TaskManager | undefined;
  let tables: OpenTables | undefined;
  const metrics = new KafkaMetrics(
    services.metrics.registry,
    session,
    () => manager?.tasks.map(({ attempt }) => attempt) ?? [],
  );
  services.health.checks.push(() => cluster.outage.cause ?? registry?.outage.cause ?? manager?.notReady);
  const stopped = signal.aborted ? Promise.resolve(undefined) : once(signal, 'abort').then(() => undefined);

  try {
    const readsTopics = plan.sources.some(({ connector }) => connector.topic);
    const endless = plan.sources.find(({ bounded, connector }) => !bounded && !connector.topic);
    if (readsTopics && endless && options.untilEnd)
      throw new UsageError(`Source \`${endless.id}\` has no end, so leave out --until-end.`);
    if (readsTopics) tables = await openTables(plan, services, signal, options.known);
    for (;;) {
      const opening = openApplication(plan, services, session, options.untilEnd && readsTopics);
      const application = await Promise.race([opening, stopped]);
      if (!application) return nothingDone();
      if (!readsTopics) {
        await Promise.race([createTopics(application), stopped]);
        return await runFiles(application, options);
      }
      if (!tables) return nothingDone();
      const { first } = tables;
      const finish = (): Promise<void> =>
        finishSinks(plan, { log: services.log, runId: application.runId, signal });
      if (isFinished(application)) {
        // The process that ended the last task may have died before this.
        await finish();
        return alreadyFinished(plan, services, options.untilEnd);
      }
      if (application.isEnding && !options.untilEnd)
        services.log.warn('An earlier run had --until-end, so this one ends where that would have.');

      const preparing = Promise.all([
        manager ? 1 : options.beforeJoining(application, first),
        createTopics(application),
      ]);
      const [threads] = (await Promise.race([preparing, stopped])) ?? [];
      if (threads === undefined) return nothingDone();

      const watching = new AbortController();
      const outcome = new Promise<RunOutcome>((resolve, reject) => {
        const started = (manager = new TaskManager(application, first, metrics, threads, reject));
        const watch = application.isEnding ? awaitFinish : awaitNewPartitions;
        watch(application, started, watching.signal).then(resolve, reject);
        refreshLag(session, started, watching.signal).catch(reject);
        void stopped.then(() => resolve('stopped'));
      });
      services.health.notReady = undefined;
      let status: RunOutcome | undefined;
      try {
        status = await outcome;
      } finally {
        watching.abort();
        services.health.notReady = 'stopping';
        await manager?.leave(status !== undefined);
      }
      if (status === 'widened') continue;
      if (status === 'finished') await finish();
      for (const { sink } of allSinks(plan)) await sink.end?.();
      const tasks = countsOf(manager);
      return { status, tasks, totals: totalsOf(plan, [tasks]) };
    }
  } finally {
    tables?.close();
    cluster.close();
  }
}

type RunOutcome = 'finished' | 'stopped' | 'widened';

const nothingDone = (): Outcome => ({ status: 'stopped', totals: new Map() });

function isFinished({ parallelism, manifest, names }: Application): boolean {
  return [...parallelism].every(([stage, tasks]) =>
    Array.from({ length: tasks }).every((_, partition) =>
      manifest.finishedTasks.has(names.task(stage, partition)),
    ),
  );
}

function alreadyFinished({ name }: Plan, { log }: Services, untilEnd: boolean): Outcome {
  const message = `\`${name}\` has run to its end, and closed all its windows. To run it again, use \`geoweir reset\` first.`;
  if (!untilEnd) throw new UsageError(message);
  log.info(message);
  return { status: 'up to date', totals: new Map() };
}

/** A process whose own tasks have ended stays until all have, since it may have to take one over. */
async function awaitFinish(
  application: Application,
  manager: TaskManager,
  signal: AbortSignal,
): Promise<RunOutcome> {
  for (let waitMs = FINISH_POLL_MS; !isFinished(application);) {
    await sleep(waitMs, undefined, { signal });
    if (manager.tasks.some(({ attempt }) => attempt.phase !== 'finished')) continue;
    await application.manifest.refresh();
    waitMs = Math.min(MAX_FINISH_POLL_MS, waitMs * 1.1);
  }
  return 'finished';
}

async function awaitNewPartitions(
  application: Application,
  _: TaskManager,
  signal: AbortSignal,
): Promise<RunOutcome> {
  const { plan, session, parallelism, services } = application;
  for (;;) {
    await sleep(SURVEY_EVERY_MS, undefined, { signal });
    for (const { id, connector } of plan.sources) {
      if (!connector.topic) continue;
      const { topic } = connector.topic;
      if (((await partitionCount(session.cluster, topic)) ?? 0) <= (parallelism.get(id) ?? 0)) continue;
      services.log.info(`The topic \`${topic}\` has new partitions.`);
      return 'widened';
    }
    await session.cluster.retrying(() => session.cluster.checkPins(), signal);
  }
}

/** Keeps the lag metric current for tasks under back pressure, which make no fetches and so learn no new end offset. */
async function refreshLag({ cluster }: Session, manager: TaskManager, signal: AbortSignal): Promise<void> {
  for (;;) {
    await sleep(SURVEY_EVERY_MS, undefined, { signal });
    await Promise.all(
      manager.tasks.map(async ({ attempt }) => {
        const reader = attempt.reading?.split?.reader;
        if (reader && !reader.isClosed && !reader.heardLately)
          reader.stableOffset = await offsetAt(cluster, reader, 'stable');
      }),
    );
  }
}

/** The row counts, since the application began, of the tasks that this member had last. */
function countsOf(manager: TaskManager | undefined): TaskCounts {
  return new Map(
    (manager?.tasks ?? []).map(({ name, attempt }) => [
      name,
      new Map([...attempt.totals].map(([component, counts]) => [keyOf(component), counts])),
    ]),
  );
}

export function totalsOf(plan: Plan, reports: readonly TaskCounts[]): Map<Component, Counts> {
  const totals = new Map<Component, Counts>();
  for (const component of allComponents(plan)) {
    const sum = sumOfTasks(reports, keyOf(component));
    if (sum) totals.set(component, sum);
  }
  return totals;
}
