import type { KafkaSettings } from '../kafka/spec.js';
import type { KafkaRunOptions } from '../runtime/kafka/run-kafka.js';
import { runLocal, type Outcome } from '../runtime/local/run-local.js';
import { createServices, type Services } from '../runtime/services.js';
import { lockDirectory } from '../state/directory-lock.js';
import { DirectoryLog } from '../state/directory-log.js';
import type { Plan } from '../topology/plan.js';
import { planTopology } from '../topology/planner.js';
import { log } from './logger.js';
import { openTopology, stateDirectory, type TopologyOptions } from './open-topology.js';
import { ProgressBar } from './progress-bar.js';
import { serve, type ServeOptions } from './serve.js';
import { onStopSignals } from './signals.js';
import { printSummary } from './summary.js';

export interface RunOptions extends TopologyOptions, ServeOptions {
  readonly stateDir?: string;
  readonly untilEnd?: boolean;
}

export async function run(file: string, options: RunOptions): Promise<void> {
  const startMs = performance.now();
  const topology = await openTopology(file, options);
  const stop = onStopSignals();
  const plan = await planTopology(topology, { log, offline: false });
  const services = createServices(plan, log);
  await serve(plan, services, options);
  const outcome = plan.kafka
    ? await runInKafka(plan, plan.kafka, {
        services,
        signal: stop.signal(),
        untilEnd: options.untilEnd ?? false,
      })
    : await runInDirectory(plan, services, stateDirectory(topology, options), stop.signal());
  printSummary(outcome, (performance.now() - startMs) / 1000);
}

async function runInKafka(plan: Plan, settings: KafkaSettings, options: KafkaRunOptions): Promise<Outcome> {
  const { runKafka } = await import('../runtime/kafka/run-kafka.js');
  const bar = new ProgressBar();
  try {
    return await runKafka(plan, settings, { ...options, onStart: (gauge) => bar.start(gauge) });
  } finally {
    bar.stop();
  }
}

async function runInDirectory(
  plan: Plan,
  services: Services,
  directory: string,
  signal: AbortSignal,
): Promise<Outcome> {
  const unlock = await lockDirectory(directory);
  const bar = new ProgressBar();
  try {
    const checkpoints = new DirectoryLog(directory, log);
    return await runLocal(plan, { services, checkpoints, signal, onStart: (gauge) => bar.start(gauge) });
  } finally {
    bar.stop();
    await unlock();
  }
}
