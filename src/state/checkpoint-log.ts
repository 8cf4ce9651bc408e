import type { Entry, NewEntry } from './entry.js';

/** Where one task keeps its checkpoints. Only the process that runs the task may use it. */
export interface CheckpointLog {
  /** The last snapshot and every entry after it, each checked. Empty for a task that is new. */
  read(): Promise<Entry[]>;
  /** Resolves when the entry is safe. After a failure nobody knows whether it is: only `read` can tell. */
  append(entry: NewEntry): Promise<void>;
}
