// What a task must do, between fencing and restoring, because the state may have been migrated.
import { setTimeout as sleep } from 'node:timers/promises';
import { GeoweirError } from '../../model/errors.js';
import type { Application } from './application.js';

const HANDOVER_POLL_MS = 100;

/**
 * Cancels a migration that is under way, and throws if one has ended since the process started. A migration notes its
 * start before it fences the tasks. So a task that fences later sees the note, and one that fenced earlier cannot commit.
 */
export async function joinGeneration({ manifest, names, plan }: Application): Promise<void> {
  await manifest.refresh();
  if (manifest.migrating !== undefined) await manifest.add({ cancelled: manifest.migrating });
  if (manifest.generation !== names.generation) {
    throw new GeoweirError(
      'STATE_MIGRATED',
      `The state of \`${plan.name}\` has been migrated since this process started. Start it again, with the new topology.`,
    );
  }
}

/** Lets one task `handOver` to the sinks what a migration has left for them, while all others wait. */
export async function awaitHandover(
  { manifest }: Application,
  task: { readonly stage: string; readonly partition: number },
  handOver: () => Promise<void>,
  signal: AbortSignal,
): Promise<void> {
  if (manifest.handoverStage === task.stage && task.partition === 0) {
    await handOver();
    await manifest.add({ handedOver: manifest.generation });
  }
  while (manifest.handoverStage !== undefined) {
    await sleep(HANDOVER_POLL_MS, undefined, { signal });
    await manifest.refresh();
  }
}
