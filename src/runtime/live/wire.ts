// The answers of the routes under /api. They are for the page and `geoweir tap` of the same release.
import type { Layer, Sheet, Tiles } from '../../sinks/map/view.js';

export interface GraphNode {
  /** Unique among the nodes. */
  readonly key: string;
  readonly kind: 'source' | 'table' | 'step' | 'sink';
  readonly name: string;
  readonly description: string;
  /** The keys of the nodes that feed it. */
  readonly inputs: readonly string[];
}

/** What does not change while a process runs. */
export interface Job {
  /** New with each process. */
  readonly instance: string;
  readonly name: string;
  /** Whether other processes may have a share of the rows. */
  readonly isShared: boolean;
  /** Each after its inputs. */
  readonly nodes: readonly GraphNode[];
  readonly results: readonly Layer[];
  readonly tables: readonly Layer[];
  readonly tiles?: Tiles;
}

export interface Figures {
  readonly in: number;
  readonly out: number;
  /** Rejected and late. */
  readonly dead: number;
  readonly watermarkMs?: number;
  /** Offsets yet to be read. */
  readonly lag?: number;
  /** The time that threads have spent in a step. */
  readonly busySeconds?: number;
}

export interface VersionedSheet extends Sheet {
  /** Differs after any change of its rows. */
  readonly version: string;
}

export interface Listing {
  /** Oldest first. */
  readonly sheets: readonly VersionedSheet[];
  /** Windows that start at this time or before have been left out. */
  readonly droppedUpTo: number | null;
}

export interface ShownLetter {
  readonly atMs: number;
  readonly kind: 'rejected' | 'late';
  readonly from: string;
  readonly reason: string;
  readonly place?: string;
  /** The start of the record, or of the row's values. */
  readonly record: string;
}

export interface Status {
  readonly instance: string;
  readonly nowMs: number;
  readonly notReady?: string;
  /** One for each of the job's `nodes`. */
  readonly figures: readonly Figures[];
  /** One for each of its `results`. */
  readonly listings: readonly Listing[];
  /** One for each of its `tables`. It differs after the table has changed. */
  readonly tableVersions: readonly string[];
  /** Newest first. */
  readonly letters: readonly ShownLetter[];
}

export interface TapSample {
  /** How many rows have passed since the last call. */
  readonly seen: number;
  /** Some of them, each as JSON. */
  readonly rows: readonly string[];
}

export const MAX_TAPPED_ROWS = 10_000;
