// What the main thread and the reader threads say to each other about segments, the byte ranges that a file is read in.
import type { FarScanner } from '../../formats/csv/far-scan.js';
import type { TextPlace } from '../../formats/format.js';
import type { DeadLetter, Place } from '../../model/dead-letter.js';
import type { Value } from '../../model/value.js';
import type { Partition } from '../../sources/source.js';
import type { SourceNode } from '../../topology/plan.js';
import type { BusyMs } from '../busy-time.js';
import type { CountName } from '../counts.js';

/** Asks a reader to take a source's stage over part of a file, on the guess that a record starts at `from`. */
export interface SegmentRequest {
  readonly source: string;
  readonly path: string;
  readonly from: number;
  readonly to: number;
  /** A time that some accepted record before `from` is known to have. */
  readonly newest: number;
}

/** Where rows leave a source's stage: an index into the plan's sinks, or into its steps. */
export interface Exit {
  readonly kind: 'sink' | 'exchange';
  readonly index: number;
}

/** The counts, dead letters and encoded rows of a segment. Components are named by `keyOf`. */
export interface SegmentOutput {
  /** Without late and rejected rows, which are counted from `letters`. */
  readonly counts: readonly (readonly [component: string, name: CountName, rows: number])[];
  /** A derived row's `values` come encoded, as a copy between threads would not keep its points. */
  readonly letters: readonly (readonly [component: string, letter: DeadLetter, values?: Uint8Array])[];
  readonly blocks: readonly { readonly exit: Exit; readonly bytes: Uint8Array<ArrayBuffer> }[];
  /** How many records the source accepted or made dead letters of, and how many of those were late. */
  readonly judged: number;
  readonly late: number;
  readonly busyMs: BusyMs;
}

/** A segment as it was read on its reader's guesses. Its lines count from 1. */
export interface SpeculativeRead {
  /** Where the reader stopped, which may be before `to`. */
  readonly end: TextPlace;
  /** The newest time that the reader supposed had come before the segment. */
  readonly supposedNewest: number;
  readonly oldest: number;
  readonly newest: number;
  readonly newestPlace: Place | undefined;
  readonly output: SegmentOutput;
}

/** A speculative read whose guesses have proved right, with true line numbers. */
export interface ProcessedSegment {
  readonly cursor: Value;
  readonly newest: number;
  readonly newestPlace: Place | undefined;
  readonly output: SegmentOutput;
}

/** Gives nothing where the segment failed or had something to log: the main thread then reads it, and reports that. */
export type ReadSegment = (request: SegmentRequest) => Promise<SpeculativeRead | undefined>;

/** The threads that help to read files, as the main thread sees them. */
export interface Readers {
  /** Hands over the tables, which this thread has now read. */
  shareTables(): void;
  close(): Promise<void>;
  /** Those that have started up. Throws if one has died. */
  ready(node: SourceNode): readonly ReadSegment[];
  /** Used until a reader is ready. `noteScanned` is told of each chunk that is read with it. */
  readonly scanner?: FarScanner;
  noteScanned(node: SourceNode, bytes: number): void;
  wants(node: SourceNode, partition: Partition): boolean;
  readonly segmentBytes: { readonly min: number; readonly max: number };
}
