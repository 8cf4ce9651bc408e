import type { Geometry } from '../model/geometry.js';
import type { Value } from '../model/value.js';
import type { Identity } from './identity.js';
import type { ValueReader } from './value-codec.js';

/** What a store writes into a checkpoint, such as one group. Each store's layout of these is a stored format. */
export type StoreEntry = readonly Value[];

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
}
