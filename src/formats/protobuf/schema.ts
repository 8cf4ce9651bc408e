// Parses `.proto` text with protobufjs, and describes its messages in the plain form that readers and writers use.
import { existsSync, readFileSync, statSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join, resolve } from 'node:path';
import type * as Protobuf from 'protobufjs';
import { GeoweirError, messageOf, SpecError } from '../../model/errors.js';
import { fileFault, shownPath } from '../../model/paths.js';
import { suggest } from '../../model/suggest.js';
import type { ImportedSchema } from '../format-kind.js';
import { MAX_COLUMNS, MIB } from '../limits.js';
import { enumScalar, SCALARS, type Scalar } from './scalars.js';
import type { ProtoSettings } from './settings.js';

const MAX_PROTO_BYTES = 16 * MIB;

const load: ((name: 'protobufjs') => typeof Protobuf) & Pick<NodeJS.Require, 'resolve'> = createRequire(
  import.meta.url,
);

/** The package takes a while to load, so only a job that uses Protobuf asks for it. */
export const protobuf = (): typeof Protobuf => load('protobufjs');

export interface MessageType {
  /** In full, with its package. */
  readonly name: string;
  readonly fields: readonly Field[];
}

export interface Field {
  readonly name: string;
  readonly number: number;
  /** As the schema spells it. */
  readonly typeName: string;
  /** The message of a `map` is its entry, with a `key` and a `value`. */
  readonly type: Scalar | MessageType;
  readonly enumNumbers?: ReadonlyMap<string, number>;
  readonly shape: 'single' | 'list' | 'map';
  /** Whether it is null, and not zero, when it is not written. */
  readonly mayBeAbsent: boolean;
  readonly isRequired?: boolean;
  readonly isPacked?: boolean;
  readonly isGroup?: boolean;
  /** The name of its `oneof`, if that has other fields too. */
  readonly oneof?: string;
}

export const isMessage = (type: Field['type']): type is MessageType => 'fields' in type;

export interface ProtoSchema extends Omit<ImportedSchema, 'name'> {
  /** The message that `name` means. With no name, the one that no other holds. Throws a `SpecError`. */
  choose(name: string | undefined): MessageType;
  /** The message at these positions among the file's messages and then the nested ones, as the wire format names it. */
  at(indexes: readonly number[]): MessageType | undefined;
  indexesOf(type: MessageType): number[] | undefined;
}

/** Types that a schema registry knows without a reference, beside those that come with protobufjs. */
const COMMON_FILES = new Map([
  [
    'google/type/latlng.proto',
    'package google.type; message LatLng { double latitude = 1; double longitude = 2; }',
  ],
  [
    'google/type/date.proto',
    'package google.type; message Date { int32 year = 1; int32 month = 2; int32 day = 3; }',
  ],
  [
    'google/type/timeofday.proto',
    'package google.type; message TimeOfDay { int32 hours = 1; int32 minutes = 2; int32 seconds = 3; int32 nanos = 4; }',
  ],
  [
    'google/type/money.proto',
    'package google.type; message Money { string currency_code = 1; int64 units = 2; int32 nanos = 3; }',
  ],
  [
    'confluent/type/decimal.proto',
    'package confluent.type; message Decimal { bytes value = 1; uint32 precision = 2; int32 scale = 3; }',
  ],
]);

const PACKAGED_FILE = /^google\/protobuf\/(?:api|descriptor|source_context|type)\.proto$/;

function badSchema(cause: string): GeoweirError {
  return new GeoweirError('BAD_SCHEMA', cause);
}

/** Gathers the definitions of a file and of all that it imports. */
class Definitions {
  readonly root = new (protobuf().Root)();
  /** An import that is missing matters only if a type is then missing too. Many give nothing but options. */
  readonly missing: string[] = [];
  private readonly files = new Map<string, ImportedSchema | undefined>();

  constructor(private readonly find: (name: string) => string | undefined) {}

  add(text: string, name?: string): ImportedSchema[] {
    let parsed: Protobuf.IParserResult;
    try {
      parsed = protobuf().parse(text.replace(/^\ufeff/, ''), this.root, { keepCase: true });
    } catch (error) {
      throw badSchema(`${name === undefined ? '' : `its import ${name} has a fault: `}${messageOf(error)}`);
    }
    return [...(parsed.imports ?? []), ...(parsed.weakImports ?? [])].flatMap(
      (each) => this.import(each) ?? [],
    );
  }

