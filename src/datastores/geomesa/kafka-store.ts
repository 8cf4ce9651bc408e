// GeoMesa's Kafka store: a compacted topic for the catalog, and a topic of messages for each type.
import { COMMAND_PATIENCE_MS, openSession, type Session } from '../../kafka/session.js';
import { kafkaSpec, type KafkaSettings } from '../../kafka/spec.js';
import { readToEnd } from '../../kafka/read-range.js';
import { offsetAt, partitionCount } from '../../kafka/topics.js';
import type { FeatureType } from '../../formats/geomesa/feature-type.js';
import type { Log } from '../../model/log.js';
import type { Catalog } from './catalog.js';
import { defaultTopicOf, isSameCluster, type KafkaUrl } from './url.js';

export const TOPIC_KEY = 'geomesa.kafka.topic';

export const topicOf = (url: KafkaUrl, type: FeatureType | undefined): string =>
  type?.userData.get(TOPIC_KEY) ?? defaultTopicOf(url);

export const catalogPlace = ({ catalog, servers }: KafkaUrl): string =>
  `the catalog topic \`${catalog}\` at ${servers.join(',')}`;

/** The topology's own `kafka` says how to sign in, if it is of the URL's cluster. */
export function sessionFor(url: KafkaUrl, kafka: KafkaSettings | undefined, log: Log): Session {
  const settings = kafka && isSameCluster(url, kafka) ? kafka : kafkaSpec.parse({ brokers: url.servers });
  return openSession(settings, 'geomesa', log, COMMAND_PATIENCE_MS);
}

/** It is empty if its topic is not there. */
export async function readCatalog(session: Session, { catalog: topic }: KafkaUrl): Promise<Catalog> {
  const catalog = new Map<string, string>();
  const partitions = (await partitionCount(session.cluster, topic)) ?? 0;
  for (let partition = 0; partition < partitions; partition++) {
    const place = { topic, partition };
    await readToEnd(session, place, await offsetAt(session.cluster, place, 'start'), (record) => {
      const [key, value] = [record.key()?.toString() ?? '', record.value()];
      if (value) catalog.set(key, value.toString());
      else catalog.delete(key);
    });
  }
  return catalog;
}
