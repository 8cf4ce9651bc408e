import type { Cluster } from './cluster.js';
import { Coordinator } from './coordinator.js';
import { isKafkaError, KafkaError, NO_ANSWER } from './errors.js';
import type { Links } from './link.js';
import type { Parcel } from './outbox.js';
import { Sender, type ProducerIdentity, type Receipt } from './sender.js';
import { byTopic, type TopicPartition } from './wire.js';

/** A transaction is open only while it is being written, so this need only cover a large snapshot. */
const TRANSACTION_TIMEOUT_MS = 120_000;

export interface GroupOffset extends TopicPartition {
  readonly offset: number;
  readonly metadata: string;
}

/**
 * The one writer of a transactional id. After any error it is useless: whoever wants to go on must fence
 * again, and learn from the log whether the last transaction was committed.
 */
export class Transactor {
  readonly #sender: Sender;
  readonly #group: Coordinator;
  #isSound = true;

  private constructor(
    private readonly cluster: Cluster,
    private readonly links: Links,
    private readonly coordinator: Coordinator,
    private readonly identity: ProducerIdentity & { transactionalId: string },
    private readonly groupId: string,
  ) {
    this.#sender = new Sender(cluster, links, identity);
    this.#group = new Coordinator(cluster, links, 'group', groupId);
  }

  /**
   * Takes the id over. When this resolves, its last transaction has been committed or aborted on every
   * partition, and no earlier holder can write again.
   */
  static async fence(
    cluster: Cluster,
    links: Links,
    transactionalId: string,
    groupId: string,
  ): Promise<Transactor> {
    const coordinator = new Coordinator(cluster, links, 'transaction', transactionalId);
    const { producerId, producerEpoch } = await coordinator.insist((broker) =>
      broker.initProducerId({ transactionalId, transactionTimeout: TRANSACTION_TIMEOUT_MS }),
    );
    return new Transactor(
      cluster,
      links,
      coordinator,
      { transactionalId, producerId, producerEpoch },
      groupId,
    );
  }

  /**
   * Writes the records and the group's offsets in one transaction. There must be some of either.
   * `vet` sees where the records were written, and can throw to leave them uncommitted.
   */
  async commit(
    parcels: readonly Parcel[],
    offsets: readonly GroupOffset[],
    vet?: (receipts: Receipt[]) => void,
  ): Promise<void> {
    if (!this.#isSound) throw new KafkaError('INVALID_TXN_STATE', 'An earlier transaction has not ended.');
    this.#isSound = false;
    const { identity, groupId, coordinator } = this;
    if (parcels.length > 0) {
      const topics = byTopic(parcels).map(([topic, each]) => ({
        topic,
        partitions: each.map(({ partition }) => partition),
      }));
      await coordinator.insist((broker) => broker.addPartitionsToTxn({ ...identity, topics }));
    }
    if (offsets.length > 0)
      await coordinator.insist((broker) => broker.addOffsetsToTxn({ ...identity, groupId }));
    const [receipts] = await Promise.all([this.#sender.send(parcels), this.#commitOffsets(offsets)]);
    vet?.(receipts);
    await this.cluster.retrying(() => this.#end(), this.links.signal);
    this.#isSound = true;
  }

  async #commitOffsets(offsets: readonly GroupOffset[]): Promise<void> {
    const { identity, groupId } = this;
    const topics = byTopic(offsets).map(([topic, partitions]) => ({ topic, partitions }));
    if (topics.length > 0)
      await this.#group.insist((broker) => broker.txnOffsetCommit({ ...identity, groupId, topics }));
  }

  async #end(): Promise<void> {
    await this.coordinator.link();
    try {
      await this.coordinator.ask((broker) => broker.endTxn({ ...this.identity, transactionResult: true }));
    } catch (error) {
      // A commit that is still on its way could end the next transaction half written. A new epoch bars it.
      throw isKafkaError(error, NO_ANSWER) ? new KafkaError(NO_ANSWER, error.message, 'restart') : error;
    }
  }
}
