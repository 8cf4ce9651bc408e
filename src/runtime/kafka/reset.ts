import { deleteGroup, memberCount } from '../../kafka/groups.js';
import type { Session } from '../../kafka/session.js';
import { deleteTopic, partitionCount } from '../../kafka/topics.js';
import { Transactor } from '../../kafka/transactor.js';
import { GeoweirError } from '../../model/errors.js';
import { formatDuration } from '../../model/units.js';
import { internalTopics } from './application.js';
import { Manifest } from './manifest.js';
import { Names } from './names.js';

/** An application's state in Kafka. */
export interface KafkaState {
  readonly topics: readonly string[];
  /** Deletes the topics and the group. If it is cut short, the application cannot run until it is done again. */
  forget(): Promise<void>;
}

/** Undefined if there is none. Throws while any process of the application is alive. */
export async function findState(session: Session, application: string): Promise<KafkaState | undefined> {
  const { cluster } = session;
  const names = new Names(application);
  if ((await partitionCount(cluster, names.manifest)) === undefined) return undefined;
  const refuseIfLive = async (): Promise<void> => {
    const members = await memberCount(cluster, names.group);
    if (members === 0) return;
    throw new GeoweirError(
      'STILL_RUNNING',
      `\`${application}\` is running: its group has ${members} member${members > 1 ? 's' : ''}. Stop every process ` +
        `first. One that was killed counts for ${formatDuration(cluster.settings.sessionTimeout)} more.`,
    );
  };
  await refuseIfLive();
  const manifest = new Manifest(session, names.manifest);
  await manifest.refresh();
  // Only what the manifest names is deleted, and the manifest last.
  const topics = [
    ...[...manifest.stages.values()].flatMap((stage) => internalTopics(names, stage)),
    names.manifest,
  ];

  return {
    topics,
    async forget() {
      await refuseIfLive();
      await manifest.add({ resetting: true });
      // A transaction that a crash left open would hold up the readers of the output.
      for (const [stage, tasks] of manifest.created) {
        for (let partition = 0; partition < tasks; partition++)
          await Transactor.fence(
            cluster,
            cluster.links,
            names.transactionalId(stage, partition),
            names.group,
          );
      }
      await deleteGroup(cluster, names.group);
      for (const topic of topics) await deleteTopic(cluster, topic);
    },
  };
}
