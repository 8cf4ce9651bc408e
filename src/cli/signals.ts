import { constants } from 'node:os';
import { log } from './logger.js';

/** One Ctrl-C can arrive twice, from the terminal and again from a parent such as npm. */
const ECHO_MS = 500;

/**
 * Handles SIGTERM and Ctrl-C. Until `signal` is called nothing has been written, so they just end the process. After
 * that, the first one aborts that `AbortSignal` for a clean stop, and a second ends the process at once.
 */
export function onStopSignals(): { signal(): AbortSignal } {
  let controller: AbortController | undefined;
  let askedAtMs: number | undefined;
  for (const name of ['SIGINT', 'SIGTERM'] as const) {
    process.on(name, () => {
      if (!controller) process.exit(0);
      if (askedAtMs === undefined) {
        askedAtMs = performance.now();
        log.info(`${name}: making a checkpoint and stopping. Send it again to stop at once.`);
        controller.abort();
      } else if (performance.now() - askedAtMs > ECHO_MS) process.exit(128 + constants.signals[name]);
    });
  }
  return { signal: () => (controller ??= new AbortController()).signal };
}
