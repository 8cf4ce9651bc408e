import { randomUUID } from 'node:crypto';
import type { Session } from '../../kafka/session.js';
import { MAX_DEFAULT_PARTITIONS } from '../../kafka/spec.js';
import { ensureTopic, growTopic, requireTopic } from '../../kafka/topics.js';
import { GeoweirError, UsageError } from '../../model/errors.js';
import type { MessageReader } from '../../sources/kafka-messages.js';
import type { Plan, SourceNode, Stage } from '../../topology/plan.js';
import type { Services } from '../services.js';
import { checkStateFits, incompatibleState } from '../state-fit.js';
import { checkInternalTopics, internalShape, readManifest } from './internal-topics.js';
import { Manifest, noteOfSteps, type StageNote } from './manifest.js';
import { FILES_STAGE, Names } from './names.js';
import { pinIds, remadeInternalTopic, unnotedIds, type StageTopic } from './topic-ids.js';
import { checkUnnotedSteps } from './unnoted-steps.js';

/** A plan as it runs on Kafka: its connections, topic names and manifest. All the tasks of a thread share it. */
export interface Application {
  readonly plan: Plan;
  readonly services: Services;
  readonly session: Session;
  readonly names: Names;
  readonly manifest: Manifest;
  readonly runId: string;
  /** Whether its sources stop where their topics end. */
  readonly isEnding: boolean;
  /** How many tasks each stage has. */
  readonly parallelism: ReadonlyMap<string, number>;
  /** The tasks of a source share one decoder, so that its generated code is compiled and optimised only once. */
  readonly messageReaders: Map<SourceNode, MessageReader>;
  /** By topic, when the log last said that it could not be trimmed. */
  readonly trimRefusedAtMs: Map<string, number>;
}

export function internalTopics(names: Names, { id, kind }: StageNote): string[] {
  return [names.checkpoints(id), ...(kind === 'shuffle' ? [names.shuffle(id)] : [])];
}

/** The topic that the tasks of a stage read. For files or a feed, the group shares out the checkpoint topic instead. */
export const inputTopicOf = (names: Names, { head }: Stage): string =>
  head.kind === 'source'
    ? (head.connector.topic?.topic ?? names.checkpoints(head.id))
    : names.shuffle(head.id);

export const sourceTopicsOf = (stages: readonly StageNote[]): StageTopic[] =>
  stages.flatMap(({ id, topic }) => (topic === undefined ? [] : [{ stage: id, topic, isSource: true }]));

export const internalTopicsOf = (names: Names, stages: readonly StageNote[]): StageTopic[] =>
  stages.flatMap((stage) =>
    internalTopics(names, stage).map((topic) => ({ stage: stage.id, topic, isSource: false })),
  );

/** Throws what a run would for a plan that does not fit a manifest that has been read. Writes nothing. */
export async function checkAgainstManifest(plan: Plan, session: Session, manifest: Manifest): Promise<void> {
  const wanted = await wantedStages(plan, session);
  if (manifest.runId === undefined) return;
  checkStages(wanted, manifest, session.cluster.settings.partitions);
  if (manifest.steps) checkStateFits(manifest.steps, plan.steps);
  for (const stage of wanted) parallelismOf(stage, plan, manifest);
  await pinIds(session.cluster, manifest, [
    ...sourceTopicsOf(wanted),
    ...internalTopicsOf(new Names(plan.name, manifest.generation), wanted),
  ]);
  if (!manifest.steps) await checkUnnotedSteps(plan, session, manifest);
}