  /** Undefined for a file that is missing, or that every Protobuf library has. */
  private import(name: string): ImportedSchema | undefined {
    if (this.files.has(name)) return this.files.get(name);
    this.files.set(name, undefined);
    const bundled = /^google\/protobuf\/\w+\.proto$/.test(name) ? protobuf().common.get(name) : null;
    const common = COMMON_FILES.get(name);
    if (bundled) this.root.addJSON(bundled.nested ?? {});
    else if (PACKAGED_FILE.test(name))
      this.add(readFileSync(load.resolve(`protobufjs/${name}`), 'utf8'), name);
    else if (common !== undefined) this.add(`syntax = "proto3"; ${common}`, name);
    else {
      const text = this.find(name);
      if (text === undefined) this.missing.push(name);
      else this.files.set(name, { name, text, imports: this.add(text, name) });
    }
    return this.files.get(name);
  }
}

function describer(): (type: Protobuf.Type) => MessageType {
  const { Enum, MapField, Type } = protobuf();
  const known = new Map<Protobuf.Type, MessageType>();

  function valueOf({
    type: typeName,
    resolvedType,
  }: Protobuf.FieldBase): Pick<Field, 'type' | 'typeName' | 'enumNumbers'> {
    if (resolvedType instanceof Type) return { typeName, type: describe(resolvedType) };
    if (resolvedType instanceof Enum) {
      const enumNumbers = new Map(Object.entries(resolvedType.values));
      return { typeName, type: enumScalar(enumNumbers), enumNumbers };
    }
    return scalarNamed(typeName);
  }

  function fieldOf(field: Protobuf.Field): Field {
    // An extension has the full name of its declaration.
    const own = { name: field.name.slice(field.name.lastIndexOf('.') + 1), number: field.id };
    const value = valueOf(field);
    if (field instanceof MapField) {
      const single = { shape: 'single', mayBeAbsent: false } as const;
      const fields = [
        { ...single, name: 'key', number: 1, ...scalarNamed(field.keyType) },
        { ...single, name: 'value', number: 2, ...value },
      ];
      return { ...own, typeName: 'map', type: { name: own.name, fields }, shape: 'map', mayBeAbsent: false };
    }
    return {
      ...own,
      ...value,
      shape: field.repeated ? 'list' : 'single',
      mayBeAbsent: !field.repeated && (field.hasPresence || isMessage(value.type)),
      isRequired: field.required,
      isPacked: field.packed,
      isGroup: field.delimited,
      oneof: field.partOf && field.partOf.oneof.length > 1 ? field.partOf.name : undefined,
    };
  }

  function describe(type: Protobuf.Type): MessageType {
    const described = known.get(type);
    if (described) return described;
    let fields: Field[] | undefined;
    // A message may hold itself, so its fields are described only when they are asked for.
    const message = {
      name: type.fullName.slice(1),
      get fields() {
        return (fields ??= type.fieldsArray.map(fieldOf));
      },
    };
    known.set(type, message);
    return message;
  }
  return describe;
}

function scalarNamed(typeName: string): Pick<Field, 'type' | 'typeName'> {
  const type = SCALARS.get(typeName);
  if (!type) throw badSchema(`it has no type \`${typeName}\``);
  return { typeName, type };
}

function messagesIn(namespace: Protobuf.NamespaceBase): Protobuf.Type[] {
  return namespace.nestedArray.filter((each) => each instanceof protobuf().Type);
}

function allMessagesIn(namespace: Protobuf.NamespaceBase): Protobuf.Type[] {
  const { Namespace, Type } = protobuf();
  return namespace.nestedArray.flatMap((each) => [
    ...(each instanceof Type ? [each] : []),
    ...(each instanceof Namespace ? allMessagesIn(each) : []),
  ]);
}

/** The top-level messages that `text` itself defines, in their order. */
function ownMessages(text: string, root: Protobuf.Root): Protobuf.Type[] {
  const { Type, parse } = protobuf();
  return allMessagesIn(parse(text.replace(/^\ufeff/, ''), { keepCase: true }).root)
    .filter(({ parent }) => !(parent instanceof Type))
    .map(({ fullName }) => root.lookupType(fullName));
}

