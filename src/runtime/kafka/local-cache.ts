import { readdirSync, rmSync, statSync } from 'node:fs';
import { join } from 'node:path';
import type { TopicPartition } from '../../kafka/wire.js';
import { RecordCache } from '../../state/record-cache.js';
import type { Application } from './application.js';
import { digestOf } from './names.js';

/** A copy that nobody has written to for this long is of a task that has moved away, or is no more. */
const MAX_UNUSED_MS = 7 * 24 * 3_600_000;

const swept = new WeakSet<Application['manifest']>();

/** Where a state directory keeps the copies of an application's checkpoints. */
export function cacheFolder(stateDirectory: string, application: string): string {
  return join(stateDirectory, 'cache', application);
}

/** The copy of one task's checkpoint log in the state directory, if the process has one. */
export function openCache(
  application: Application,
  { topic, partition }: TopicPartition,
): RecordCache | undefined {
  const { plan, services, runId, manifest } = application;
  const { disk, log } = services;
  if (disk.directory === undefined) return undefined;
  const [folder, run] = [cacheFolder(disk.directory, plan.name), digestOf(runId)];
  if (!swept.has(manifest)) sweep(folder, run);
  swept.add(manifest);
  return new RecordCache(join(folder, `${run}-${digestOf(topic)}-${partition}`), disk, log);
}

/** Deletes the copies of other runs, and those long unused. */
function sweep(folder: string, run: string): void {
  try {
    for (const name of readdirSync(folder)) {
      const path = join(folder, name);
      const times = readdirSync(path).map((file) => statSync(join(path, file)).mtimeMs);
      const isStale = times.length > 0 && Date.now() - Math.max(...times) > MAX_UNUSED_MS;
      if (isStale || !name.startsWith(run)) rmSync(path, { recursive: true, force: true });
    }
  } catch {
    // There is no folder yet, or another thread is sweeping it.
  }
}
