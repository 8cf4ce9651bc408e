import { randomUUID } from 'node:crypto';
import { missingAcls, topicRights } from '../../kafka/acls.js';
import type { Cluster } from '../../kafka/cluster.js';
import { deleteGroup, memberCount } from '../../kafka/groups.js';
import type { Session } from '../../kafka/session.js';
import { deletesTopics, deleteTopic, partitionCount } from '../../kafka/topics.js';
import { Transactor } from '../../kafka/transactor.js';
import { codeOf, GeoweirError } from '../../model/errors.js';
import { formatDuration } from '../../model/units.js';
import { internalTopics } from './application.js';
import { isManifestWhole, stageTopicsOf } from './internal-topics.js';
import { Manifest, type StageNote } from './manifest.js';
import { Names } from './names.js';

/** An application's state in Kafka. */
export interface KafkaState {
  readonly topics: readonly string[];
  /** Deletes the topics and the group. If it is cut short, the application cannot run until it is done again. */
  forget(): Promise<void>;
}

/** Undefined if there is none. Throws while any process of the application is alive, or if it cannot be deleted. */
export async function findState(session: Session, application: string): Promise<KafkaState | undefined> {
  const { cluster } = session;
  const names = new Names(application);
  const hasManifest = (await partitionCount(cluster, names.manifest)) !== undefined;
  const manifest = hasManifest ? await wholeManifest(session, names) : undefined;
  // Where there is a manifest, only what it names is deleted. It goes last.
  const stageTopics = manifest
    ? await topicsNamedIn(manifest, cluster, application)
    : await stageTopicsOf(cluster, names);
  const topics = hasManifest ? [...stageTopics, names.manifest] : stageTopics;
  if (topics.length === 0) return undefined;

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
  await refuseUnlessDeletable(cluster, names, topics);

  return {
    topics,
    async forget() {
      await refuseIfLive();
      // A job can go on from either of these, so the ACLs that they need are tried before anything is lost.
      await fenceTasks(cluster, names, stageTopics);
      await deleteGroup(cluster, names.group);
      await manifest?.add({ resetting: true });
      for (const topic of topics) await deleteTopic(cluster, topic);
    },
  };
}

/** Those in use, and any that a migration has left behind. */
async function topicsNamedIn(manifest: Manifest, cluster: Cluster, application: string): Promise<string[]> {
  const topicsOf = (generation: string, stages: Iterable<StageNote>): string[] =>
    [...stages].flatMap((stage) => internalTopics(new Names(application, generation), stage));
  const topics = topicsOf(manifest.generation, manifest.stages.values());
  for (const spare of [...manifest.spares].flatMap(([generation, stages]) => topicsOf(generation, stages)))
    if ((await partitionCount(cluster, spare)) !== undefined) topics.push(spare);
  return topics;
}

/** Undefined if it has lost notes, has none, or holds something else. */
async function wholeManifest(session: Session, names: Names): Promise<Manifest | undefined> {
  if (!(await isManifestWhole(session.cluster, names.manifest))) return undefined;
  const manifest = new Manifest(session, names.manifest);
  try {
    await manifest.refresh();
  } catch (error) {
    if (codeOf(error) === 'STATE_TOO_NEW') return undefined;
    throw error;
  }
  return manifest.runId === undefined ? undefined : manifest;
}

async function refuseUnlessDeletable(
  cluster: Cluster,
  names: Names,
  topics: readonly string[],
): Promise<void> {
  const refusal = (cause: string): Error =>
    new GeoweirError('RESET_REFUSED', `${cause} Nothing was changed.`);
  if (!(await deletesTopics(cluster, `${names.prefix}absent-${randomUUID()}`))) {
    throw refusal(
      'Kafka has `delete.topic.enable=false`, so the internal topics cannot be deleted. ' +
        'Have it set to `true`, or start afresh under a new `name`.',
    );
  }
  const accesses = await Promise.all(topics.map((topic) => topicRights(cluster, topic)));
  const lacking = accesses.flatMap((access) => access.lacks(['Delete'])).slice(0, 1);
  const denial = missingAcls({ kind: 'topic', name: names.prefix, isPrefix: true }, lacking).at(0);
  if (denial) throw refusal(denial.message);
}

/**
 * A transaction that a crash left open would hold up the readers of the output. A task has one partition of
 * checkpoints.
 */
async function fenceTasks(cluster: Cluster, names: Names, stageTopics: readonly string[]): Promise<void> {
  for (const topic of stageTopics) {
    const stage = /^(.+)-checkpoints$/.exec(topic.slice(names.prefix.length))?.[1];
    if (stage === undefined) continue;
    const tasks = (await partitionCount(cluster, topic)) ?? 0;
    for (let partition = 0; partition < tasks; partition++)
      await Transactor.fence(cluster, cluster.links, `${names.prefix}${stage}-${partition}`, names.group);
  }
}
