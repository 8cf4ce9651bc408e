// AddPartitionsToTxn and TxnOffsetCommit, whose responses have an error for each partition. kafkajs reports only the
// first, without its partition, and that is often `OPERATION_NOT_ATTEMPTED`, which only says that another one failed.
import type { Link } from './link.js';
import type { ProducerIdentity } from './sender.js';
import { byTopic, WireReader, WireWriter, type TopicPartition } from './wire.js';

const OPERATION_NOT_ATTEMPTED = 55;

export interface GroupOffset extends TopicPartition {
  readonly offset: number;
  readonly metadata: string;
}

export interface PartitionFailure extends TopicPartition {
  readonly errorCode: number;
}

export function askToAddPartitions(
  link: Link,
  { transactionalId, producerId, producerEpoch }: ProducerIdentity,
  places: readonly TopicPartition[],
): Promise<PartitionFailure[]> {
  const request = new WireWriter().string(transactionalId).int64(Number(producerId)).int16(producerEpoch);
  request.array(byTopic(places), ([topic, partitions]) =>
    request.string(topic).array(partitions, ({ partition }) => request.int32(partition)),
  );
  return ask(link, 'AddPartitionsToTxn', request);
}

export function askToCommitOffsets(
  link: Link,
  { transactionalId, producerId, producerEpoch }: ProducerIdentity,
  groupId: string,
  offsets: readonly GroupOffset[],
): Promise<PartitionFailure[]> {
  const request = new WireWriter().string(transactionalId).string(groupId);
  request.int64(Number(producerId)).int16(producerEpoch);
  request.array(byTopic(offsets), ([topic, partitions]) =>
    request
      .string(topic)
      .array(partitions, ({ partition, offset, metadata }) =>
        request.int32(partition).int64(offset).string(metadata),
      ),
  );
  return ask(link, 'TxnOffsetCommit', request);
}

/** Sends the request, and returns the failed partitions, preferring those that caused the failure. */
async function ask(
  link: Link,
  name: 'AddPartitionsToTxn' | 'TxnOffsetCommit',
  request: WireWriter,
): Promise<PartitionFailure[]> {
  const api = await link.api(name);
  const { answers } = await link.ask('a transaction', (client) =>
    client.exchange(api, request.finish(), decode),
  );
  const failures = answers.filter(({ errorCode }) => errorCode !== 0);
  const causes = failures.filter(({ errorCode }) => errorCode !== OPERATION_NOT_ATTEMPTED);
  return causes.length > 0 ? causes : failures;
}

function decode(bytes: Buffer): { throttleMs: number; answers: PartitionFailure[] } {
  const wire = new WireReader(bytes);
  const throttleMs = wire.int32();
  const topics = wire.array(() => {
    const topic = wire.string();
    return wire.array(() => ({ topic, partition: wire.int32(), errorCode: wire.int16() }));
  });
  return { throttleMs, answers: topics.flat() };
}
