import type { Cluster } from './cluster.js';
import { Coordinator } from './coordinator.js';
import { gravest, isKafkaError, KafkaError, NO_ANSWER } from './errors.js';
import { isEmptyGap, type Gap } from './gap.js';
import type { Links } from './link.js';
import type { PartitionBatches } from './outbox.js';
import { BatchSender, type ProducerIdentity, type Receipt } from './sender.js';
import {
  askToAddPartitions,
  askToCommitOffsets,
  type GroupOffset,
  type PartitionFailure,
} from './transaction-requests.js';
import { partitionName, refusalFor } from './wire.js';

export type { GroupOffset };

const ABORT_LIMIT_MS = 3000;

type Identity = ProducerIdentity & { readonly transactionalId: string };

interface Producer {
  readonly identity: Identity;
  readonly timeoutMs: number;
}

/**
 * A check before the commit: it sees where the records were written, and can throw to leave them uncommitted. If the
 * producer id expired and was renewed, `former` is the old one. Another process may have held the id in between.
 */
export type Vet = (receipts: Receipt[], former?: ProducerIdentity) => void | Promise<void>;

/**
 * The transactional producer of one transactional id. It cannot be used after any error: the caller must fence again,
 * and read the log to learn whether the last transaction was committed.
 */
export class Transactor {
  readonly #group: Coordinator;
  #producer: Producer;
  #sender: BatchSender;
  #isSound = true;
  #mayBeOpen = false;

  private constructor(
    private readonly cluster: Cluster,
    private readonly links: Links,
    private readonly coordinator: Coordinator,
    producer: Producer,
    private readonly groupId: string,
  ) {
    this.#producer = producer;
    this.#sender = new BatchSender(cluster, links, producer.identity);
    this.#group = new Coordinator(cluster, links, 'group', groupId);
  }

  /** Takes the id over. Once this resolves, its last transaction has ended everywhere and old owners cannot write. */
  static async fence(
    cluster: Cluster,
    links: Links,
    transactionalId: string,
    groupId: string,
  ): Promise<Transactor> {
    const coordinator = new Coordinator(cluster, links, 'transaction', transactionalId);
    const producer = await initProducer(cluster, coordinator, transactionalId);
    return new Transactor(cluster, links, coordinator, producer, groupId);
  }

  /** Whether a range of offsets holds no records. */
  isEmpty(gap: Gap): Promise<boolean> {
    return isEmptyGap(this.cluster, this.links, gap);
  }

  /** Writes the records and the group's offsets in one transaction. There must be some of either. */
  async commit(
    writes: readonly PartitionBatches[],
    offsets: readonly GroupOffset[],
    vet?: Vet,
  ): Promise<void> {
    if (!this.#isSound) throw new KafkaError('INVALID_TXN_STATE', 'An earlier transaction has not ended.');
    this.#isSound = false;
    const { transactionLimits } = this.cluster;
    // Wait out the last transaction's throttling first, so that it does not count against this one's time-out.
    await this.links.unthrottled();
    const startMs = performance.now();
    this.#mayBeOpen = true;
    try {
      await this.#writeAndVet(writes, offsets, vet);
      await this.cluster.retrying(() => this.#end(), this.links.signal);
    } catch (error) {
      throw this.#explain(error, sizeOf(writes), performance.now() - startMs);
    }
    transactionLimits.noteWritten(sizeOf(writes), performance.now() - startMs + this.links.throttledForMs);
    this.#mayBeOpen = false;
    this.#isSound = true;
  }

  /**
   * Ends a transaction that a failure has left open, so that its readers need not wait for the time-out. Call it once
   * the links are closed. It is given a few seconds, and never throws: the time-out or the next owner will do the same.
   */
  async abort(): Promise<void> {
    if (!this.#mayBeOpen) return;
    this.#mayBeOpen = false;
    const { cluster, groupId } = this;
    const { identity, timeoutMs } = this.#producer;
    const { transactionalId } = identity;
    const { links, close } = cluster.openLinks();
    const timer = setTimeout(close, ABORT_LIMIT_MS);
    const coordinator = new Coordinator(cluster, links, 'transaction', transactionalId);
    try {
      // This fails if the id has a new owner, and so keeps the next request from fencing that owner.
      await coordinator.insist((broker) => broker.addOffsetsToTxn({ ...identity, groupId }));
      // After a plain abort, a write still in flight could open a transaction that never ends. So abort by bumping the
      // epoch instead. One try is enough: a retriable error here means that the abort has begun.
      await coordinator.ask((broker) =>
        broker.initProducerId({ transactionalId, transactionTimeout: timeoutMs }),
      );
    } catch {
      // The abort has begun, or we were fenced, or Kafka is unreachable.
    } finally {
      clearTimeout(timer);
      close();
    }
  }

  async #writeAndVet(
    writes: readonly PartitionBatches[],
    offsets: readonly GroupOffset[],
    vet?: Vet,
  ): Promise<void> {
    const { cluster, links, coordinator } = this;
    let former: Identity | undefined;
    const receipts = await this.#write(writes, offsets).catch(async (error: unknown) => {
      // Kafka expires a long-idle producer. Renew it only if `vet` can check that nobody else has written since.
      const hasExpired = isKafkaError(error, 'INVALID_PRODUCER_ID_MAPPING', 'UNKNOWN_PRODUCER_ID');
      if (!hasExpired || !vet) throw error;
      former = this.#producer.identity;
      this.#producer = await initProducer(cluster, coordinator, former.transactionalId);
      this.#sender = new BatchSender(cluster, links, this.#producer.identity);
      return this.#write(writes, offsets);
    });
    await vet?.(receipts, former);
  }

