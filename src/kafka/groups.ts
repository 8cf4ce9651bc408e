// Admin requests about a consumer group: its member count, its committed offsets, and its deletion.
import type { Cluster } from './cluster.js';
import { Coordinator } from './coordinator.js';
import { isKafkaError } from './errors.js';
import type { GroupOffset } from './transactor.js';
import { byTopic, refusalFor, type TopicPartition } from './wire.js';

const coordinatorOf = (cluster: Cluster, groupId: string): Coordinator =>
  new Coordinator(cluster, cluster.links, 'group', groupId);

export async function memberCount(cluster: Cluster, groupId: string): Promise<number> {
  const { groups } = await coordinatorOf(cluster, groupId).insist((broker) =>
    broker.describeGroups({ groupIds: [groupId] }),
  );
  return groups[0].members.length;
}

/** The offset is -1 where none has been committed. */
export async function committedOffsets(
  cluster: Cluster,
  groupId: string,
  places: readonly TopicPartition[],
): Promise<GroupOffset[]> {
  const topics = byTopic(places).map(([topic, partitions]) => ({ topic, partitions }));
  const { responses } = await coordinatorOf(cluster, groupId).insist((broker) =>
    broker.offsetFetch({ groupId, topics }),
  );
  return responses.flatMap(({ topic, partitions }) =>
    partitions.map(({ partition, offset, metadata }) => ({
      topic,
      partition,
      offset: Number(offset),
      metadata: metadata ?? '',
    })),
  );
}

/** Deletes a group that has no members, with its offsets. */
export async function deleteGroup(cluster: Cluster, groupId: string): Promise<void> {
  try {
    await coordinatorOf(cluster, groupId).insist(async (broker) => {
      const [{ errorCode }] = (await broker.deleteGroups([groupId])).results;
      if (errorCode !== 0) throw refusalFor(errorCode, `to delete the group \`${groupId}\``);
    });
  } catch (error) {
    if (!isKafkaError(error, 'GROUP_ID_NOT_FOUND')) throw error;
  }
}
