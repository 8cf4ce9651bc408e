// Loaded with `node --import`: holds the first checkpoint until every worker has started, so that they surely get work.
// With END_WORKER_AT=n, a worker is ended at its nth message.
import { once } from 'node:events';
import { open } from 'node:fs/promises';

const handle = await open(import.meta.filename);
const handles = Object.getPrototypeOf(handle);
await handle.close();

const started = [];
process.on('worker', (worker) => {
  started.push(once(worker, 'message'));
  let messages = 0;
  worker.on('message', () => ++messages === Number(process.env.END_WORKER_AT) && worker.terminate());
});

const { sync } = handles;
handles.sync = async function () {
  await Promise.all(started);
  return sync.call(this);
};
process.on('exit', () => process.stderr.write(`workers: ${started.length}\n`));
