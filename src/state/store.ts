import type { Geometry } from '../model/geometry.js';
import type { Value } from '../model/value.js';
import type { Identity } from './identity.js';
import type { SpillArea, Steps } from './spill/area.js';
import { ValueReader } from './value-codec.js';

/** What a store writes into a checkpoint, such as one group. Each store's layout of these is a stored format. */
export type StoreEntry = readonly Value[];

/** An entry, or any number of them that are encoded already. Such bytes last only until the next is asked for. */
export type SnapshotEntry = StoreEntry | Uint8Array;

export function* chained(parts: readonly Iterable<SnapshotEntry>[]): Generator<SnapshotEntry> {
  for (const part of parts) yield* part;
}

export function* decoded(entries: Iterable<SnapshotEntry>): Generator<StoreEntry> {
  for (const entry of entries) {
    if (entry instanceof Uint8Array)
      for (const reader = new ValueReader(entry); !reader.done;) yield reader.readRow();
    else yield entry;
  }
}

/** What decides the partition that owns a piece of state. */
export type RoutingKey = Identity | Geometry;

/** The smallest piece of state that can be moved or shown on its own. */
export interface StateRecord {
  /** Undefined for what every task of a stage holds alike, such as its watermark. */
  readonly key: RoutingKey | undefined;
  /** What to pass to a store's `restore` to put this record back. Records can be put back in any order. */
  readonly entry: StoreEntry;
}

/** Where something goes: pairs of a partition's number and the item that this partition gets. */
export type Placement<T> = readonly (readonly [partition: number, item: T])[];

/**
 * Any state of a step, as the runtime sees it. Restoring all its entries, and then the changes of each later checkpoint
 * in order, rebuilds a store.
 */
export interface Store {
  /** How many rows, keys or groups it holds. */
  readonly size: number;
  /** Everything, or what has changed since `markSaved`. Reading changes nothing, and the store must not change meanwhile. */
  entries(onlyChanges: boolean): Iterable<StoreEntry>;
  /** Tells the store that a checkpoint holds all that it does. */
  markSaved(): void;
  /** A store with a quicker way to read many entries may go on to read its next ones from `rest`. */
  restore(entry: StoreEntry, rest?: ValueReader): void;
  /** Splits an entry of `entries(false)` into records. */
  recordsOf(entry: StoreEntry): readonly StateRecord[];
  /** Where a record belongs among this many partitions. Without an answer, the hash of its key decides. */
  place?(record: StateRecord, partitions: number): Placement<StoreEntry> | undefined;
  /**
   * Everything, to be read bit by bit while the store goes on changing, until the signal aborts. It is called just after
   * `markSaved`. These entries, and then the changes of all later checkpoints, must rebuild the store. So one whose
   * changes overwrite may give a value as it is when it is read, and one whose changes add up must give it as it is now.
   * What it holds in memory now does not spill before the signal aborts.
   */
  snapshot?(signal: AbortSignal): Iterable<SnapshotEntry>;
  /** Moves what it holds in memory to disk. It is called just after `markSaved`, and always with the same area. */
  spill?(area: SpillArea): Steps;
  /**
   * How far the step's watermark can go from `reached`, on its way to `goal`, for one slice of spilled state to be read
   * back.
   */
  horizon?(reached: number, goal: number): number;
  /** Whether it has done only a slice of the work of the last watermark, and must be given that again. */
  readonly isBehind?: boolean;
}
