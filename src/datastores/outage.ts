import { setTimeout as sleep } from 'node:timers/promises';
import { codeOf, GeoweirError, messageOf } from '../model/errors.js';
import type { Log } from '../model/log.js';

const FIRST_WAIT_MS = 100;
const MAX_WAIT_MS = 5000;
/** A try that takes this long is reported as an outage, but not cancelled. Also the interval of reminders. */
const SILENCE_MS = 30_000;
/** How long a try in progress may continue once the process has been asked to stop. */
const STOP_GRACE_MS = 10_000;

/** A failure that may be temporary, so that the same work is worth another try. */
export class Unavailable extends Error {
  constructor(
    message: string,
    /** How long the datastore asks us to wait. */
    readonly retryAfterMs = 0,
  ) {
    super(message);
  }
}

const NETWORK_CODE =
  /^(?:ECONN\w+|ETIMEDOUT|ENOTFOUND|EAI_AGAIN|EPIPE|E(?:HOST|NET)(?:UNREACH|DOWN)|EADDRNOTAVAIL|UND_ERR_(?:SOCKET|\w+_TIMEOUT|RES_CONTENT_LENGTH_MISMATCH))$/;

/** The cause, if it was a network failure. A rejected certificate is not one, as retrying will not help. */
export function networkFault(error: unknown): string | undefined {
  const code = codeOf(error);
  if (code !== undefined && NETWORK_CODE.test(code)) return messageOf(error) || code;
  return error instanceof Error ? networkFault(error.cause) : undefined;
}

const outages = new Map<object, string>();

/** What this process is waiting for, if any store is down. */
export function storeOutage(): string | undefined {
  return [...outages.values()].at(0);
}

let waits = true;

/** Makes `persist` fail instead of waiting from now on. For a command that only checks the datastores. */
export function stopWaitingForStores(): void {
  waits = false;
}

export interface Patience {
  /** Names the store. Holds no secret. */
  readonly store: string;
  readonly log: Log;
  /** Ends the waiting. */
  readonly signal?: AbortSignal;
}

/** Waits out an outage: retries on `Unavailable`, with back-off. `attempt` must be safe to repeat and abandon. */
export async function persist<T>({ store, log, signal }: Patience, attempt: () => Promise<T>): Promise<T> {
  const waiter = {};
  let loggedAtMs: number | undefined;
  const note = (fault: string): void => {
    outages.set(waiter, `waiting for ${store}: ${fault}`);
    if (loggedAtMs !== undefined && performance.now() - loggedAtMs < SILENCE_MS) return;
    loggedAtMs = performance.now();
    log.warn(`Waiting for ${store}: ${fault}. The job goes on when it answers.`);
  };
  const stopped = (): GeoweirError =>
    new GeoweirError(
      'STORE_UNAVAILABLE',
      `Stopped while ${store} was not answering. Nothing is lost: the next run goes on from the last checkpoint.`,
    );
  try {
    for (let waitMs = FIRST_WAIT_MS; ; waitMs = Math.min(MAX_WAIT_MS, 2 * waitMs)) {
      const silence = setInterval(() => note('it is slow to answer'), SILENCE_MS);
      try {
        const result = await withinGrace(attempt(), signal, stopped).finally(() => clearInterval(silence));
        if (loggedAtMs !== undefined) log.info(`${store} answers again.`);
        return result;
      } catch (error) {
        if (!(error instanceof Unavailable)) throw error;
        const isFirst = waitMs === FIRST_WAIT_MS;
        // An idle connection often fails once, which is not an outage.
        if (!isFirst || error.retryAfterMs > 0) {
          if (!waits) throw unusable(store, error);
          note(error.message);
        }
        const pauseMs = Math.max(error.retryAfterMs, waitMs * (0.75 + Math.random() / 2));
        await sleep(pauseMs, undefined, { signal: pauseMs > 2 * FIRST_WAIT_MS ? signal : undefined }).catch(
          () => {
            throw stopped();
          },
        );
      }
    }
  } finally {
    outages.delete(waiter);
  }
}

function unusable(store: string, { message }: Unavailable): GeoweirError {
  return new GeoweirError(
    'STORE_UNAVAILABLE',
    `${store} cannot be used: ${message}. Check \`url\`, and that it is up.`,
  );
}

async function withinGrace<T>(
  work: Promise<T>,
  signal: AbortSignal | undefined,
  stopped: () => Error,
): Promise<T> {
  let timer: NodeJS.Timeout | undefined;
  let onAbort = (): void => undefined;
  const overdue = new Promise<never>((_, reject) => {
    onAbort = () => void (timer = setTimeout(() => reject(stopped()), STOP_GRACE_MS));
  });
  if (signal?.aborted) onAbort();
  else signal?.addEventListener('abort', onAbort);
  try {
    return await Promise.race([work, overdue]);
  } finally {
    clearTimeout(timer);
    signal?.removeEventListener('abort', onAbort);
  }
}

/** Wraps a generator so that `return` aborts its wait for the datastore at once, instead of queueing behind it. */
export function abandonable<T>(read: (signal: AbortSignal) => AsyncGenerator<T>): AsyncIterable<T> {
  return {
    [Symbol.asyncIterator]() {
      const controller = new AbortController();
      const items = read(controller.signal);
      return {
        next: () => items.next(),
        return() {
          controller.abort();
          items.return(undefined).catch(() => undefined);
          return Promise.resolve({ done: true, value: undefined });
        },
      };
    },
  };
}
