import type { Value } from '../model/value.js';
import type { ValueReader } from './value-codec.js';

export type WriteEntry = (entry: readonly Value[]) => void;

/**
 * An operator's state, as a checkpoint sees it. Restoring the entries of one snapshot, then those of each
 * later call of `changes`, in order, rebuilds the store. The shape of the entries is a stored format.
 */
export interface Store {
  /** How many things it holds. */
  readonly size: number;
  /** Writes everything, and forgets what had changed. */
  snapshot(write: WriteEntry): void;
  /** Writes what has changed since the last call of either method. */
  changes(write: WriteEntry): void;
  /** A store may go on to read more of its entries from `rest`, where it has a quicker way with many. */
  restore(entry: readonly Value[], rest: ValueReader): void;
}
