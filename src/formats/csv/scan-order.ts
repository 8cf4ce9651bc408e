// The messages between a thread that reads a CSV file and the scanner thread that works ahead of it.
import type { PlannedColumn } from '../kernel.js';
import type { TextPlace } from '../text/position.js';

/** The characters that shape a CSV file. */
export interface Dialect {
  readonly delimiter: string;
  readonly quote: string | false;
  /** What may stand before a quote in a cell, besides a second quote. */
  readonly escape?: string;
  /** Cells with no quotes around them have escapes too, as from Python, and unlike those from Spark. */
  readonly escapesBareCells?: boolean;
  /** A row of `""` and bare delimiters is all null, as the CSV encoder means it. */
  readonly marksNullRows?: boolean;
  /** With a line feed, any carriage returns before it are dropped. */
  readonly newline: '\n' | '\r';
}

/** Asks another thread to scan a file from the start of a record on. */
export interface ScanOrder {
  readonly path: string;
  readonly inode: bigint;
  readonly dialect: Dialect;
  readonly columns: readonly PlannedColumn[];
  readonly from: TextPlace;
}

/** The records that one scan found, without their text. */
export interface ScanBlock {
  readonly count: number;
  readonly records: Uint8Array;
  /** Where the text lay in the kernel, and where it starts and ends in the file. */
  readonly start: number;
  readonly from: TextPlace;
  readonly to: TextPlace;
  /** Whether the kernel's dictionary was reset, so that the codes of earlier blocks no longer apply. */
  readonly hasNewMemo: boolean;
}

/** Gives the blocks of a scan, each valid until the next is asked for. It may stop before the file ends. */
export type FarScanner = (order: ScanOrder) => AsyncIterable<ScanBlock>;
