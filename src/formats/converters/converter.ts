// Loads and checks a GeoMesa converter definition. The rest of this folder is reached through it.
import { dirname, resolve } from 'node:path';
import { at, RowError, SpecError } from '../../model/errors.js';
import type { Log } from '../../model/log.js';
import type { Column, Type } from '../../model/schema.js';
import { suggest } from '../../model/suggest.js';
import { FEATURE_ID, LABEL, type Layout, type Origin, type Selection } from '../format.js';
import { MAX_RECORD_BYTES, MIB } from '../limits.js';
import type { Outcomes } from '../listed-records.js';
import type { Sample } from '../sample.js';
import type { DeclaredSchema } from '../schema-spec.js';
import { decoderFor } from '../text/encoding.js';
import { builtInDefinition } from './built-in.js';
import { rowMakersOf } from './composite.js';
import { featureTypeNamed, featureTypeOf, likelyFeatureType, type FeatureType } from './feature-type.js';
import { fieldsOf, labelOf } from './fields.js';
import type { Config } from './hocon/config.js';
import { configIn, DefinitionFiles } from './hocon/files.js';
import type { Definition, Findings, ReaderFactory } from './reader.js';
import { loadReader } from './readers.js';
import type { ConverterSpec } from './spec.js';
import { requiresDate } from './validators.js';

/** A definition that has been read and checked. */
export interface Converter {
  /** The attributes, then the feature id, then the label if the definition gives one. */
  readonly columns: readonly Column[];
  readonly featureType: FeatureType;
  /** The default date, where every row is sure to have one. */
  readonly time: string | undefined;
  /** A bad record ends the run. */
  readonly raisesErrors: boolean;
  /** Changes when the definition does. */
  readonly digest: string;
  layoutOf(sample: Sample): Layout;
  /** Makes the function that converts one message, which may hold several records or none. */
  messageReader(selection: Selection, inputName: string): (origin: Origin, into: Outcomes) => void;
}

export interface ConverterOptions {
  /** The source's `schema`, which stands for the feature type. */
  readonly schema?: DeclaredSchema;
  /** Overrides the definition's. */
  readonly encoding?: string;
  readonly zone: string;
  readonly log: Log;
  /** Where the warnings about records go, which may quote them. It is told whether the definition gives labels. */
  readonly recordLog?: (hasLabels: boolean) => Log;
  folderOf(path: string): string;
}

function converterIn(root: Config, name: string | undefined): Config {
  const registered = root.at('geomesa', 'converters');
  const names = registered?.keys ?? [];
  // GeoMesa's tools also take a file that holds one bare definition.
  const bare = [root, root.at('converter')].find((each) => each?.at('type'));
  const found = name === undefined && names.length !== 1 ? undefined : registered?.dotted(name ?? names[0]);
  if (found) return found;
  if (bare && names.length === 0) return bare;
  if (names.length === 0) throw new SpecError('The file has nothing under `geomesa.converters`.', ['file']);
  if (name === undefined)
    throw new SpecError(`The file has several converters, so set \`name\`. ${suggest('', names)}`);
  throw new SpecError(`The file has no converter \`${name}\`. ${suggest(name, names)}`, ['name']);
}

function encodingOf(converter: Config): string | undefined {
  return converter.at('options', 'encoding')?.reading((name) => {
    try {
      return new TextDecoder(name.replace(/^ISO8859_/i, 'iso-8859-')).encoding;
    } catch {
      throw new RowError(`\`${name}\` is not a known encoding`);
    }
  });
}

/** Plans every column once, so that each mistake in the definition shows before the run. */
function check(
  definition: Definition,
  readerFor: ReaderFactory,
  columns: readonly Column[],
  findings: Partial<Findings>,
): void {
  const ignore = (): void => undefined;
  const selection = { columns, width: columns.length };
  readerFor({
    ...definition,
    selection,
    inputName: '',
    findings: { field: ignore, unknownName: ignore, ...findings },
  });
}

