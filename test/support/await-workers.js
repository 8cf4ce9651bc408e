// Loaded with `node --import`: holds each checkpoint until every worker has started, so that they surely get work.
// With END_WORKER_AT=n, a worker is ended at its nth message, and with END_WORKER=i only the ith to start is.
// With SLOW=1, checkpoints are slow while only a scanner runs, so that the job finds readers worth starting.
import { once } from 'node:events';
import { open } from 'node:fs/promises';
import { setTimeout } from 'node:timers/promises';

const handle = await open(import.meta.filename);
const handles = Object.getPrototypeOf(handle);
await handle.close();

const started = [];
process.on('worker', (worker) => {
  // A scanner says nothing until it is given a file.
  const isScanner = started.length === 0 && process.env.SLOW !== undefined;
  const number = started.push(isScanner ? undefined : once(worker, 'message'));
  if (Number(process.env.END_WORKER ?? number) !== number) return;
  let messages = 0;
  worker.on('message', () => ++messages === Number(process.env.END_WORKER_AT) && worker.terminate());
});

const { datasync } = handles;
handles.datasync = async function () {
  if (process.env.SLOW === '1' && started.length === 1) await setTimeout(150);
  await Promise.all(started);
  return datasync.call(this);
};
process.on('exit', () => process.stderr.write(`workers: ${started.length}\n`));
