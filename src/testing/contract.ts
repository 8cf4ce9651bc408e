import type { PlainRow } from '../query/plain-values.js';

/**
 * Objects hold columns by name. Text goes through the source's own format or converter: for a topic each string is
 * one message, and otherwise it is a whole file.
 */
export type TestRecords = readonly (object | string)[];

export interface TestDriverOptions {
  /** The topology's variables. The environment is not read. */
  readonly set?: Readonly<Record<string, string>>;
  /** How many partitions each source and each shuffle has. The default is 1. */
  readonly partitions?: number;
  /** Where the clock starts. The default is now. */
  readonly clock?: Date;
  /** Rows in place of a table's own. A table in a store or a topic needs them. */
  readonly tables?: Readonly<Record<string, TestRecords>>;
  /** Records that show a source's columns, in place of the start of its file. They are not sent. */
  readonly samples?: Readonly<Record<string, TestRecords>>;
  /** Makes tasks crash and resume, at points that this number decides. */
  readonly crashSeed?: number;
}

/** A topology that runs in memory. Each promise resolves when all that follows from its call is committed. */
export interface TestDriver {
  send(source: string, records: TestRecords, options?: { readonly partition?: number }): Promise<void>;
  /** Replaces the rows of a table that is in a topic or has a `refresh`. */
  setTable(table: string, records: TestRecords): Promise<void>;
  /** Moves the clock on, as in `wait('2 min')`. Partitions that stay quiet for `idleAfter` fall idle. */
  wait(duration: string): Promise<void>;
  /** Drops every task, and starts it again from its checkpoint. */
  restart(): Promise<void>;
  /** Ends every source, which closes all windows. */
  end(): Promise<void>;
  /** All that a sink has been given. Of updates, the rows that stand now. */
  rows(sink: string): PlainRow[];
  deadLetters(): PlainRow[];
}
