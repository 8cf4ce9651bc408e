import type { KafkaSettings } from '../kafka/spec.js';
import type { KafkaRunOptions } from '../runtime/kafka/run-kafka.js';
import { runLocal, type RunProgress, type LocalOptions, type Outcome } from '../runtime/local/run-local.js';
import { createServices } from '../runtime/services.js';
import { optimiseLater } from '../runtime/threads/compiler-tuning.js';
import { defaultThreads } from '../runtime/threads/core-count.js';
import { ReaderPool } from '../runtime/threads/reader-pool.js';
import { lockDirectory } from '../state/directory-lock.js';
import { DirectoryLog } from '../state/directory-log.js';
import type { Plan } from '../topology/plan.js';
import { log, setApplication } from './logger.js';
import { openTopology, stateDirectory, type TopologyOptions } from './open-topology.js';
import { planToResume } from './plan-to-resume.js';
import { ProgressBar } from './progress-bar.js';
import { serve, type ServeOptions } from './serve.js';
import { onStopSignals } from './signals.js';
import { printSummary } from './summary.js';

export interface RunOptions extends TopologyOptions, ServeOptions {
  readonly stateDir?: string;
  readonly threads?: number;
  readonly untilEnd?: boolean;
  readonly savepoint?: string;
}

export async function run(file: string, options: RunOptions): Promise<void> {
  const startMs = performance.now();
  const topology = await openTopology(file, options);
  const stop = onStopSignals();
  const threads = options.threads ?? defaultThreads();
  optimiseLater();
  const { savepoint } = options;
  const plan = await planToResume(topology, () => stateDirectory(topology, options), savepoint !== undefined);
  if (savepoint !== undefined) (await import('./savepoint.js')).checkBackfill(plan, savepoint);
  setApplication(plan.name);
  const services = createServices(plan, log);
  services.disk.directory = stateDirectory(topology, options);
  await serve(plan, services, options);
  const bar = new ProgressBar();
  const shared = {
    services,
    signal: stop.signal(),
    startReaders: (each: Plan) => ReaderPool.start(each, threads, log),
    onStart: (gauge: () => RunProgress) => bar.start(gauge),
  };
  const running = plan.kafka
    ? runInKafka(plan, plan.kafka, { ...shared, threads, untilEnd: options.untilEnd ?? false })
    : runInDirectory(plan, stateDirectory(topology, options), shared);
  const outcome = await running.finally(() => bar.stop());
  printSummary(outcome, (performance.now() - startMs) / 1000, services.metrics.busy.byStep);
  if (savepoint === undefined) return;
  if (outcome.status === 'stopped')
    log.info('The input has not ended, so nothing was saved. Run the same command to go on.');
  else await (await import('./savepoint.js')).save(topology, savepoint, options);
}

async function runInKafka(
  plan: Plan,
  settings: KafkaSettings,
  options: Omit<KafkaRunOptions, 'beforeJoining'> & { readonly threads: number },
): Promise<Outcome> {
  return (await import('../runtime/threads/run-members.js')).runMembers(plan, settings, options);
}

async function runInDirectory(
  plan: Plan,
  directory: string,
  options: Omit<LocalOptions, 'checkpoints'>,
): Promise<Outcome> {
  const unlock = await lockDirectory(directory);
  try {
    return await runLocal(plan, { ...options, checkpoints: new DirectoryLog(directory, log) });
  } finally {
    await unlock();
  }
}
