// What a format declares about itself. Each has a `format.ts` in its folder, and a line in kinds.ts.
import type { z } from 'zod';
import type { Column, Schema } from '../model/schema.js';
import type { Row } from '../model/value.js';
import type {
  EncoderFactory,
  FileOutput,
  Layout,
  MessageDecoder,
  ReadOptions,
  RecordEncoder,
  Sample,
  Selection,
} from './format.js';
import type { MessageGatherer, MessageReading } from './messages.js';
import type { ProtoSettings } from './protobuf/settings.js';
import type { FramedAdder } from './schema-ids.js';

/**
 * One format. It leaves out what it cannot do, and each source and sink offers the formats that have the part it needs.
 * Every job loads every declaration, so one that needs much code or a package imports that when it is called.
 */
export interface Format<Settings = object> {
  /** As in `format: NAME`. */
  readonly name: string;
  /** How messages name it, as in "x is read as LABEL". */
  readonly label: string;
  /** The endings of its files, in lower case and with no dot. */
  readonly endings: readonly string[];
  /** The column that is event time, unless the source names another. */
  readonly time?: string;
  /** The keys that it takes under a source's `format`. Formats that share a key must share its spec. */
  readonly settings?: z.ZodObject;
  readonly files?: FileReader<Settings>;
  readonly messages?: MessageReader<Settings>;
  /**
   * In place of `record`, where a message can be read only with the schema that it was written with. If there are
   * `messages` too, they are for when no schema registry is used.
   */
  readonly schemas?: SchemaLanguage;
  /** The `schemaType` that a schema registry has for it. Its messages may then start with a schema id. */
  readonly registryType?: string;
  readonly text?: TextWriter;
  /** Writes a binary file. `staged` leaves that to the GeoParquet sink's writer, which builds the file as the job ends. */
  readonly binary?: ((schema: Schema, options: BinaryOptions) => Promise<FileOutput>) | 'staged';
  /**
   * For a binary file that cannot be cut back to a checkpoint. A single such file is built when the job ends or stops,
   * by this function, and `binary` writes only the part files of a job on Kafka.
   */
  readonly build?: (file: BuiltFile) => Promise<void>;
  /** Writes one row as one message. */
  readonly record?: (schema: Schema) => RecordEncoder;
}

/** Reads files, pipes and the members of archives. */
export interface FileReader<Settings> {
  /**
   * `text` is decoded to UTF-8 first, and is tried only if no binary format recognises the input. A `seekable` format
   * finds its own way in a file, so one that has its ending is not sampled, nor opened as an archive.
   */
  readonly access: 'text' | 'binary' | 'seekable';
  /** Whether an input whose format is not set is of this one. By default, the ending of its name tells. */
  recognizes?(sample: Sample, settings: Settings): boolean;
  /** Its files are zip archives, and `recognizes` tells them from others. */
  readonly isZip?: boolean;
  /** The names of the members that are read of a zip archive that holds other files too. */
  readonly archiveMembers?: RegExp;
  /** The endings of the files that belong beside one of this format: those that are read with it, and the rest. */
  readonly sidecars?: { readonly read: readonly string[]; readonly unread: readonly string[] };
  layout(sample: Sample, settings: Settings, options: ReadOptions): Promise<Layout>;
}

export interface MessageOptions extends Pick<
  ReadOptions,
  'declared' | 'zone' | 'log' | 'isTable' | 'folderOf'
> {
  /** Given where `declared` comes from a sample, and not from the user. It is told of the keys that the sample lacked. */
  readonly onUnknownKey?: (name: string) => void;
}

/** Reads messages, such as the values of Kafka records. */
export interface MessageReader<Settings> {
  /** Whether settings that name no format mean this one. */
  isImpliedBy?(settings: Settings): boolean;
  /** The settings that are about a whole file: why each does nothing here, and any value that needs no warning. */
  readonly fileSettings?: Readonly<Record<string, { readonly reason: string; readonly unless?: unknown }>>;
  layout(settings: Settings, options: MessageOptions): MessageLayout | Promise<MessageLayout>;
}

/** The columns of messages, and the way to read them. `columns` is undefined where the user has yet to declare them. */
export interface MessageLayout extends Pick<Layout, 'columns' | 'otherColumns'> {
  open(selection: Selection): MessageReading;
}