/** Checks the plan against the manifest, and notes there what is new. Any number of processes may do so at once. */
export async function openApplication(
  plan: Plan,
  services: Services,
  session: Session,
  untilEnd: boolean,
): Promise<Application> {
  const { cluster } = session;
  const first = new Names(plan.name);
  await cluster.retrying(() => cluster.anyBroker((link) => link.requireApis()));
  const wanted = await wantedStages(plan, session);
  const manifest = new Manifest(session, first.manifest);
  await readManifest(
    cluster,
    manifest,
    wanted.flatMap((stage) => internalTopics(first, stage)),
  );
  const names = new Names(plan.name, manifest.generation);
  const stageTopics = wanted.flatMap((stage) => internalTopics(names, stage));
  if (manifest.isResetting)
    throw new UsageError(`A reset of \`${plan.name}\` did not finish. Run \`geoweir reset\` again.`);
  await checkInternalTopics(
    cluster,
    [names.manifest, ...stageTopics],
    manifest.runId !== undefined,
    services.log,
  );
  await ensureTopic(cluster, names.manifest, internalShape(cluster.settings, 1));
  const { topics } = await cluster.retrying(() => cluster.metadata([names.manifest]));
  cluster.pin(names.manifest, topics.get(names.manifest)?.id, () => remadeInternalTopic(names.manifest));
  const sources = sourceTopicsOf(wanted);
  if (manifest.runId === undefined)
    await manifest.add({
      runId: randomUUID(),
      stages: wanted,
      steps: wanted[0].kind === 'files' ? undefined : noteOfSteps(plan.steps),
      ...(await unnotedIds(cluster, manifest, sources)),
    });
  checkStages(wanted, manifest, cluster.settings.partitions);
  if (!manifest.steps && wanted[0].kind !== 'files') {
    const made = wanted.filter(({ id }) => manifest.created.has(id));
    await pinIds(cluster, manifest, internalTopicsOf(names, made));
    if (await checkUnnotedSteps(plan, session, manifest))
      await manifest.add({ steps: noteOfSteps(plan.steps) });
  }
  // Each task checks its own steps too, but by then an earlier stage may have sent rows of another shape.
  if (manifest.steps) checkStateFits(manifest.steps, plan.steps);
  if (wanted.some(({ id }) => !manifest.stages.has(id))) await manifest.add({ stages: wanted });
  const parallelism = new Map(wanted.map((stage) => [stage.id, parallelismOf(stage, plan, manifest)]));
  const ids = await unnotedIds(cluster, manifest, sources);
  if (ids) await manifest.add(ids);
  await pinIds(cluster, manifest, sources);

  return {
    plan,
    services,
    session,
    names,
    manifest,
    parallelism,
    messageReaders: new Map(),
    trimRefusedAtMs: new Map(),
    isEnding: untilEnd || manifest.isEnding,
    runId: manifest.runId ?? '',
  };
}

/** Creates or widens the internal topics that need it, and pins them. Any number of processes may do so at once. */
export async function createTopics({
  session: { cluster },
  names,
  manifest,
  parallelism,
}: Application): Promise<void> {
  const lacking = [...manifest.stages.values()].flatMap((stage) => {
    const partitions = parallelism.get(stage.id) ?? 0;
    return partitions > (manifest.created.get(stage.id) ?? 0) ? [{ stage, partitions }] : [];
  });
  await Promise.all(
    lacking.flatMap(({ stage, partitions }) =>
      internalTopics(names, stage).map(async (topic) => {
        const count = await ensureTopic(cluster, topic, internalShape(cluster.settings, partitions));
        if (count < partitions) await growTopic(cluster, topic, partitions);
      }),
    ),
  );
  const topics = internalTopicsOf(
    names,
    [...manifest.stages.values()].filter(({ id }) => parallelism.has(id)),
  );
  const ids = await unnotedIds(cluster, manifest, topics);
  if (ids ?? lacking.length > 0)
    await manifest.add({ created: lacking.map(({ stage, partitions }) => [stage.id, partitions]), ...ids });
  await pinIds(cluster, manifest, topics);
}

