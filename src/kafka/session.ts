import type { Log } from '../model/log.js';
import { Cluster } from './cluster.js';
import { Fetcher } from './fetcher.js';
import type { Outbox } from './outbox.js';
import { SchemaRegistry } from './schema-registry.js';
import type { KafkaSettings } from './spec.js';

/** Everything that a process needs to use Kafka. Closing the cluster closes the rest. */
export interface Session {
  readonly cluster: Cluster;
  readonly fetcher: Fetcher;
  readonly registry: SchemaRegistry | undefined;
}

/** What a sink needs to write in its task's transaction: the next checkpoint commits what is in the outbox. */
export interface KafkaOutput {
  readonly session: Session;
  readonly outbox: Outbox;
}

/** How long an interactive command keeps retrying while Kafka is unreachable. */
export const COMMAND_PATIENCE_MS = 30_000;

export function openSession(
  settings: KafkaSettings,
  application: string,
  log: Log,
  patienceMs?: number,
): Session {
  const cluster = new Cluster(settings, { clientId: `geoweir-${application}`, log, patienceMs });
  const registry =
    settings.schemaRegistry && new SchemaRegistry(settings.schemaRegistry, log, cluster.links.signal);
  return { cluster, fetcher: new Fetcher(cluster), registry };
}
