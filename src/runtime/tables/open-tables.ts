import { once } from 'node:events';
import type { Taken } from '../../sources/intake.js';
import type { Plan, TableNode } from '../../topology/plan.js';
import type { Services } from '../services.js';
import { readTable } from './read-table.js';
import { refreshTable } from './refresh-table.js';

export interface OpenTables {
  /** What became of the records of each table's first read. */
  readonly first: ReadonlyMap<TableNode, Taken>;
  /** Stops keeping the live tables current. */
  close(): void;
}

/** Fills each table's node, and keeps the live ones current. Gives nothing if `signal` aborts before all are read. */
export async function openTables(
  plan: Plan,
  services: Services,
  signal: AbortSignal,
  known?: OpenTables['first'],
): Promise<OpenTables | undefined> {
  const closing = new AbortController();
  const close = (): void => {
    signal.removeEventListener('abort', close);
    closing.abort();
  };
  signal.addEventListener('abort', close);
  const first = new Map<TableNode, Taken>();
  // A read of a store that is down would go on waiting for it.
  const closed = once(closing.signal, 'abort').then(() => undefined);
  try {
    for (const table of plan.tables) {
      signal.throwIfAborted();
      const taken =
        known?.get(table) ??
        (await Promise.race([openTable(table, plan.name, services, closing.signal), closed]));
      if (!taken) return undefined;
      first.set(table, taken);
    }
  } catch (error) {
    close();
    if (signal.aborted) return undefined;
    throw error;
  }
  return { first, close };
}

async function openTable(
  table: TableNode,
  application: string,
  services: Services,
  signal: AbortSignal,
): Promise<Taken> {
  const { live, connector } = table;
  if (connector.topic && live?.kafka) {
    const { followTopic } = await import('./follow-topic.js');
    return followTopic(table, connector.topic, { application, kafka: live.kafka, services, signal });
  }
  const taken = await readTable(table, connector, signal);
  table.rows = taken.batch.rows();
  if (live?.everyMs !== undefined)
    void refreshTable(table, { ...live, everyMs: live.everyMs }, taken, services, signal);
  return taken;
}
