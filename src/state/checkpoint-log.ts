import type { Entry, NewEntry } from './entry.js';

/** Where one task keeps its checkpoints. Only the process that runs the task may use it. */
export interface CheckpointLog {
  /** The last snapshot and every entry after it, each checked. Empty for a task that is new. */
  read(): Promise<Entry[]>;
  /** Resolves when the entry is safe. After a failure nobody knows whether it is: only `read` can tell. */
  append(entry: NewEntry): Promise<void>;
  /** How a log that can do so writes a large snapshot between other entries. */
  readonly slicing?: Slicing;
}

export interface Slicing {
  /** A snapshot that may be larger than this is written in slices. */
  readonly wholeBytes: number;
  /** The entry is a snapshot of the last checkpoint that was appended, and has its number. */
  begin(entry: NewEntry): SlicedSnapshot;
}

/** A snapshot on its way into a log. Until it is committed, the log reads as it would without it. */
export interface SlicedSnapshot {
  /** Writes a slice, which takes well under a second. Returns whether it is ready to commit. */
  advance(): Promise<boolean>;
  /** Puts it in the place of its checkpoint and all before that. */
  commit(): Promise<void>;
  /** Gives it up. It never throws. */
  abandon(): Promise<void>;
}

/** How long a slice may go on encoding state. */
export const SLICE_MS = 100;
