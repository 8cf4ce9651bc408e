// Writes features to GeoMesa's Kafka store, in the task's transaction, and registers a new type.
import { randomUUID } from 'node:crypto';
import murmur from 'murmurhash3js-revisited';
import { entriesFor, typeIn } from '../../datastores/geomesa/catalog.js';
import { catalogPlace, readCatalog, TOPIC_KEY, topicOf } from '../../datastores/geomesa/kafka-store.js';
import type { KafkaUrl } from '../../datastores/geomesa/url.js';
import { specOf, unsupported, withUserData, type FeatureType } from '../../formats/geomesa/feature-type.js';
import { KryoFeatureWriter } from '../../formats/geomesa/kryo-features.js';
import { VISIBILITY_KEY } from '../../formats/geomesa/user-data.js';
import { packingFor, type Headers } from '../../kafka/batch-builder.js';
import { Outbox } from '../../kafka/outbox.js';
import { partitionOfKey } from '../../kafka/partitioner.js';
import { BatchSender } from '../../kafka/sender.js';
import type { Session } from '../../kafka/session.js';
import { ensureTopic, topicRules } from '../../kafka/topics.js';
import { GeoweirError, RowError } from '../../model/errors.js';
import { openTarget, writerOf } from '../kafka-writer.js';
import { RefusalGuard, type OnRefusedBatch } from '../refusals.js';
import type { SinkWriter, WriterContext } from '../sink.js';
import type { PlannedFeatures } from './features.js';

const PARTITIONING_KEY = 'geomesa.kafka.partitioning';
const KRYO_HEADERS: Headers = [['v', '\x02']];
/** The seed of Scala's hash of bytes. */
const SEED = 0x3c074a61;

/** The partition of an id, in a type that does not use Kafka's own partitioner. */
export function oldPartitionOf(key: Uint8Array, partitions: number): number {
  return Math.abs(murmur.x86.hash32(key, SEED) | 0) % partitions;
}

/** Looks at the catalog, and throws if the rows cannot go to the type. It writes nothing. */
export async function prepareTopicType(
  session: Session,
  url: KafkaUrl,
  features: PlannedFeatures,
): Promise<{ type: FeatureType; isNew: boolean }> {
  const found = typeIn(await readCatalog(session, url), url.type);
  const given = found ?? features.newType();
  const type =
    found ?? withUserData(given, { [TOPIC_KEY]: topicOf(url, given), [PARTITIONING_KEY]: 'default' });
  if (!/^[\w.-]{1,249}$/.test(topicOf(url, type)))
    throw unsupported(
      `No topic can be called \`${topicOf(url, type)}\`. Name the type in letters, digits, \`_\`, \`.\` and \`-\`.`,
    );
  features.mapTo(type);
  return { type, isNew: !found };
}

async function register(
  { cluster }: Session,
  { catalog: topic }: KafkaUrl,
  type: FeatureType,
): Promise<void> {
  const partitions = await ensureTopic(cluster, topic, {
    partitions: 1,
    config: () => ({ 'cleanup.policy': 'compact' }),
  });
  const to = { topic, partitions, packing: await packingFor('none'), ...(await topicRules(cluster, topic)) };
  const outbox = new Outbox();
  for (const [key, value] of entriesFor(type.name, specOf(type))) outbox.add(to, 0, key, value);
  await (await BatchSender.idempotent(cluster)).send(outbox.take());
}

export async function openTopicWriter(
  url: KafkaUrl,
  features: PlannedFeatures,
  onRefusedBatch: OnRefusedBatch,
  context: WriterContext,
): Promise<SinkWriter> {
  const session = context.kafka?.session;
  if (!session) throw new GeoweirError('NO_TRANSACTION', `This command cannot write to ${url.shown}.`);
  const { type, isNew } = await prepareTopicType(session, url, features);
  const target = await openTarget(
    { topic: topicOf(url, type), compression: 'none' },
    context,
    features.areUpdates,
  );
  if (isNew) {
    await register(session, url, type);
    context.log.info(`Made the feature type \`${type.name}\` in ${catalogPlace(url)}.`);
  }
  const { to, outbox } = target;
  const partitionOf =
    type.userData.get(PARTITIONING_KEY)?.toLowerCase() === 'default' ? partitionOfKey : oldPartitionOf;
  const [changeOf, writer] = [features.mapTo(type), new KryoFeatureWriter(type.attributes)];
  let streak = 0;
  return writerOf(target, (batch) => {
    const guard = new RefusalGuard({ sink: context.name, onRefusedBatch }, streak);
    for (const row of batch.rows()) {
      try {
        const { id = randomUUID(), values, label, isDeleted } = changeOf(row);
        const key = Buffer.from(id);
        const headers: Headers =
          isDeleted && label !== '' ? [...KRYO_HEADERS, [VISIBILITY_KEY, label]] : KRYO_HEADERS;
        outbox.add(
          to,
          partitionOf(key, to.partitions),
          key,
          isDeleted ? null : writer.write(values, label),
          headers,
        );
        guard.noteTaken(1);
      } catch (error) {
        if (!(error instanceof RowError)) throw error;
        guard.noteRefused(error.message);
        context.reject(row, error.message);
      }
    }
    guard.endBatch();
    streak = guard.streak;
  });
}
