import type { Migration } from './migration.js';
import type { SavedJob } from './saved-job.js';
import type { SourceStart, TopicFacts } from './source-matches.js';

/** How a plan is to lie in its home. */
export interface Layout {
  /** How many tasks each stage is to have. Undefined if one task is to run every stage. */
  readonly parallelism: ReadonlyMap<string, number> | undefined;
  readonly facts?: TopicFacts;
}

/** Where an application keeps its state: a folder, or Kafka. */
export interface StateHome {
  /** For messages, such as `in Kafka`. */
  readonly place: string;
  /** Reads the last checkpoints, and disturbs no process. Undefined if there are none. */
  peek(): Promise<SavedJob | undefined>;
  /** Shuts out the job's processes, and throws if any is running. Returns whether there is any state. */
  lock(): Promise<boolean>;
  /** Locks, and reads all the state. Undefined if there is none. */
  take(): Promise<SavedJob | undefined>;
  /** Throws if the job has run since `lock`. */
  confirm(): Promise<void>;
  /** `job` is the state that the plan starts from. */
  layoutFor(job: SavedJob): Promise<Layout>;
  /** Puts a migration in the place of all that it holds, or else changes nothing. It follows `lock` and `layoutFor`. */
  replace(job: SavedJob, migration: Migration, starts: ReadonlyMap<string, SourceStart>): Promise<void>;
  close(): Promise<void>;
}
