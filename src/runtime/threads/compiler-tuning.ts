import { setFlagsFromString } from 'node:v8';
import type { Worker } from 'node:worker_threads';

/** Nine times V8's own. Loops over rows still reach it within milliseconds. */
const BUDGET = 600_000;

const starting: Promise<unknown>[] = [];

export function noteStarting(worker: Worker): void {
  starting.push(new Promise((resolve) => worker.once('message', resolve).once('exit', resolve)));
}

/**
 * Has V8 wait longer before it optimises a function. Node 20 has no cheap middle tier, and would spend half a second
 * of each thread on code that runs once a batch, or only at the start. Later releases have no such flag.
 *
 * V8 takes no saved bytecode once a flag has changed, so this waits for the threads that are starting.
 */
export function optimiseLater(): void {
  if (!process.versions.v8.startsWith('11.')) return;
  void Promise.all(starting).then(() => setFlagsFromString(`--interrupt-budget=${BUDGET}`));
}
