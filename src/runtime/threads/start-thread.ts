import { Worker } from 'node:worker_threads';
import { packageFile } from '../../model/package-files.js';
import { noteStarting } from './compiler-tuning.js';
import type { MemberData } from './member.js';
import type { ReaderData } from './reader-pool.js';

/** What a worker thread is to be. */
export type ThreadData = { readonly reader: ReaderData } | { readonly member: MemberData };

export function startThread(workerData: ThreadData): Worker {
  const worker = new Worker(packageFile('dist/cli/launch.cjs'), { workerData });
  noteStarting(worker);
  return worker;
}
