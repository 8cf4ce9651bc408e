// Where the process and each of its threads begin. Each runs only the modules that it needs.
import { parentPort, workerData } from 'node:worker_threads';
import type { ThreadData } from '../runtime/threads/start-thread.js';

async function start(): Promise<void> {
  if (!parentPort) return (await import('./main.js')).main();
  const data = workerData as ThreadData;
  if ('reader' in data)
    await (await import('../runtime/threads/reader-thread.js')).runReader(data.reader, parentPort);
  else await (await import('../runtime/threads/member-thread.js')).runMember(data.member, parentPort);
}

start().catch((error: unknown) =>
  // Only an uncaught error ends the thread whatever `--unhandled-rejections` says.
  process.nextTick(() => {
    throw error;
  }),
);