/** The schemas of a format such as Avro. They come from a file or from the schema registry. */
export interface SchemaLanguage {
  /** The key that names a schema file. With a description it stands beside `topic`, and otherwise under `format`. */
  readonly fileKey: string;
  readonly fileDescription?: string;
  load(): Promise<SchemaCodec>;
  /** Given where a sink may name a schema file. Throws a `SpecError` if the rows do not fit it. */
  check?(schema: Schema, topic: string, settings: WritingSettings): void;
}

export interface ParsedSchema {
  /** The full names of the records that a message may hold. */
  readonly recordNames: readonly (string | undefined)[];
}

export interface SchemaCodec<Parsed extends ParsedSchema = ParsedSchema> {
  /** `references` are the schemas whose types it uses. Throws a `GeoweirError` if the text is not a usable schema. */
  parse(text: string, references?: readonly string[]): Parsed;
  /** Given where a schema file may need others. Throws a `SpecError`. `settings` are those under `format`. */
  readFile?(file: string, settings: object, options: MessageOptions): Parsed;
  /** The columns that these schemas and the declared ones give, and how to read into them a message of any schema. */
  reader(
    schemas: readonly Parsed[],
    options: MessageOptions,
    settings: object,
  ): Pick<Layout, 'columns' | 'otherColumns'> &
    (
      | { decoderOf(written: Parsed, selection: Selection): MessageDecoder }
      | { gathererOf(selection: Selection): SchemaGatherer<Parsed> }
    );
  /** Derives a schema from the rows', unless the settings name one. Without a `recordName`, it makes one from the topic's. */
  writer(schema: Schema, topic: string, settings: WritingSettings): SchemaWriter;
}

/** Reads messages of any schema into the same vectors. */
export interface SchemaGatherer<Parsed> extends Pick<MessageGatherer, 'finish'> {
  adderOf(written: Parsed): FramedAdder;
  /** Given where a message with no schema id can be read too. */
  readonly addUnframed?: MessageGatherer['add'];
}

/** What a sink says of the schema that it writes with. */
export interface WritingSettings extends ProtoSettings, Pick<ReadOptions, 'folderOf'> {
  readonly recordName?: string;
  /** Whether each message will follow the id of its schema. */
  readonly isFramed?: boolean;
}

/** A schema whose types another uses, by the name that it has there. */
export interface ImportedSchema {
  readonly name: string;
  readonly text: string;
  readonly imports: readonly ImportedSchema[];
}

export interface SchemaWriter {
  readonly schemaText: string;
  readonly imports?: readonly ImportedSchema[];
  readonly recordName: string;
  /** May throw a `RowError`. */
  readonly encode: (row: Row) => Buffer;
}

/** Writes a text document, to a file, to stdout or as the body of a request. */
export interface TextWriter {
  /** Throws a `UsageError` if the format cannot hold such rows. */
  readonly encoder: EncoderFactory;
  /** The rows lie inside one enclosing value, so the text cannot be used line by line. */
  readonly isEnclosed?: boolean;
  /** The encoder does better when it is given many rows at once. */
  readonly buffersRows?: boolean;
  readonly needsGeometry?: boolean;
  /** Given where a webhook may send the format. */
  readonly contentType?: string;
}

export interface BuiltFile {
  /** Where to build it. */
  readonly path: string;
  /** The file that an earlier run of the job has built, whose rows come first. */
  readonly earlier: string | undefined;
  /** The file's name without its ending. */
  readonly title: string;
  readonly columns: readonly Column[];
  /** The position of the default geometry. */
  readonly geometry: number | undefined;
  readonly rows: AsyncIterable<readonly Row[]> | Iterable<readonly Row[]>;
}

export interface BinaryOptions {
  /** The file's name without its ending, for a format that names its layer. */
  readonly title?: string;
  readonly compression?: 'none' | 'deflate' | 'snappy' | 'zstd';
  readonly writing?: WritingSettings;
  /** How many rows the file holds already. */
  readonly rowCount: number;
  /** The file's path, if a checkpoint holds a part of it. */
  readonly begun?: string;
  readonly log?: ReadOptions['log'];
  /** Takes a row that the format cannot hold. */
  readonly reject: (row: Row, reason: string) => void;
}
