// A stopped job's state as a migration reads it: from a folder, from Kafka, from a savepoint or from a simulation.
import type { Value } from '../../model/value.js';
import type { Entry } from '../../state/entry.js';
import { storedList } from '../../state/stored.js';
import { decodeMetadata, type CheckpointMetadata } from '../checkpoint-metadata.js';
import type { ShuffleRecord } from '../input/split.js';

export interface SavedTask {
  /** What its sinks know it as. Undefined for a task that runs every stage. */
  readonly name: string | undefined;
  /** Empty if it has made no checkpoint. */
  readonly entries: readonly Entry[];
  readonly metadata: CheckpointMetadata | undefined;
  /** Of a task that reads a shuffle: what its `ShuffleInput` saved, and the committed records after that. */
  readonly shuffle?: { readonly saved: Value | undefined; readonly unread: readonly ShuffleRecord[] };
}

export interface SavedStage {
  readonly id: string;
  /** A `files` stage is the only one of its job, and has one task that runs every step. */
  readonly kind: 'source' | 'shuffle' | 'files';
  /** A source's topic, and the id that its cluster gave that. */
  readonly topic?: string;
  readonly topicId?: string;
  /** In the order of their partitions. */
  readonly tasks: readonly SavedTask[];
}

export interface SavedJob {
  readonly stages: readonly SavedStage[];
  readonly clusterId?: string;
  /** Whether a run with `--until-end` has fixed where its sources end. */
  readonly isEnding?: boolean;
}

export function savedTask(name: string | undefined, entries: readonly Entry[]): SavedTask {
  const last = entries.at(-1);
  return { name, entries, metadata: last && decodeMetadata(last) };
}

/** The last checkpoint of each task that has one. */
export function checkpointsOf({ stages }: SavedJob): CheckpointMetadata[] {
  return stages.flatMap(({ tasks }) => tasks.flatMap(({ metadata }) => metadata ?? []));
}

/** The one task of a job that is not cut into stages. */
export function soleTaskOf({ stages }: SavedJob): SavedTask | undefined {
  return stages.find(({ kind }) => kind === 'files')?.tasks.at(0);
}

/** Whether it has run to its end. Every runner stores that first in a task's progress. */
export function hasFinished({ stages }: SavedJob): boolean {
  const tasks = stages.flatMap((stage) => stage.tasks);
  return (
    tasks.length > 0 && tasks.every(({ metadata }) => storedList(metadata?.progress ?? [false])[0] === true)
  );
}
