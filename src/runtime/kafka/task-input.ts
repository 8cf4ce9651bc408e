import type { PartitionReader } from '../../kafka/partition-reader.js';
import type { Value } from '../../model/value.js';
import type { Task } from '../task.js';

/** What a checkpoint held of an input. */
export interface SavedInput {
  /** What `save` gave. */
  readonly value: Value;
  readonly lastEpoch: number;
}

/** The partition that a task reads: a source's, or a shuffle's. */
export interface TaskInput {
  readonly reader: PartitionReader;
  /** Past all that the task has been given. */
  readonly position: number;
  /** The leader epoch of the last batch that the task has been given, or `NO_EPOCH`. */
  readonly lastEpoch: number;
  /** Infinity once the input has ended. */
  readonly watermark: number;
  /** How many bytes the task has been given, where they go into its state. */
  readonly fedBytes?: number;
  /** Gives the task some of what has arrived. Returns whether there was anything. */
  feed(task: Task): boolean;
  /** For how long from now the task may count as idle. Zero if it may not. */
  idleForMs(): number;
  /** The task, further up, that holds this one's time back. */
  slowestSender?(): { readonly stage: string; readonly partition: number } | undefined;
  /** What a checkpoint holds of it. A stored format. */
  save(): Value;
}
