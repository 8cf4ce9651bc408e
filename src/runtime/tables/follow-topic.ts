import { setTimeout as sleep } from 'node:timers/promises';
import { openSession, type Session } from '../../kafka/session.js';
import type { KafkaSettings } from '../../kafka/spec.js';
import { Batch } from '../../model/batch.js';
import type { DeadLetter } from '../../model/dead-letter.js';
import { messageOf } from '../../model/errors.js';
import { fieldsOf } from '../../model/log.js';
import type { Taken } from '../../sources/intake.js';
import type { TopicInput } from '../../sources/source.js';
import type { TableNode } from '../../topology/plan.js';
import type { Services } from '../services.js';
import { MAX_TIMER_MS } from './refresh-table.js';
import { TopicTable } from './topic-table.js';

/** Each version is indexed anew, so by default a large table waits longer: a second for each 50,000 rows. */
const MIN_GAP_MS = 1000;
const GAP_MS_PER_ROW = 0.02;
const FIRST_RETRY_MS = 500;
const MAX_RETRY_MS = 5000;
/**
 * A topic that has been made again is probably being loaded. It counts as loaded once it has rows and is this
 * quiet.
 */
const LOADED_AFTER_MS = 1000;
const LOADING_LIMIT_MS = 10_000;

export interface Following {
  readonly application: string;
  readonly kafka: KafkaSettings;
  readonly services: Services;
  readonly signal: AbortSignal;
}

/**
 * Reads a table's topic to its end, and returns what became of the records, with those that later ones replaced as
 * filtered out. It then keeps the table current until the signal aborts.
 */
export async function followTopic(table: TableNode, input: TopicInput, following: Following): Promise<Taken> {
  const { services, signal } = following;
  const { log, tableCounts, health } = services;
  // Only a later abort would close the session.
  signal.throwIfAborted();
  const connect = (): Session => openSession(following.kafka, following.application, log);
  let session = connect();
  health.checks.push(() => (signal.aborted ? undefined : session.cluster.outage.cause));

  const dead: DeadLetter[] = [];
  let others = 0;
  let hidden = 0;
  let account = (taken: Taken): void => {
    others += taken.batch.length + taken.filtered;
    hidden += taken.hidden ?? 0;
    for (const letter of taken.dead) dead.push(letter);
  };
  const open = (): TopicTable => new TopicTable(table, input, session, (taken) => account(taken));
  let current = open();
  signal.addEventListener('abort', () => {
    current.close();
    session.cluster.close();
  });
  await Promise.race([current.caughtUp, current.failed]);
  table.rows = current.rows();
  account = (taken) => tableCounts.add(table, taken);

  let trouble: string | undefined;
  let retryMs = FIRST_RETRY_MS;
  /** Never resolves. A table that is read afresh shows nothing of that read until it has caught up. */
  const publish = async (read: TopicTable, stop: AbortSignal): Promise<never> => {
    await read.caughtUp;
    if (trouble !== undefined) {
      await awaitLoaded(read, stop);
      table.rows = read.rows();
      log.info(`Table \`${table.id}\` can be read again.`);
    }
    trouble = undefined;
    retryMs = FIRST_RETRY_MS;
    for (;;) {
      if (read.hasChanged) table.rows = read.rows();
      const gapMs = table.live?.everyMs ?? Math.max(MIN_GAP_MS, table.rows.length * GAP_MS_PER_ROW);
      await sleep(Math.min(gapMs, MAX_TIMER_MS), undefined, { signal: stop });
    }
  };
  const keepUp = async (): Promise<void> => {
    for (;;) {
      const stop = new AbortController();
      const error = await Promise.race([current.failed, publish(current, stop.signal)]).catch(
        (thrown: unknown) => thrown,
      );
      const cause = messageOf(error);
      stop.abort();
      if (signal.aborted) return;
      if (cause !== trouble)
        log.warn(
          `Table \`${table.id}\` keeps the rows that it has while its topic is read afresh. ${cause}`,
          { ...fieldsOf(error), topic: input.topic },
        );
      trouble = cause;
      if (!(await sleep(retryMs, true, { signal }).catch(() => false))) return;
      retryMs = Math.min(MAX_RETRY_MS, 2 * retryMs);
      // A session holds to the topic and the cluster that it first saw.
      session.cluster.close();
      try {
        session = connect();
        current = open();
      } catch (failure) {
        // Such as a certificate's file that is being replaced. The read that failed fails again, and so this is
        // tried again.
        log.warn(messageOf(failure), fieldsOf(failure));
      }
    }
  };
  void keepUp();
  return { batch: Batch.ofRows([...table.rows]), filtered: others - table.rows.length, hidden, dead };
}

/**
 * So that joins do not see a table that is empty or half there. Records that keep coming cannot hold it up for
 * long.
 */
async function awaitLoaded(read: TopicTable, signal: AbortSignal): Promise<void> {
  for (let waitedMs = 0; waitedMs < LOADING_LIMIT_MS; waitedMs += LOADED_AFTER_MS) {
    const hasRows = read.rows().length > 0;
    await sleep(LOADED_AFTER_MS, undefined, { signal });
    if (hasRows && !read.hasChanged) return;
  }
}
