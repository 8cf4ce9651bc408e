// The entry point of the process and of each worker thread. Each loads only the modules that it needs.
import { parentPort, workerData, type MessagePort } from 'node:worker_threads';
import type { ThreadData } from '../runtime/threads/start-thread.js';

async function start(): Promise<void> {
  if (!parentPort) return (await import('./main.js')).main();
  const data = workerData as ThreadData;
  const run = await loadThread(data);
  (await import('../runtime/threads/compiler-tuning.js')).afterLoading(data.loading);
  await run(parentPort);
}

async function loadThread(data: ThreadData): Promise<(port: MessagePort) => Promise<void>> {
  if ('scanner' in data) return (await import('../runtime/threads/scanner-thread.js')).runScanner;
  if ('reader' in data)
    return (await import('../runtime/threads/reader-thread.js')).runReader.bind(null, data.reader);
  return (await import('../runtime/threads/member-thread.js')).runMember.bind(null, data.member);
}

start().catch((error: unknown) =>
  // Rethrow as an uncaught exception, which ends the thread whatever `--unhandled-rejections` says.
  process.nextTick(() => {
    throw error;
  }),
);
