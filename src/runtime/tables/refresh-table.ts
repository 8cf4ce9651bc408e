import { setTimeout as sleep } from 'node:timers/promises';
import { FEATURE_ID } from '../../formats/format.js';
import { messageOf } from '../../model/errors.js';
import { matchColumns } from '../../model/schema.js';
import { compareValues } from '../../query/compare.js';
import type { Taken } from '../../sources/intake.js';
import type { Connector } from '../../sources/source.js';
import type { LiveTable, TableNode } from '../../topology/plan.js';
import type { Services } from '../services.js';
import { readTable } from './read-table.js';

/** The longest wait that a timer takes, about 24 days. */
export const MAX_TIMER_MS = 2 ** 31 - 1;

/**
 * Reads a table again and again, until the signal aborts. Each read that differs replaces the table whole. One that
 * fails, or that looks like a file caught half written, leaves the table as it was.
 */
export async function refreshTable(
  table: TableNode,
  { everyMs, reconnect }: LiveTable & { everyMs: number },
  first: Taken,
  { log, tableCounts }: Services,
  signal: AbortSignal,
): Promise<void> {
  let fingerprint = fingerprintOf(table.connector);
  let deadCount = first.dead.length;
  let trouble: string | undefined;
  const refresh = async (): Promise<void> => {
    const connector = await reconnect();
    const seen = fingerprintOf(connector);
    if (seen !== undefined && seen === fingerprint) return;
    const taken = await readWhole(table, connector, signal);
    if (seen !== undefined && seen !== fingerprintOf(await reconnect()))
      throw new Error('it changed while it was read');
    fingerprint = seen;
    if (taken.dead.length === deadCount && compareValues(taken.batch.rows(), table.rows) === 0) return;
    deadCount = taken.dead.length;
    table.rows = taken.batch.rows();
    tableCounts.add(table, taken);
    log.info(`Table \`${table.id}\` has changed, and now has ${taken.batch.length} rows.`);
    const unseen = unseenColumns(table, connector);
    if (unseen.length === 0) return;
    log.warn(
      `Table \`${table.id}\` was empty at the start, so these columns read as null: ${unseen.join(', ')}. ` +
        'Declare those that the topology reads in `schema`, and start the job again.',
    );
  };

  while (await sleep(Math.min(everyMs, MAX_TIMER_MS), true, { signal }).catch(() => false)) {
    try {
      await refresh();
      if (trouble !== undefined) log.info(`Table \`${table.id}\` can be read again.`);
      trouble = undefined;
    } catch (error) {
      if (signal.aborted || messageOf(error) === trouble) continue;
      trouble = messageOf(error);
      log.warn(
        `Table \`${table.id}\` keeps the ${table.rows.length} rows that it has, as it could not be read again: ${trouble}`,
      );
    }
  }
}

/** Undefined where only a read can tell whether anything has changed. */
function fingerprintOf({ partitions }: Connector): string | undefined {
  if (partitions.some(({ fingerprint, volatile }) => fingerprint === undefined || volatile)) return undefined;
  return partitions.map(({ fingerprint }) => fingerprint).join('\n');
}

/** What a table now has beyond its `schema`, where that was all that the plan had to go by. */
function unseenColumns({ source: { schema } }: TableNode, { columns = [] }: Connector): string[] {
  if (!schema.open?.includes('')) return [];
  return columns.flatMap(({ name, hidden }) =>
    hidden || name === FEATURE_ID || matchColumns(schema.columns, name).length > 0 ? [] : `\`${name}\``,
  );
}

async function readWhole(table: TableNode, connector: Connector, signal: AbortSignal): Promise<Taken> {
  const { columns } = connector;
  if (!columns && connector.partitions.some(({ sizeBytes }) => sizeBytes === 0))
    throw new Error('the file is empty');
  const taken = await readTable(table, connector, signal);
  const letter = taken.dead.at(0);
  if (letter && taken.dead.length > taken.batch.length + taken.filtered) {
    throw new Error(`most of its records fail, like this: ${letter.reason}`);
  }
  const missing = table.source.selection.columns.find(
    ({ name }) => columns && matchColumns(columns, name).length === 0,
  );
  if (missing && taken.batch.length + taken.filtered > 0)
    throw new Error(`it has no column \`${missing.name}\``);
  return taken;
}
