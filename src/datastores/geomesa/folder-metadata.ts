// The metadata of a type in GeoMesa's FileSystem store: its attributes and scheme, and the files of each partition.
import { existsSync } from 'node:fs';
import { readdir, readFile } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import { z } from 'zod';
import type { Config } from '../../formats/converters/hocon/config.js';
import { configIn } from '../../formats/converters/hocon/files.js';
import {
  parseFeatureType,
  quoted,
  unsupported,
  type FeatureType,
} from '../../formats/geomesa/feature-type.js';
import { codeOf, GeoweirError, messageOf } from '../../model/errors.js';
import { shownPath } from '../../model/paths.js';
import { PartitionScheme } from './partition-scheme.js';

export const METADATA = 'metadata';

export interface DataFile {
  readonly name: string;
  readonly timestamp: number;
  /** The ids in a `Modify` or `Delete` file hide those in the partition's older files. */
  readonly action: 'Append' | 'Modify' | 'Delete';
}

/** Whether GeoMesa made the file out of others, which it then removed. */
export const isCompacted = ({ name }: DataFile): boolean => /(?:^|_)C[\da-f]+\.\w+$/.test(name);

export interface TypeFolder {
  readonly path: string;
  readonly type: FeatureType;
  readonly scheme: PartitionScheme;
  /** The last step of a partition's name starts the names of its files, and is not a folder. */
  readonly isLeafStorage: boolean;
}

const texts = z.record(z.string(), z.coerce.string());
const layoutShape = { encoding: z.string().optional(), 'leaf-storage': z.coerce.string().optional() };
const storageShape = z.object({
  ...layoutShape,
  config: z.object(layoutShape).optional(),
  'feature-type': z.object({
    'type-name': z.string(),
    attributes: z.array(texts),
    'user-data': texts.default({}),
  }),
  'partition-scheme': z.object({ scheme: z.string(), options: texts.default({}) }),
});

const fileActions = { A: 'Append', M: 'Modify', D: 'Delete' } as const;
const action = z.enum(fileActions);
const letter = z.enum(['A', 'M', 'D']).transform((each) => fileActions[each]);
const time = z.coerce.number();

/** One change to a partition's list of files. */
const entryShape = z.union([
  z.object({
    name: z.string(),
    action: z.enum(['Add', 'Remove']),
    timestamp: time,
    files: z.array(
      z.union([
        z.object({ name: z.string(), timestamp: time, action }),
        z.string().transform((name): DataFile => ({ name, timestamp: 0, action: 'Append' })),
      ]),
    ),
  }),
  z
    .record(
      z.string(),
      z.tuple([
        z.enum(['A', 'R']),
        time,
        z.unknown(),
        z.unknown(),
        z.array(z.tuple([z.string(), letter, time], z.unknown())),
      ]),
    )
    .refine((entry) => Object.keys(entry).length === 1)
    .transform((entry) => {
      const [[name, [kind, timestamp, , , files]]] = Object.entries(entry);
      const listed = files.map(([file, what, when]): DataFile => ({
        name: file,
        action: what,
        timestamp: when,
      }));
      return { name, action: kind === 'A' ? 'Add' : 'Remove', timestamp, files: listed };
    }),
]);

function plainOf(config: Config): unknown {
  if (config.kind === 'list') return config.items.map(plainOf);
  if (config.kind !== 'object') return config.text;
  return Object.fromEntries(config.members.map((member) => [member.key, plainOf(member)]));
}

/** Reads a file of JSON or HOCON. */
async function parsed<T>(path: string, shape: z.ZodType<T>): Promise<T> {
  const text = await readFile(path, 'utf8');
  try {
    return shape.parse(path.endsWith('.json') ? JSON.parse(text) : plainOf(configIn(path, text)));
  } catch (error) {
    const cause =
      error instanceof z.ZodError
        ? `\`${error.issues[0].path.join('.')}\` is not as expected`
        : messageOf(error);
    throw new GeoweirError('BAD_FILE', `${shownPath(path)} cannot be read as GeoMesa's metadata: ${cause}.`);
  }
}

