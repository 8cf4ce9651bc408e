import type { Cluster } from './cluster.js';
import { gravest, KafkaError, NO_ANSWER } from './errors.js';
import type { Links } from './link.js';
import type { PartitionBatches } from './outbox.js';
import type { Address } from './spec.js';
import {
  byTopic,
  groupedBy,
  partitionName,
  refusalFor,
  WireReader,
  WireWriter,
  type TopicPartition,
} from './wire.js';

const ALL_REPLICAS = -1;
const REPLICATION_LIMIT_MS = 20_000;
const REQUEST_BYTES = 8 << 20;
const DUPLICATE_SEQUENCE_NUMBER = 46;
const SEQUENCE_WRAP = 2 ** 31;

/** A producer's id and epoch. With a null `transactionalId` it is idempotent but not transactional. */
export interface ProducerIdentity {
  readonly transactionalId: string | null;
  readonly producerId: string;
  readonly producerEpoch: number;
}

/** The offset of the first record written to a partition, or -1 if the broker no longer knew it. */
export interface Receipt extends TopicPartition {
  firstOffset?: number;
}

interface Delivery extends Receipt {
  readonly sealed: Buffer[];
}

/**
 * The idempotent producer: each batch is written once and in order. A batch keeps its sequence number and bytes when it
 * is retried, and a partition has one batch in flight, so the broker can detect every duplicate.
 */
export class BatchSender {
  readonly #sequences = new Map<string, number>();

  constructor(
    private readonly cluster: Cluster,
    private readonly links: Links,
    private readonly identity: ProducerIdentity,
  ) {}

  /** A producer that writes outside transactions. */
  static async idempotent(cluster: Cluster): Promise<BatchSender> {
    const request = { transactionalId: null, transactionTimeout: REPLICATION_LIMIT_MS };
    const { producerId, producerEpoch } = await cluster.retrying(() =>
      cluster.anyBroker((link) => link.ask('a producer', ({ broker }) => broker.initProducerId(request))),
    );
    return new BatchSender(cluster, cluster.openLinks().links, {
      transactionalId: null,
      producerId,
      producerEpoch,
    });
  }

  /** Resolves when every replica in sync has every batch. One call at a time, and none after a failure. */
  async send(writes: readonly PartitionBatches[]): Promise<Receipt[]> {
    const deliveries = writes.map((write) => this.#seal(write));
    for (let left = deliveries; left.length > 0; left = left.filter(({ sealed }) => sealed.length > 0))
      await this.cluster.retrying(() => this.#sendRound(left), this.links.signal);
    return deliveries;
  }

  #seal({ topic, partition, batches }: PartitionBatches): Delivery {
    const { producerEpoch, transactionalId } = this.identity;
    const producerId = Number(this.identity.producerId);
    const name = `${topic}/${partition}`;
    const sealed = batches.map((batch) => {
      const baseSequence = this.#sequences.get(name) ?? 0;
      this.#sequences.set(name, (baseSequence + batch.recordCount) % SEQUENCE_WRAP);
      const isTransactional = transactionalId !== null;
      return batch.seal({ producerId, producerEpoch, baseSequence, isTransactional }, Date.now());
    });
    return { topic, partition, sealed };
  }

  /** Sends the next batch of each partition. Nothing is in flight when it settles. */
  async #sendRound(deliveries: readonly Delivery[]): Promise<void> {
    const routes = [];
    for (const delivery of deliveries.filter(({ sealed }) => sealed.length > 0))
      routes.push({ delivery, leader: await this.cluster.leaderOf(delivery) });
    const outcomes = await Promise.allSettled(
      groupedBy(routes, ({ leader }) => leader).map(async ([leader, group]) => {
        let bytes = 0;
        const requestOf = ({ sealed }: Delivery): number =>
          Math.floor((bytes += sealed[0].length) / REQUEST_BYTES);
        const requests = groupedBy(
          group.map(({ delivery }) => delivery),
          requestOf,
        );
        for (const [, some] of requests) await this.#produce(leader, some);
      }),
    );
    const failures = outcomes.flatMap((outcome): unknown[] =>
      outcome.status === 'rejected' ? [outcome.reason] : [],
    );
    if (failures.length > 0) throw gravest(failures);
  }

  async #produce(leader: Address, deliveries: readonly Delivery[]): Promise<void> {
    const request = new WireWriter();
    request.string(this.identity.transactionalId).int16(ALL_REPLICAS).int32(REPLICATION_LIMIT_MS);
    request.array(byTopic(deliveries), ([topic, partitions]) =>
      request.string(topic).array(partitions, (each) => request.int32(each.partition).bytes(each.sealed[0])),
    );
    const link = this.links.to(leader);
    const api = await link.api('Produce');
    const { answers } = await link.ask('a write', (client) =>
      client.exchange(api, request.finish(), (bytes) => decode(bytes, api.apiVersion)),
    );

    const failures: KafkaError[] = [];
    for (const delivery of deliveries) {
      const answer = answers.find(
        (each) => each.topic === delivery.topic && each.partition === delivery.partition,
      );
      if (!answer) {
        failures.push(
          new KafkaError(NO_ANSWER, `Kafka said nothing of a write to ${partitionName(delivery)}.`),
        );
      } else if (answer.errorCode === 0 || answer.errorCode === DUPLICATE_SEQUENCE_NUMBER) {
        delivery.firstOffset ??= answer.baseOffset;
        delivery.sealed.shift();
      } else {
        const access = { operation: 'Write', topic: delivery.topic } as const;
        failures.push(
          refusalFor(answer.errorCode, `a write to ${partitionName(delivery)}`, access, answer.reason),
        );
      }
    }
    if (failures.length > 0) throw gravest(failures);
  }
}

interface Answer extends TopicPartition {
  readonly errorCode: number;
  readonly baseOffset: number;
  /** The broker's own words for the error, if it has any. */
  readonly reason: string;
}

function decode(bytes: Buffer, version: number): { answers: Answer[]; throttleMs: number } {
  const wire = new WireReader(bytes);
  const topics = wire.array(() => {
    const topic = wire.string();
    return wire.array(() => {
      const [partition, errorCode, baseOffset] = [wire.int32(), wire.int16(), wire.int64()];
      // Skip the log append time and the log start offset.
      wire.skip(version >= 5 ? 16 : 8);
      if (version < 8) return { topic, partition, errorCode, baseOffset, reason: '' };
      const recordReasons = wire.array(() => {
        wire.skip(4);
        return wire.string();
      });
      const reason = wire.string();
      return { topic, partition, errorCode, baseOffset, reason: recordReasons.find(Boolean) ?? reason };
    });
  });
  return { answers: topics.flat(), throttleMs: wire.int32() };
}
