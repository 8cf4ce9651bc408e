import type { Cluster } from './cluster.js';
import { KafkaError } from './errors.js';
import type { Link } from './link.js';

/** Sends a request to the cluster's controller, with retries. `request` is told how many brokers are up. */
export function askController<T>(
  cluster: Cluster,
  request: (link: Link, liveBrokers: number) => Promise<T>,
): Promise<T> {
  return cluster.retrying(async () => {
    const { brokers, controller } = await cluster.metadata();
    const address = brokers.get(controller);
    if (!address) throw new KafkaError('NOT_CONTROLLER', 'Kafka has no controller.');
    return request(cluster.links.to(address), brokers.size);
  });
}