/** Undefined where the folder holds no type. */
export async function openTypeFolder(path: string): Promise<TypeFolder | undefined> {
  if (!existsSync(join(path, `${METADATA}.json`))) return undefined;
  const refuse = (what: string): GeoweirError =>
    unsupported(`${shownPath(path)} has ${what}, which Geoweir does not read or write.`);
  const { name: keeper } = await parsed(
    join(path, `${METADATA}.json`),
    z.object({ name: z.string().default('1.3 to 2.2') }),
  );
  if (keeper !== 'file') throw refuse(`${keeper === 'jdbc' ? 'JDBC' : `\`${keeper}\``} metadata`);
  const storage = await parsed(join(path, METADATA, 'storage.json'), storageShape);
  const { encoding = '', 'leaf-storage': leaf } = { ...storage, ...storage.config };
  if (encoding !== 'parquet') throw refuse(`${encoding === 'orc' ? 'ORC' : `\`${encoding}\``} files`);
  const { 'type-name': name, attributes, 'user-data': userData } = storage['feature-type'];
  const settings = (given: Record<string, string>): string[] =>
    Object.entries(given).map(([key, value]) => `${key}=${quoted(value)}`);
  const declared = attributes.map(({ name: called, type, ...options }) =>
    [called, type, ...settings(options)].join(':'),
  );
  const type = parseFeatureType(name, `${declared.join(',')};${settings(userData).join(',')}`);
  return {
    path,
    type,
    scheme: new PartitionScheme(type, storage['partition-scheme']),
    isLeafStorage: leaf === 'true',
  };
}

/** The files that register a type, by their paths in its folder. It exists once the last has been written. */
export function typeFiles({ type, scheme, isLeafStorage }: TypeFolder): [path: string, text: string][] {
  const attributes = type.attributes.map(({ name, binding, parts, options }, position) => ({
    ...Object.fromEntries(options),
    name,
    type: parts.length > 0 ? `${binding}[${parts.join(',')}]` : binding,
    ...(position === type.geometry && { default: 'true', srid: '4326' }),
  }));
  const storage = {
    config: { encoding: 'parquet', 'leaf-storage': String(isLeafStorage) },
    'feature-type': { 'type-name': type.name, attributes, 'user-data': Object.fromEntries(type.userData) },
    'partition-scheme': scheme.settings,
  };
  return [
    [join(METADATA, 'storage.json'), JSON.stringify(storage, undefined, 2)],
    [`${METADATA}.json`, JSON.stringify({ name: 'file', options: { render: 'pretty' } }, undefined, 2)],
  ];
}

/** For each partition, in the order of their names, its files from the newest to the oldest. */
export async function partitionsIn({ path }: Pick<TypeFolder, 'path'>): Promise<Map<string, DataFile[]>> {
  const folder = join(path, METADATA);
  const entries: z.output<typeof entryShape>[] = [];
  try {
    for (const name of await readdir(folder, { recursive: true })) {
      if (/^compacted\.(?:json|conf)$/.test(name))
        for (const entry of (await parsed(join(folder, name), z.object({ partitions: z.array(entryShape) })))
          .partitions)
          entries.push(entry);
      else if (/^update-.*\.(?:json|conf)$/.test(basename(name)))
        entries.push(await parsed(join(folder, name), entryShape));
    }
  } catch (error) {
    // GeoMesa has compacted the entries meanwhile.
    if (codeOf(error) === 'ENOENT' && existsSync(folder)) return partitionsIn({ path });
    throw error;
  }
  const partitions = new Map<string, Map<string, DataFile>>();
  for (const entry of entries.sort((a, b) => a.timestamp - b.timestamp)) {
    const files = partitions.get(entry.name) ?? new Map<string, DataFile>();
    partitions.set(entry.name, files);
    for (const file of entry.files) {
      if (entry.action === 'Add') files.set(file.name, file);
      else files.delete(file.name);
    }
  }
  const newestFirst = (a: DataFile, b: DataFile): number =>
    b.timestamp - a.timestamp || (a.name < b.name ? -1 : 1);
  return new Map(
    [...partitions.keys()]
      .sort()
      .map((name) => [name, [...(partitions.get(name)?.values() ?? [])].sort(newestFirst)]),
  );
}

/** Where a partition's file lies, from the type's folder. */
export function dataPath({ isLeafStorage }: TypeFolder, partition: string, name: string): string {
  return join(isLeafStorage ? dirname(partition) : partition, name);
}
