// Parses `.proto` text with protobufjs, and finds its messages by name or by place.
import { existsSync, readFileSync, statSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import type * as Protobuf from 'protobufjs';
import { GeoweirError, messageOf, SpecError } from '../../model/errors.js';
import { fileFault, shownPath } from '../../model/paths.js';
import { suggest } from '../../model/suggest.js';
import type { ImportedSchema } from '../format-kind.js';
import { MAX_COLUMNS, MIB } from '../limits.js';
import { Definitions } from './definitions.js';
import { badSchema, protobuf } from './library.js';
import { describer, type MessageType } from './message-type.js';
import type { ProtoSettings } from './settings.js';

const MAX_PROTO_BYTES = 16 * MIB;

export interface ProtoSchema extends Omit<ImportedSchema, 'name'> {
  /** The message that `name` means. With no name, the one that no other holds. Throws a `SpecError`. */
  choose(name: string | undefined): MessageType;
  /** The message at these positions among the file's messages and then the nested ones, as the wire format names it. */
  at(indexes: readonly number[]): MessageType | undefined;
  indexesOf(type: MessageType): number[] | undefined;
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
