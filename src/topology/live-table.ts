import type { KafkaSettings } from '../kafka/spec.js';
import { SpecError } from '../model/errors.js';
import type { Connector } from '../sources/source.js';
import type { LiveTable } from './plan.js';
import type { SourceEntry } from './spec.js';

/** How a table is kept up to date, if it is in a topic or has a `refresh`. Throws if it cannot be. */
export function liveTableOf(
  { kind, refresh: given, schema }: SourceEntry,
  { topic, columns, partitions, refreshMs }: Connector,
  kafka: KafkaSettings | undefined,
  reconnect: () => Promise<Connector>,
): LiveTable | undefined {
  if (given !== undefined && refreshMs !== undefined)
    throw new SpecError('`every` already says how often the table is read. Leave out one of the two.', [
      'refresh',
    ]);
  const refresh = given ?? refreshMs;
  if (topic && topic.start !== 'start') {
    throw new SpecError('A table is read from the start of its topic.', ['kafka', 'start']);
  }
  if (!topic && refresh === undefined) return undefined;
  if (!topic && (kind === 'stdin' || partitions.some(({ fingerprint }) => fingerprint === undefined))) {
    throw new SpecError('Only a file or a store can be read again.', ['refresh']);
  }
  if (!columns && !schema && partitions.some(({ path }) => path !== undefined)) {
    throw new SpecError('The table is empty, so it needs a `schema` for the rows that it will have.', [
      'refresh',
    ]);
  }
  return { everyMs: refresh, kafka, reconnect };
}
