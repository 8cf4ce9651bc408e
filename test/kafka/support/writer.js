import { packingFor } from '../../../src/kafka/batch-builder.js';
import { Coordinator } from '../../../src/kafka/coordinator.js';
import { Outbox } from '../../../src/kafka/outbox.js';
import { BatchSender } from '../../../src/kafka/sender.js';
import { uniqueName } from './broker.js';

/** `records` are values, or `{ partition, key, value, headers }`. */
export async function parcelsOf(topic, records, compression = 'none') {
  const to = { topic, limitBytes: 1_048_588, packing: await packingFor(compression) };
  const outbox = new Outbox();
  for (const record of records) {
    const { partition = 0, key = null, value = record, headers } = record;
    outbox.add(to, partition, key, value, headers);
  }
  return outbox.take();
}

/** A producer whose transactions on partition 0 of `topic` the test opens, interleaves and ends by hand. */
export async function handWriter(cluster, topic) {
  const transactionalId = uniqueName('writer');
  const coordinator = new Coordinator(cluster, cluster.links, 'transaction', transactionalId);
  const granted = await coordinator.insist((broker) =>
    broker.initProducerId({ transactionalId, transactionTimeout: 600_000 }),
  );
  const identity = { ...granted, transactionalId };
  const sender = new BatchSender(cluster, cluster.links, identity);
  const end = (transactionResult) =>
    coordinator.insist((broker) => broker.endTxn({ ...identity, transactionResult }));
  return {
    transactionalId,
    async write(...records) {
      const topics = [{ topic, partitions: [0] }];
      await coordinator.insist((broker) => broker.addPartitionsToTxn({ ...identity, topics }));
      await sender.send(await parcelsOf(topic, records));
    },
    commit: () => end(true),
    abort: () => end(false),
  };
}