/**
 * `find` gives the text of an import. `references` are files that are given with no names, as by a schema registry.
 * Throws a `GeoweirError` if the text is not a usable schema.
 */
export function parseSchema(
  text: string,
  references: readonly string[] = [],
  find: (name: string) => string | undefined = () => undefined,
): ProtoSchema {
  const definitions = new Definitions(find);
  const { root, missing } = definitions;
  const imports = definitions.add(text);
  for (const reference of references) definitions.add(reference, 'from the registry');
  try {
    root.resolveAll();
  } catch (error) {
    const advice = `. The import ${missing.join(' and ')} was not found: name its folder in \`importPaths\``;
    throw badSchema(messageOf(error) + (missing.length > 0 && references.length === 0 ? advice : ''));
  }
  const own = ownMessages(text, root);
  if (own.length === 0) throw badSchema('it defines no message');
  const all = allMessagesIn(root);
  if (all.some(({ fieldsArray }) => fieldsArray.length > MAX_COLUMNS))
    throw badSchema(`a message has more fields than the limit of ${MAX_COLUMNS}`);
  const describe = describer();

  function choose(name: string | undefined): MessageType {
    const isHeld = (type: Protobuf.Type): boolean =>
      all.some(
        (other) => other !== type && other.fieldsArray.some(({ resolvedType }) => resolvedType === type),
      );
    const full = `.${name?.replace(/^\./, '') ?? ''}`;
    const tries =
      name === undefined
        ? [own.length === 1 ? own : own.filter((type) => !isHeld(type))]
        : [all.filter(({ fullName }) => fullName === full), own, all].map((types) =>
            types.filter(({ fullName }) => fullName.endsWith(full)),
          );
    const found = tries.find((types) => types.length === 1);
    if (found) return describe(found[0]);
    const fault =
      name === undefined
        ? 'has several messages, so name one in `message`'
        : `has no single message \`${name}\``;
    throw new SpecError(
      `The schema ${fault}. ${suggest(
        name ?? '',
        own.map((type) => type.name),
      )}`,
      ['message'],
    );
  }

  function indexesIn(types: readonly Protobuf.Type[], wanted: MessageType): number[] | undefined {
    for (const [index, type] of types.entries()) {
      const inner = describe(type) === wanted ? [] : indexesIn(messagesIn(type), wanted);
      if (inner) return [index, ...inner];
    }
    return undefined;
  }

  function at(indexes: readonly number[]): MessageType | undefined {
    let type: Protobuf.Type | undefined;
    for (const index of indexes) {
      type = (type ? messagesIn(type) : own).at(index);
      if (!type) return undefined;
    }
    return type && describe(type);
  }

  return { text, imports, choose, at, indexesOf: (type) => indexesIn(own, type) };
}

function readProto(path: string): string {
  if (statSync(path).size > MAX_PROTO_BYTES)
    throw badSchema(`${shownPath(path)} is over the limit of ${MAX_PROTO_BYTES / MIB} MiB`);
  return readFileSync(path, 'utf8');
}

/** Reads the schema file of a source or a sink. An import is looked for in `importPaths`, beside the file, and then above it. */
export function readSchema(
  file: string,
  { importPaths = [] }: ProtoSettings,
  folderOf: (path: string) => string = () => '.',
): ProtoSchema {
  const located = (path: string): string => resolve(folderOf(path), path);
  const path = located(file);
  const folders = importPaths.map(located);
  for (
    let folder = dirname(path);
    !folders.includes(folder) || folder !== dirname(folder);
    folder = dirname(folder)
  )
    folders.push(folder);
  const find = (name: string): string | undefined => {
    const found = name.endsWith('.proto')
      ? folders.map((folder) => join(folder, name)).find(existsSync)
      : undefined;
    return found === undefined ? undefined : readProto(found);
  };
  try {
    return parseSchema(readProto(path), [], find);
  } catch (error) {
    const fault = error instanceof GeoweirError ? error.message : fileFault(error);
    throw new SpecError(`Cannot use ${shownPath(path)}: ${fault}.`, ['proto']);
  }
}
