import { on } from 'node:events';
import type { MessagePort } from 'node:worker_threads';
import { SegmentReader, WatchedLog } from './segment-reader.js';
import type { FromReader, ToReader } from './reader-pool.js';
import { replan } from './replan.js';
import { adoptTables } from './shared-tables.js';
import type { ReaderData } from './start-thread.js';

/**
 * The main function of a thread that reads segments of files. It gets the tables, and then one request after
 * another.
 */
export async function runReader({ blueprint, opens }: ReaderData, parentPort: MessagePort): Promise<void> {
  const messages = on(parentPort, 'message') as AsyncIterable<[ToReader]>;
  const log = new WatchedLog();
  const plan = await replan(blueprint, log);
  const reader = new SegmentReader(plan, log);

  for await (const [message] of messages) {
    if ('tables' in message) {
      adoptTables(plan, message.tables);
      reader.warmUp(opens);
      parentPort.postMessage('ready' satisfies FromReader);
    } else {
      // Its blocks are copied. To transfer them would detach a buffer, which slows every typed array of this thread.
      parentPort.postMessage((await reader.read(message)) satisfies FromReader);
    }
  }
}
