// Works out where each source of a plan goes on reading.
import { formatDate } from '../../model/dates.js';
import type { Value } from '../../model/value.js';
import { storedList, storedNumber, storedText } from '../../state/stored.js';
import { keyOf, type Plan, type SourceNode, type Stage } from '../../topology/plan.js';
import { decodeCounts } from '../counts.js';
import { digestOf } from '../kafka/connector-reading.js';
import { decodePosition, decodeProgress, describePlan } from '../local/progress.js';
import { counted, type Change } from './changes.js';
import type { Renames } from './renames.js';
import { checkpointsOf, soleTaskOf, type SavedJob } from './saved-job.js';

/** A source as the saved state knows it: a topic, or else an input with one position. */
interface SavedSource {
  readonly id: string;
  readonly topic?: string;
  readonly topicId?: string;
  /** Of a topic: the `progress` of each partition's task. */
  readonly partitions: readonly (Value | undefined)[];
  /** As `encodePosition` gives it. */
  readonly position?: Value;
  /** What tells its input from another. A task that runs every stage stores the first two, and any other the third. */
  readonly fingerprint?: string;
  readonly description?: string;
  readonly digest?: string;
}

export interface SourceStart {
  /** Of a topic that was read before: the `progress` of each partition's task. */
  readonly partitions?: readonly (Value | undefined)[];
  /** Of any other input. */
  readonly position: Value;
  /** The newest event time so far. An input that follows a backfill judges lateness from there. */
  readonly newest: number;
}

/** What identifies the topics that a plan reads now. */
export interface TopicFacts {
  readonly clusterId: string | undefined;
  /** By source. */
  readonly topics: ReadonlyMap<string, { readonly id: string | undefined; readonly partitions: number }>;
}

export interface SourceMatches {
  readonly starts: ReadonlyMap<string, SourceStart>;
  readonly changes: readonly Change[];
}

export function savedSourcesOf(job: SavedJob): SavedSource[] {
  const sole = soleTaskOf(job)?.metadata;
  if (sole) {
    const { positions, inputs, components } = decodeProgress(sole.progress);
    return [...positions].map(([id, position]) => ({
      id,
      partitions: [],
      position,
      fingerprint: inputs.get(`source ${id}`),
      description: components.get(`source ${id}`)?.[1],
    }));
  }
  return job.stages.flatMap(({ id, kind, topic, topicId, tasks }): SavedSource[] => {
    if (kind !== 'source') return [];
    const partitions = tasks.map(({ metadata }) => metadata?.progress);
    const read = topic === undefined ? storedList(partitions[0] ?? []).at(1) : undefined;
    if (read === undefined) return [{ id, topic, topicId, partitions }];
    const [digest, position] = storedList(read);
    return [{ id, partitions: [], position, digest: storedText(digest) }];
  });
}

/** `watermarkOf` gives the watermark that a stage has reached. */
export async function matchSources(
  job: SavedJob,
  plan: Plan,
  renames: Renames,
  facts: TopicFacts | undefined,
  watermarkOf: (stage: Stage) => number,
): Promise<SourceMatches> {
  const saved = savedSourcesOf(job);
  const oldIds = saved.map(({ id }) => id);
  const starts = new Map<string, SourceStart>();
  const changes: Change[] = [];
  for (const node of plan.sources) {
    const old = saved.find(({ id }) => renames.heirOf('source', id, oldIds) === node.id);
    const isKept = old !== undefined && (await isSameInput(old, node, plan, job, facts));
    const start = isKept ? resumed(old) : afresh(old);
    starts.set(node.id, start);
    const change = { kind: 'source', id: node.id, renamedFrom: old?.id } as const;
    const [before, now] = [old?.partitions.length ?? 0, facts?.topics.get(node.id)?.partitions ?? 0];
    const reached = Math.max(...plan.stages.filter((stage) => reads(stage, node)).map(watermarkOf));
    const own = start.newest - (node.source.time.maxDelay ?? Infinity);
    const hasEnded =
      isKept &&
      node.bounded &&
      !node.connector.topic &&
      decodePosition(start.position).index >= node.connector.partitions.length;
    const isBehind = !hasEnded && reached > own && (!isKept || start.newest > -Infinity);
    const losses = isBehind ? [lateLoss(reached)] : [];
    if (isKept) {
      const notes =
        now > before ? [`and reads ${counted(now - before, 'new partition')} from the start`] : [];
      changes.push({ ...change, fate: 'kept', notes, losses });
    } else {
      const notes = [
        old ? 'as it is another input, and is read from its start' : 'and is read from its start',
      ];
      if (old && decodePosition(old.position).cursor !== null) losses.unshift(cutShort(job, old));
      changes.push({ ...change, fate: 'is new', notes, losses });
    }
  }
  for (const id of oldIds)
    if (renames.heirOf('source', id, oldIds) === undefined)
      changes.push({ kind: 'source', id, fate: 'dropped' });
  return { starts, changes };
}

const reads = ({ head }: Stage, source: SourceNode): boolean =>
  head.kind === 'step' && head.sources.includes(source);

function cutShort(job: SavedJob, { id }: SavedSource): string {
  const counts = checkpointsOf(job).map((each) =>
    decodeCounts(each.counts.get(keyOf({ kind: 'source', id }))),
  );
  const records = counted(
    counts.reduce((sum, each) => sum + each.in, 0),
    'record',
  );
  return `it had read ${records} in all, and not come to the end of its earlier input, whose rest is never read`;
}

const lateLoss = (watermark: number): string =>
  watermark === Infinity
    ? 'a step that it feeds has come to the end of its input, and takes all its rows as late'
    : `the steps that it feeds have reached ${formatDate(watermark)}, so earlier rows can be late, whatever \`maxDelay\` is`;

async function isSameInput(
  old: SavedSource,
  { id, connector, description }: SourceNode,
  plan: Plan,
  job: SavedJob,
  facts: TopicFacts | undefined,
): Promise<boolean> {
  const agree = (a: string | undefined, b: string | undefined): boolean =>
    a === undefined || b === undefined || a === b;
  if (connector.topic ?? old.topic !== undefined) {
    const now = facts?.topics.get(id);
    return (
      old.topic === connector.topic?.topic &&
      agree(old.topicId, now?.id) &&
      agree(job.clusterId, facts?.clusterId) &&
      (now?.partitions ?? 0) >= old.partitions.length
    );
  }
  // A pipe or a feed has no fingerprint. One that has ended cannot be the one that is there now.
  const isUnmarked = connector.partitions.some(({ fingerprint }) => fingerprint === undefined);
  if (isUnmarked && (decodePosition(old.position).index > 0 || !agree(old.description, description)))
    return false;
  if (old.fingerprint !== undefined) return old.fingerprint === describePlan(plan).inputs.get(`source ${id}`);
  return agree(old.digest, await digestOf(connector.partitions));
}

function resumed({ topic, partitions, position }: SavedSource): SourceStart {
  const { index, cursor, newest } = decodePosition(position);
  if (topic === undefined) return { position: [index, cursor, newest], newest };
  const times = partitions.map(
    (progress) => storedList(storedList(progress ?? []).at(1) ?? []).at(2) ?? -Infinity,
  );
  return { partitions, position: null, newest: Math.max(...times.map((time) => storedNumber(time))) };
}

function afresh(old: SavedSource | undefined): SourceStart {
  const { index, cursor, newest } = decodePosition(old?.position);
  const inherited = index > 0 && cursor === null ? newest : -Infinity;
  return { position: [0, null, inherited], newest: inherited };
}