  async #write(writes: readonly PartitionBatches[], offsets: readonly GroupOffset[]): Promise<Receipt[]> {
    const { groupId, coordinator } = this;
    const { identity } = this.#producer;
    if (writes.length > 0) {
      await coordinator.insistOn(async (link) =>
        this.#refuse(await askToAddPartitions(link, identity, writes), 'a write to', 'Write'),
      );
    }
    if (offsets.length === 0) return this.#sender.send(writes);
    await coordinator.insist((broker) => broker.addOffsetsToTxn({ ...identity, groupId }));
    const committing = this.#group.insistOn(async (link) =>
      this.#refuse(await askToCommitOffsets(link, identity, groupId, offsets), 'an offset of', 'Read'),
    );
    return (await Promise.all([this.#sender.send(writes), committing]))[0];
  }

  async #refuse(
    failures: readonly PartitionFailure[],
    what: string,
    operation: 'Read' | 'Write',
  ): Promise<void> {
    if (failures.length === 0) return;
    const errors = failures.map((failure) =>
      refusalFor(failure.errorCode, `${what} ${partitionName(failure)}`, { operation, topic: failure.topic }),
    );
    const error = gravest(errors);
    // Check the metadata, which throws if the topic was deleted rather than just unknown to this broker so far.
    if (error.type === 'UNKNOWN_TOPIC_OR_PARTITION')
      await this.cluster.leaderOf(failures[errors.indexOf(error)]);
    throw error;
  }

  async #end(): Promise<void> {
    const { identity } = this.#producer;
    await this.coordinator.link();
    try {
      await this.coordinator.ask((broker) => broker.endTxn({ ...identity, transactionResult: true }));
    } catch (error) {
      // Never retry: the lost commit could still arrive and end the next transaction half written. Fence instead.
      throw isKafkaError(error, NO_ANSWER) ? new KafkaError(NO_ANSWER, error.message, 'restart') : error;
    }
  }

  /** Kafka reports a transaction's time-out only as a fenced producer. Recognize that case, and say so. */
  #explain(error: unknown, bytes: number, tookMs: number): unknown {
    const { timeoutMs } = this.#producer;
    if (!(error instanceof KafkaError) || error.remedy !== 'restart' || tookMs < timeoutMs) return error;
    this.cluster.transactionLimits.noteTimedOut(timeoutMs);
    return new KafkaError(
      'TRANSACTION_TIMED_OUT',
      `A transaction of ${bytes} bytes outlasted its time-out of ${timeoutMs / 1000} s. If that goes on, raise this ` +
        `client's quota or the brokers' \`transaction.max.timeout.ms\`. ${error.message}`,
      'restart',
    );
  }
}

const sizeOf = (writes: readonly PartitionBatches[]): number =>
  writes.flatMap(({ batches }) => batches).reduce((sum, { sizeBytes }) => sum + sizeBytes, 0);

/** Gets a producer id. Reading `transaction.max.timeout.ms` needs a cluster ACL, so it tries shorter time-outs. */
async function initProducer(
  cluster: Cluster,
  coordinator: Coordinator,
  transactionalId: string,
): Promise<Producer> {
  for (;;) {
    const { timeoutMs } = cluster.transactionLimits;
    try {
      const { producerId, producerEpoch } = await coordinator.insist((broker) =>
        broker.initProducerId({ transactionalId, transactionTimeout: timeoutMs }),
      );
      return { identity: { transactionalId, producerId, producerEpoch }, timeoutMs };
    } catch (error) {
      const isTooLong = isKafkaError(error, 'INVALID_TRANSACTION_TIMEOUT');
      if (!isTooLong || !cluster.transactionLimits.noteRefused(timeoutMs)) throw error;
    }
  }
}
