import { Worker } from 'node:worker_threads';
import { GeoweirError, messageOf } from '../../model/errors.js';
import { packageFile } from '../../model/package-files.js';
import { beforeLoading, type Loading } from './compiler-tuning.js';
import type { MemberData } from './member.js';
import type { Blueprint } from './replan.js';

export interface ReaderData {
  readonly blueprint: Blueprint;
  /** The sources to read segments of. */
  readonly opens: readonly string[];
}

/** What a worker thread is to be. */
type Role = { readonly scanner: true } | { readonly reader: ReaderData } | { readonly member: MemberData };

export type ThreadData = Role & { readonly loading: Loading };

/** A young generation that holds the garbage of a few batches. Node's default is twice this or more, and no faster. */
const YOUNG_MB = 24;

export function startThread(role: Role): Worker {
  const workerData: ThreadData = { ...role, loading: beforeLoading() };
  return new Worker(packageFile('dist/cli/launch.cjs'), {
    workerData,
    resourceLimits: { maxYoungGenerationSizeMb: YOUNG_MB },
  });
}

/** Takes any exit for a death, so the caller must ignore one that it expects. */
export function onDeath(worker: Worker, fail: (failure: GeoweirError) => void): void {
  const die = (cause: unknown): void => {
    const message = `A worker thread died (${messageOf(cause)}). The job stops at its last checkpoint.`;
    fail(new GeoweirError('THREAD_FAILED', message, { cause }));
  };
  worker.on('error', die).on('exit', (status) => die(`it exited with status ${status}`));
}
