import { UsageError } from '../model/errors.js';
import { decodeProgress } from '../runtime/local/progress.js';
import { describeSteps } from '../runtime/state-fit.js';
import { decodeMetadata } from '../runtime/checkpoint-metadata.js';
import { lockDirectory } from '../state/directory-lock.js';
import { DirectoryLog } from '../state/directory-log.js';
import { DamagedStateError } from '../state/stored.js';
import type { Topology } from '../topology/load.js';
import type { Plan } from '../topology/plan.js';
import { planTopology } from '../topology/planner.js';
import { log } from './logger.js';

/**
 * Plans a run. An unfinished job whose state has a column in the type of the first file, where it is all null, keeps
 * that type to its end, though a later file shows a better one.
 */
export async function planToResume(
  topology: Topology,
  directory: () => string,
  staysOpen?: boolean,
): Promise<Plan> {
  const plan = await planTopology(topology, { log, offline: false, staysOpen });
  const inputs = [...plan.sources, ...plan.tables].map(({ connector }) => connector);
  const readsPipe = inputs.some(({ partitions }) =>
    partitions.some((each) => each.fingerprint === undefined),
  );
  if (plan.kafka || readsPipe || !inputs.some((each) => each.isTypedByLaterFiles)) return plan;
  const stored = await unfinishedShapes(directory());
  if (!stored || fits(plan, stored)) return plan;
  const asStarted = await planTopology(topology, {
    log,
    offline: false,
    staysOpen,
    typesFromFirstFile: true,
  }).catch((error: unknown) => {
    // The topology needs the later types, so it is not the one that wrote this state.
    if (error instanceof UsageError) return undefined;
    throw error;
  });
  // With no origin, no other thread makes the plan again, which would give it the later types.
  return asStarted && fits(asStarted, stored) ? { ...asStarted, origin: undefined } : plan;
}

function fits({ steps }: Plan, stored: ReadonlyMap<string, string>): boolean {
  return [...describeSteps(steps).shapes].every(([id, shape]) => stored.get(id) === shape);
}

async function unfinishedShapes(directory: string): Promise<ReadonlyMap<string, string> | undefined> {
  const unlock = await lockDirectory(directory);
  try {
    const last = (await new DirectoryLog(directory, log).read()).at(-1);
    const metadata = last && decodeMetadata(last);
    return metadata && !decodeProgress(metadata.progress).finished ? metadata.shapes : undefined;
  } catch (error) {
    // The run meets the same damage, and knows what to do about it.
    if (error instanceof DamagedStateError) return undefined;
    throw error;
  } finally {
    await unlock();
  }
}