/** With no feature type, each field is an attribute, of the type that its transform gives. */
function typeOfFields(
  definition: Omit<Definition, 'featureType'>,
  readerFor: ReaderFactory,
  names: ReadonlySet<string>,
): FeatureType {
  const types = new Map<string, Type>();
  const attributes = [...names].map((name): Column => ({ name, type: 'null' }));
  const featureType = { attributes, geometry: undefined, date: undefined };
  check({ ...definition, featureType }, readerFor, attributes, {
    field: (name, type) => types.set(name, (types.get(name) ?? type) === type ? type : 'null'),
  });
  const columns = attributes.map(({ name }): Column => {
    const type = types.get(name) ?? 'null';
    return type === 'null' ? { name, type: 'string', readsAs: 'any' } : { name, type };
  });
  return featureTypeOf({ columns });
}

export async function loadConverter(spec: ConverterSpec, options: ConverterOptions): Promise<Converter> {
  const { zone, log, schema } = options;
  const given = typeof spec === 'string' ? { file: spec, name: spec, featureType: undefined } : spec;
  const path = resolve(options.folderOf(given.file), given.file);
  const files = new DefinitionFiles(dirname(path));
  const root =
    typeof spec === 'string'
      ? configIn(spec, builtInDefinition(spec))
      : at(['file'], () => files.config(path));
  const config = converterIn(root, given.name);
  const name = given.name ?? (config.key || 'converter');
  const readerFor = await loadReader(config, root);
  const parts = rowMakersOf(config, root);
  const labels = parts.flatMap((part) => labelOf(part) ?? []);
  if (labelOf(config) && labels.length < parts.length)
    throw config
      .required('user-data')
      .mistake('Put the label in each part of a composite converter, where the fields are.');
  const fieldNames = new Set(parts.flatMap((part) => [...fieldsOf(part).keys()]));
  const labelParts = /^'[^']*,[^']*'$/.exec(labels.at(0)?.text ?? '')?.[0].split(',').length;

  const shared = {
    config,
    root,
    files,
    zone,
    log: options.recordLog?.(labels.length > 0) ?? log,
    encoding: options.encoding ?? encodingOf(config),
  };
  const { featureType: typeName } = given;
  const featureType =
    (typeName === undefined ? undefined : at(['featureType'], () => featureTypeNamed(typeName, root))) ??
    (schema && featureTypeOf(schema)) ??
    likelyFeatureType(root, { name, fieldNames, labelParts }, log) ??
    typeOfFields(shared, readerFor, fieldNames);
  const definition = { ...shared, featureType };
  const columns: Column[] = [...featureType.attributes, { name: FEATURE_ID, type: 'string' }];
  if (labels.length > 0) columns.push({ name: LABEL, type: 'string', hidden: true });

  check(definition, readerFor, columns, {
    unknownName: (field) =>
      log.warn(
        `Converter \`${name}\` has no field \`${field}\`, so it is null. ${suggest(field, [...fieldNames])}`,
      ),
  });
  if (parts.some((part) => part.at('xsd')))
    log.warn(`Converter \`${name}\`: documents are not checked against its \`xsd\`.`);
  const errorModes = {
    'log-errors': false,
    'skip-bad-records': false,
    'return-errors': false,
    'raise-errors': true,
  };

  return {
    columns,
    featureType,
    time: parts.every((part) => requiresDate(part, featureType)) ? featureType.date : undefined,
    raisesErrors: config.at('options', 'error-mode')?.choice(errorModes) ?? false,
    digest: files.digest,
    layoutOf: (sample) => ({
      description: `converter ${name}`,
      columns: sample.bytes.length === 0 ? undefined : columns,
      read: (selection, cursor) =>
        readerFor({ ...definition, selection, inputName: sample.input.name }).file(sample, cursor),
    }),
    messageReader(selection, inputName) {
      const { message } = readerFor({ ...definition, selection, inputName });
      if (!message)
        throw new SpecError(`Converter \`${name}\` needs a file, and cannot read messages.`, ['converter']);
      const { encoding = 'utf-8' } = definition;
      const isBinary = config.required('type').text.toLowerCase() === 'avro';
      const toText =
        isBinary || new TextDecoder(encoding).encoding === 'utf-8' ? undefined : decoderFor(encoding);
      return (origin, into) => {
        if (origin.raw.length > MAX_RECORD_BYTES)
          into.add(origin, new RowError(`the message is over the limit of ${MAX_RECORD_BYTES / MIB} MiB`));
        else message(toText ? { line: origin.line, raw: Buffer.from(toText(origin.raw)) } : origin, into);
      };
    },
  };
}
