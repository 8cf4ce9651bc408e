import type { z } from 'zod';
import type { Converter } from '../formats/converters/converter.js';
import type { Layout, ReadOptions, Records, Selection } from '../formats/format.js';
import type { FormatSpec } from '../formats/inspect.js';
import type { Held } from '../formats/messages.js';
import type { ALL_KEYS } from '../kafka/latest-by-key.js';
import type { RecordCursor } from '../kafka/record-cursor.js';
import type { SchemaRegistry } from '../kafka/schema-registry.js';
import type { KafkaSettings } from '../kafka/spec.js';
import type { Column } from '../model/schema.js';
import type { Value } from '../model/value.js';
import type { Condition } from '../query/condition.js';
import type { CutFile } from './cut-file.js';
import type { MessageReader } from './kafka-messages.js';
import type { KafkaSourceSettings } from './kafka-spec.js';

/**
 * A run of records in a fixed order, such as one file or one connection to a feed. Lateness is judged within it. A
 * source need only implement `read`: the runtime reads each partition as a split, and checkpoints its cursor.
 */
export interface Partition {
  readonly name: string;
  /** Changes when the content does. A partition without one cannot be read twice, and may make a reader wait. */
  readonly fingerprint?: string;
  /**
   * The content can change though the fingerprint does not, as a database's can. A read that was cut off either
   * `resumes` after its last record, or only `restarts`.
   */
  readonly volatile?: 'resumes' | 'restarts';
  /** Where it lies, if it is a file. */
  readonly path?: string;
  readonly sizeBytes?: number;
  /** How many of those bytes the current read has passed. */
  readBytes?(): number;
  /** Gives a way to read it in segments, if its format allows that. */
  cut?(): Promise<CutFile | undefined>;
  /** Gives the records after `cursor`. The next chunk is asked for only when the sinks have room. */
  read(selection: Selection, cursor?: Value): AsyncIterable<Records>;
  /**
   * Says that a checkpoint holds all records up to `cursor`, so they can be acknowledged. A crash can come between the
   * checkpoint and this call. The next `read` is then given that cursor.
   */
  committed?(cursor: Value): Promise<void> | void;
  /** Whether it needs a checkpoint now, as when its sender waits for acknowledgements. It is asked after each chunk. */
  isDue?(): boolean;
  /** Ends a read that may be waiting, and lets its connection go. It comes after the last checkpoint. */
  close?(): Promise<void> | void;
}

/** A topic as a source. The Kafka runner reads it, with a task for each partition. */
export interface TopicInput extends Pick<KafkaSourceSettings, 'topic' | 'partitions' | 'agedOut'> {
  readonly start: 'start' | 'stable' | number;
  /** For a table: what a record replaces or removes, where that is not told by its key alone. */
  readonly keyOf?: (record: RecordCursor) => string | typeof ALL_KEYS | undefined;
  reader(selection: Selection, registry: SchemaRegistry | undefined): MessageReader;
}

/** How a live source is doing, for `/readyz` and the metrics. */
export interface FeedState {
  /** Whether this process is reading it. */
  isActive: boolean;
  hasConnected: boolean;
  /** Why it is not connected, if it is not. Holds no secret. */
  fault?: string;
  reconnects: number;
  bufferedBytes: number;
  lastArrivalMs?: number;
}

export interface FeedInput {
  readonly state: FeedState;
  /** Reads one message as if it had come from the feed, for tests. */
  decode(
    bytes: Buffer,
    selection: Selection,
    arrivedMs: number,
    held: Held,
  ): Promise<Omit<Records, 'cursor'>>;
}

/** What a source gives once it has connected: its columns, and the partitions that hold its records. */
export interface Connector {
  /** For `explain`. Holds no secret. */
  readonly description: string;
  readonly bounded: boolean;
  /** Undefined where nothing shows the columns, as with an empty file. */
  readonly columns: readonly Column[] | undefined;
  /** What stands for `columns` in a topology that names one which only these have, as the `year` of a folder `year=2013`. */
  readonly otherColumns?: readonly Column[];
  /** The columns that a label with commas has one part for each of, where they are not all of them. */
  readonly attributes?: readonly Column[];
  /** A column that is all null in the first file has taken another type from a later one. */
  readonly isTypedByLaterFiles?: boolean;
  readonly converter?: Converter;
  readonly partitions: readonly Partition[];
  readonly accepts?: Layout['accepts'];
  /** For `explain`: how the store will be read, given the filter that is pushed down. */
  readonly explain?: (filter: Condition | undefined) => string;
  /** The columns that the store names as its default geometry and date. */
  readonly defaults?: { readonly geometry?: string; readonly date?: string };
  /** Of a store with labels: they are `given` in a hidden column, or `enforced` by the store, which is told `auths`. */
  readonly labels?: 'given' | 'enforced';
  readonly isScannable?: boolean;
  /** Whether a file at this absolute path would be read if it came. */
  readonly follows?: (path: string) => boolean;
  /** The table or the feature type that it reads, if any, as a sink has it in its `table` or its `folder`. */
  readonly table?: string;
  /** In place of partitions, where the input is a Kafka topic. */
  readonly topic?: TopicInput;
  /** Present where the input is a live feed. */
  readonly feed?: FeedInput;
  /** How often a table of it is read again, unless the table has a `refresh`. */
  readonly refreshMs?: number;
}

export interface SourceContext extends ReadOptions {
  readonly format: FormatSpec | undefined;
  readonly converter?: Converter;
  /** Whether to go on reading files as they grow or come. */
  readonly follow?: boolean;
  /** Whether the first file alone gives the types, even of a column that is all null there. */
  readonly typesFromFirstFile?: boolean;
  /** Whether the rows are for a table, and not a stream. */
  readonly isTable?: boolean;
  readonly kafka?: KafkaSettings;
  /** The authorizations in the source's `visibility`, if it has that. */
  readonly auths?: readonly string[];
  /** Whether to keep off the network and stdin, as `check` does. */
  readonly offline: boolean;
  /** Whether this is only a look, as by `check --connect`. It then fails in place of waiting, and leaves no session. */
  readonly isProbe?: boolean;
  /** Names the job and the source, the same in every process and run. */
  readonly owner?: string;
  /** In a test, the columns that its records show. They stand for those of a feed's first messages. */
  readonly sampled?: readonly Column[];
  /** The folder that a relative path in the source's settings starts from. */
  folderOf(path: string): string;
}

export type Connect = (context: SourceContext) => Promise<Connector>;

/** A source's spec, which reads its settings into the function that connects to it. */
export type SourceKind = z.ZodType<Connect>;

export function sourceKind<Parsed>(
  spec: z.ZodType<Parsed>,
  connect: (settings: Parsed, context: SourceContext) => Promise<Connector>,
): SourceKind {
  return spec.transform(
    (settings): Connect =>
      (context) =>
        connect(settings, context),
  );
}
