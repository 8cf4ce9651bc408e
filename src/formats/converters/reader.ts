// The interface that each type of converter implements. readers.ts lists the types.
import type { Log } from '../../model/log.js';
import type { Type } from '../../model/schema.js';
import type { Value } from '../../model/value.js';
import type { Origin, Records, Selection } from '../format.js';
import type { Outcomes } from '../listed-records.js';
import type { Sample } from '../sample.js';
import type { FeatureType } from './feature-type.js';
import type { Config } from './hocon/config.js';
import type { DefinitionFiles } from './hocon/files.js';

/** A parsed converter definition, which all its reads share. */
export interface Definition {
  readonly config: Config;
  /** The whole file, in which a composite converter finds its parts. */
  readonly root: Config;
  readonly files: DefinitionFiles;
  readonly featureType: FeatureType;
  readonly encoding: string | undefined;
  /** The zone of times that name none. */
  readonly zone: string;
  readonly log: Log;
}

/** Callbacks for what compiling finds out, given while a definition is being checked. */
export interface Findings {
  field(name: string, type: Type): void;
  unknownName(name: string): void;
}

/** One read with a converter: which columns of which input. */
export interface Job extends Definition {
  readonly selection: Selection;
  readonly inputName: string;
  readonly findings?: Findings;
}

/** Converts records. Making one checks the definition, and throws a `UsageError` for a mistake in it. */
export interface Reader {
  file(sample: Sample, cursor: Value | undefined): AsyncIterable<Records>;
  /** Converts the records of one message or line. Text is in UTF-8. Absent where records need a file. */
  readonly message?: (origin: Origin, into: Outcomes) => void;
}

export type ReaderFactory = (job: Job) => Reader;
