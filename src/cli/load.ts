import { GeoweirError, UsageError } from '../model/errors.js';
import { runCopy } from '../runtime/copy.js';
import { paced } from '../runtime/pace.js';
import { createServices } from '../runtime/services.js';
import { RefusedBatchError } from '../sinks/refusals.js';
import { topologyOf } from '../topology/from-settings.js';
import { planTopology } from '../topology/planner.js';
import { destinationOf } from './load-destinations.js';
import { log } from './logger.js';
import { ProgressBar } from './progress-bar.js';
import { onStopSignals } from './signals.js';
import { printSummary } from './summary.js';
import { tableSettings } from './table-settings.js';

export interface LoadOptions {
  readonly to: string;
  readonly time?: string;
  readonly timeUnit?: string;
  readonly speed?: number;
  readonly rate?: number;
}

/** A replay is sent in small steps, and a plain copy in large ones. */
const WRITE_EVERY = { replay: '50 ms', copy: '1 s' };

/** `geoweir load`: copies a file to a topic or a datastore, at once or as a replay at `--speed` or `--rate`. */
export async function load(path: string, { to, time, timeUnit, speed, rate }: LoadOptions): Promise<void> {
  if (timeUnit !== undefined && time === undefined)
    throw new UsageError('--time-unit needs --time, the column that holds event time.');
  const startMs = performance.now();
  const isReplay = speed !== undefined || rate !== undefined;
  const { sink, ...shared } = destinationOf(to);
  const found = await tableSettings(path, {
    geometry: true,
    time: speed !== undefined && time === undefined,
    ownTime: { column: time },
  });
  const input = {
    ...(time !== undefined && { time: { field: time } }),
    ...found,
    ...(timeUnit !== undefined && { time: { field: time, unit: timeUnit } }),
  };
  if (speed !== undefined && !('time' in input))
    throw new UsageError('--speed needs --time, the column that holds event time.');
  const stop = onStopSignals();
  const topology = topologyOf({
    version: 1,
    name: 'load',
    ...shared,
    sources: { input },
    pipelines: { copy: { from: 'input', to: 'output' } },
    sinks: { output: sink },
    checkpoint: { every: isReplay || path === '-' ? WRITE_EVERY.replay : WRITE_EVERY.copy },
  });
  const plan = await planTopology(topology, { log, offline: false });
  const signal = stop.signal();
  const sources = plan.sources.map((source) => (isReplay ? paced(source, { speed, rate }, signal) : source));
  const bar = new ProgressBar();
  try {
    const services = createServices(plan, log);
    const outcome = await runCopy(
      { ...plan, sources },
      { services, signal, onStart: (gauge) => bar.start(gauge) },
    );
    bar.stop();
    printSummary(outcome, (performance.now() - startMs) / 1000);
  } catch (error) {
    if (!(error instanceof RefusedBatchError)) throw error;
    throw new GeoweirError(
      error.code,
      `${error.finding} \`load\` keeps no checkpoint, and any earlier batch is in the store. To go on after a repair, ` +
        'or to make dead letters of such rows with `onRefusedBatch`, use a topology.',
    );
  } finally {
    bar.stop();
  }
}