export async function wantedStages(plan: Plan, { cluster }: Session): Promise<StageNote[]> {
  if (!plan.sources.some(({ connector }) => connector.topic))
    return [{ id: FILES_STAGE, kind: 'files', tasks: 1 }];
  const sources: StageNote[] = [];
  for (const { id, connector } of plan.sources) {
    if (!connector.topic) {
      sources.push({ id, kind: 'source', tasks: 1 });
      continue;
    }
    const { topic, partitions } = connector.topic;
    const tasks = await requireTopic(cluster, topic);
    if (partitions !== undefined && partitions !== tasks)
      throw changedCount(
        `The topic \`${topic}\` has ${tasks} partitions, and source \`${id}\` says ${partitions}.`,
      );
    sources.push({ id, kind: 'source', topic, tasks });
  }
  const widest = Math.max(...sources.map((source) => source.tasks));
  const tasks = cluster.settings.partitions ?? Math.min(widest, MAX_DEFAULT_PARTITIONS);
  const shuffled = plan.stages.filter(({ head }) => head.kind === 'step');
  return [...sources, ...shuffled.map(({ head }): StageNote => ({ id: head.id, kind: 'shuffle', tasks }))];
}

/** Sources may come and go. What holds keyed state, or offsets into a topic, has to stay as it was. */
function checkStages(wanted: readonly StageNote[], manifest: Manifest, partitions: number | undefined): void {
  const readsFiles = wanted[0].kind === 'files';
  if (readsFiles !== manifest.stages.has(FILES_STAGE))
    throw incompatibleState([
      readsFiles ? 'it read topics, and now reads files' : 'it read files, and now reads topics',
    ]);
  const differences = [...manifest.stages.values()]
    .filter(({ id, kind }) => kind === 'shuffle' && !wanted.some((stage) => stage.id === id))
    .map(({ id }) => `step ${id} has gone`);
  if (manifest.handoverStage !== undefined && !wanted.some(({ id }) => id === manifest.handoverStage))
    differences.push(
      `source ${manifest.handoverStage} has gone, and its checkpoint holds rows for the sinks`,
    );
  for (const { id, kind, topic = '' } of wanted) {
    const was = manifest.stages.get(id);
    if (!was && kind === 'shuffle') differences.push(`step ${id} is new`);
    if (was?.kind === 'source' && (was.topic ?? '') !== topic) {
      const before = was.topic === undefined ? 'no topic' : `the topic ${was.topic}`;
      differences.push(`source ${id} read ${before}, and now reads ${topic || 'none'}`);
    }
    if (was?.kind === 'shuffle' && partitions !== undefined && partitions !== was.tasks)
      differences.push(
        `the keys of step ${id} lie in ${was.tasks} partitions, and \`kafka.partitions\` is ${partitions}`,
      );
  }
  if (differences.length > 0) throw incompatibleState(differences);
}

function parallelismOf({ id, kind, topic = '', tasks }: StageNote, plan: Plan, manifest: Manifest): number {
  const before = manifest.created.get(id) ?? manifest.stages.get(id)?.tasks ?? tasks;
  const source = plan.sources.find((node) => node.id === id);
  // Partitions that were added after the ends were fixed hold nothing from before them.
  if (kind !== 'source' || !source || tasks === before || (manifest.isEnding && tasks > before))
    return before;
  const change = `The topic \`${topic}\` had ${before} partitions, and now has ${tasks}`;
  if (tasks < before)
    throw changedCount(`${change}, so it was deleted and made again. Start afresh with \`geoweir reset\`.`);
  if (feedsKeyedState(source, plan) && source.connector.topic?.partitions !== tasks) {
    throw changedCount(
      `${change}. Records in the new ones may be behind windows that have closed, and would then be late. ` +
        `To go on with the state as it is, add \`partitions: ${tasks}\` beside \`topic\` in source \`${id}\`. ` +
        'To count everything again, run `geoweir reset`.',
    );
  }
  return tasks;
}

function feedsKeyedState(source: SourceNode, { steps }: Plan): boolean {
  return steps.some(
    ({ step, sources }) => (step.exchange ?? step.state) !== undefined && sources.includes(source),
  );
}

const changedCount = (message: string): Error => new GeoweirError('PARTITIONS_CHANGED', message);
