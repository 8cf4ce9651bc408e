import type { SourceNode } from '../../topology/plan.js';
import type { Task } from '../task.js';
import type { Split } from './split.js';

/**
 * What the task loop reads from. It turns the chunks of splits into batches and watermarks. There are two:
 * `SourceInput` for a source of any kind, and `ShuffleInput` for the rows of an earlier stage.
 */
export interface TaskInput {
  /** The source that it reads, unless it reads a shuffle. */
  readonly source?: SourceNode;
  /** The split that is being read. */
  readonly split: Split | undefined;
  /** Whether it can keep a reader waiting for any length of time. */
  readonly isLive: boolean;
  readonly hasEnded: boolean;
  readonly watermark: number;
  /** Gives the task the next chunk, if one has arrived. Returns whether it gave anything. */
  feed(task: Task): boolean;
  /** For how long from now later stages need not wait for this input. Zero unless it is idle. */
  idleForMs(): number;
  /** Tells its splits that all that they have given is in a committed checkpoint. */
  committed(): Promise<void> | void;
}

/** The simulation replaces the system's clock with one that a test moves. */
export interface Clock {
  /** Milliseconds since 1970. */
  wallMs(): number;
  /** Milliseconds on a clock that is never set back. */
  monotonicMs(): number;
}

export const systemClock: Clock = { wallMs: () => Date.now(), monotonicMs: () => performance.now() };
