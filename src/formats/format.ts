// The types that all formats share. An `Input` is bytes; inspecting it gives a `Layout`, which has its columns and
// reads it as chunks of `Records`. An `Encoder` goes the other way.
import type { Batch } from '../model/batch.js';
import type { Log } from '../model/log.js';
import type { Column, Schema } from '../model/schema.js';
import type { Row, Value } from '../model/value.js';
import type { Condition } from '../query/condition.js';
import type { FarScanner } from './csv/scan-order.js';
import type { TextPlace } from './text/position.js';

/** The column that holds a feature's id, under GeoMesa's name for it. */
export const FEATURE_ID = '__fid__';

/** The hidden column that holds the visibility label which a converter gives. */
export const LABEL = '__visibility__';

/** The column of an output that marks a withdrawn row. */
export const DELETED = '_deleted';

/** A file or a pipe. The source has undone any compression. */
export interface Input {
  /** For messages, and for telling the format by its ending. */
  readonly name: string;
  /** Where a regular file lies, for formats that seek or read the files beside it. */
  readonly path?: string;
  /**
   * Bytes may come slowly, as on a pipe. A `peek` may then give up on a pending read, whose chunk is kept for later.
   */
  readonly live?: boolean;
  /** In an archive, finds the file of the same name with another ending, such as `.dbf`. */
  readonly beside?: (ending: string) => Promise<Input | undefined>;
  /**
   * The bytes from `offset` on. A chunk is valid until the next is asked for. With `peek`, a pipe buffers what it
   * returns, so that the next call can start from the beginning again. If `allocate` is given, the input may read each
   * chunk into the start of the buffer that it returns, which saves the caller a copy.
   */
  bytes(offset: number, mode?: 'peek', allocate?: () => Uint8Array): AsyncIterable<Uint8Array>;
}

/** Thrown by `bytes` at the present end of a file that may grow, so that its last record is not taken as whole. */
export class NothingYet extends Error {}

/** The first bytes of an input. Unless a pipe paused, they do not depend on the sizes of its chunks. */
export interface Sample {
  readonly input: Input;
  readonly bytes: Buffer;
  /** `end`: this is the whole input. `size`: the sample is full. `pause`: a pipe had no more to give in time. */
  readonly stoppedBy: 'end' | 'size' | 'pause';
}

export interface ReadOptions {
  /** The user's `schema`. It may be partial, and with no header it names the leading columns. */
  readonly declared: readonly Column[];
  /** The name of the time field: a date, unless `declared` says otherwise or there is no such column. */
  readonly timeField?: string;
  /** The IANA zone of times that name none. */
  readonly zone: string;
  /** The user's `crs`. The source applies it, so whatever system the input names is ignored. */
  readonly crs?: string;
  /** Reads the records, in place of any format. */
  readonly converter?: { layoutOf(sample: Sample): Layout };
  /** Whether the rows are for a table, and not a stream. */
  readonly isTable?: boolean;
  /** The folder that a relative path in the format's settings starts from. By default, the working directory. */
  readonly folderOf?: (path: string) => string;
  /** Told where an input has several layers or sheets and `format` names none: the key that would, and their names. The first is read. */
  readonly onChoice?: (key: string, names: readonly string[]) => void;
  readonly log: Log;
}

/** Where a record came from. */
export interface Origin {
  /** The line on which the record starts, from 1; in a format with no lines, the record's number. */
  readonly line: number;
  readonly raw: Uint8Array;
  /** The record's own file, where the input is several. */
  readonly file?: string;
}

export interface BadRecord extends Origin {
  readonly reason: string;
  /**
   * If only some values are bad: the selected columns, with `undefined` for the bad ones. Visibility is checked on
   * these.
   */
  readonly cells?: readonly (Value | undefined)[];
}

/** The records of one chunk of input. `batch` and `origin` work until the next chunk is asked for. */
export interface Records {
  readonly batch: Batch;
  readonly bad: readonly BadRecord[];
  origin(rowIndex: number): Origin;
  /** The line of that origin, with no bytes fetched. */
  readonly lineOf?: (rowIndex: number) => number;
  /** How many more messages or lines were read that held no record. They count as filtered. */
  readonly tombstones?: number;
  /** Where to resume, just past these records. Checkpoints store it, so its shape is a stored format. */
  readonly cursor: Value;
}

export interface Selection {
  /**
   * The columns to convert, in the order wanted, as the types given. They are found by name, since the
   * files of one source may order them differently.
   */
  readonly columns: readonly Column[];
  /** The length of each row. Places past `columns` are null, for the source to fill with computed fields. */
  readonly width: number;
  /** Records that do not meet it may be left out. It has only parts that the input `accepts`. */
  readonly filter?: Condition;
  /** The thread that scans ahead. Only a layout that `isScannable` uses it. */
  readonly scanner?: FarScanner;
}

export type { TextPlace };

/** Converts between cursors and positions, for a text that can be read from the start of any line. */
export interface LineCursors {
  /** The cursor of a record that starts there. */
  at(place: TextPlace): Value;
  /** Undefined where a record could not start the same way, as inside an array. */
  placeOf(cursor: Value): TextPlace | undefined;
  readonly first: Value;
}

/** What inspecting an input has found, and the way to read it. */
export interface Layout {
  /** For `explain`, such as `CSV`. */
  readonly description: string;
  /** Declared and inferred columns. Undefined where the input is empty and so shows none. */
  readonly columns: readonly Column[] | undefined;
  /** A second set of columns, used instead if the topology names one that only this set has. `read` takes either. */
  readonly otherColumns?: readonly Column[];
  /** The names of the columns that are known to hold no value, so that their types say nothing. */
  readonly blank?: readonly string[];
  /** The names of the columns that are there only because they were declared. */
  readonly unseen?: readonly string[];
  /** The coordinate system that the input names for its geometries. `inspect` applies it. */
  readonly crs?: string;
  /** Present where offsets are those of the input's own bytes, and a row does not depend on its line's number. */
  readonly lines?: LineCursors;
  /** Whether another thread can scan it. */
  readonly isScannable?: boolean;
  /** Whether the reader can use this part of a filter (a test, or `and` or `or`) to skip records. */
  readonly accepts?: (part: Condition) => boolean;
  read(selection: Selection, cursor?: Value): AsyncIterable<Records>;
}

/**
 * Reads one message, the bytes from `start` to `end`. Throws a `RowError` if it is bad. It reads ahead, so
 * `bytes` must not change between calls for its messages.
 */
export type MessageDecoder = (bytes: Buffer, start: number, end: number) => Row;

/** Turns rows into the text, or the bytes, of one output. */
export interface Encoder<Content = string> {
  /** What comes before the first row. */
  header(): Content;
  /** `before` is how many rows the output already holds. */
  rows(rows: readonly Row[], before: number): Content | Buffer;
  /** What comes after the last row. */
  footer(): Content;
}

export interface EncoderOptions {
  /** CSV and TSV: puts `'` before text that a spreadsheet would run as a formula. True by default. */
  readonly escapeFormulas?: boolean;
}

export type EncoderFactory = (schema: Schema, options?: EncoderOptions) => Encoder;

/** Writes one row as text, with no line break after it. */
export type RecordEncoder = (row: Row) => string;

/** Turns rows into the content of one file. `add` may hold some back until `rest`. */
export interface FileOutput {
  readonly rowCount: number;
  header(): string | Buffer;
  add(rows: readonly Row[]): string | Buffer;
  rest(): string | Buffer;
  footer(): string | Buffer;
}
