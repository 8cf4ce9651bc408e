// The `file` source: finds the files of a path or a glob, and takes the columns from the first that has a record.
import { createReadStream, type Stats } from 'node:fs';
import { readdir, stat } from 'node:fs/promises';
import { basename, dirname, extname, join, resolve } from 'node:path';
import { z } from 'zod';
import { httpSettings, type HttpSettings } from '../datastores/http.js';
import { withBlanksTyped } from '../formats/blank-columns.js';
import { FEATURE_ID, type Input, type Layout } from '../formats/format.js';
import { inspect } from '../formats/inspect.js';
import { formats } from '../formats/kinds.js';
import { codeOf, SpecError } from '../model/errors.js';
import { silentLog, type Log } from '../model/log.js';
import { fileFault, shownPath } from '../model/paths.js';
import { nearestName } from '../model/suggest.js';
import { CutFile } from './cut-file.js';
import { isWebUrl, shownUrl } from './feeds/addresses.js';
import { FileInput } from './file-input.js';
import { folderReader } from './folder-columns.js';
import { laterFiles } from './later-files.js';
import { sourceKind, type Connector, type Partition, type SourceContext } from './source.js';
import { connectPipe } from './stdin.js';

export const fileSource = sourceKind(
  z.string().min(1).describe('Reads a file, a URL, or every file that a glob matches, plain or compressed.'),
  connectFiles,
);

export interface Found {
  readonly path: string;
  readonly stats: Stats;
  /** Of a copy: the name of its original, and a digest of the content. */
  readonly name?: string;
  readonly fingerprint?: string;
}

async function connectFiles(pattern: string, context: SourceContext): Promise<Connector> {
  if (isWebUrl(pattern)) return connectUrl(settingsOfUrl(pattern, context.follow), context);
  if (context.follow)
    return (await import('./follow.js')).connectFollowed(pattern, context, lookWith(context, []));
  const found = await findFiles(pattern, context.folderOf(pattern));
  const [{ path, stats }] = found;
  if (!stats.isFile()) return connectPipe(shownPath(path), () => createReadStream(path), context);
  return connectFound(found, pattern, context);
}

export function settingsOfUrl(url: string, follow = false): HttpSettings {
  if (follow)
    throw new SpecError('A URL cannot be followed. Poll it with `http: { url: ..., every: 30 s }`.', [
      'follow',
    ]);
  const settings = z.object(httpSettings).safeParse({ url }).data;
  if (!settings) throw new SpecError('This is not a valid URL.', ['file']);
  return settings;
}

/** Reads what a URL holds, as a file. Only a look at the servers, or a run, asks for it. */
export async function connectUrl(settings: HttpSettings, context: SourceContext): Promise<Connector> {
  const name = shownUrl(settings.url);
  if (context.offline && !context.isProbe)
    return { description: `file ${name}`, bounded: true, columns: undefined, partitions: [] };
  const { downloaded } = await import('./feeds/download.js');
  return connectFound([await downloaded(settings, context.owner ?? '', context.log)], name, context);
}

/** `paths` are all the source's files, where those are known. */
function lookWith(
  context: SourceContext,
  paths: readonly string[],
): (input: Input, log?: Log) => Promise<Layout> {
  const withFolders = folderReader(paths);
  return (input, log = context.log) =>
    withFolders(input, { ...context, log }, (options) => inspect(input, context.format, options));
}

/** Makes a partition of each of these regular files. There must be at least one. */
export async function connectFound(
  found: readonly Found[],
  pattern: string,
  context: SourceContext,
): Promise<Connector> {
  const look = lookWith(
    context,
    found.map(({ path }) => path),
  );
  const inputs = found.map((each) => new FileInput(each.path, each.name));
  // The first file with a record gives the columns. The others are looked at when their turn comes.
  let shown = -1;
  let layout: Layout;
  let columns: Layout['columns'];
  let empty: boolean;
  do {
    layout = await look(inputs[++shown]);
    columns = layout.columns ?? columns;
    empty = await isEmpty(layout);
  } while (empty && shown + 1 < inputs.length);
  // A header alone shows no types, so each of its columns fits anywhere.
  if (empty) columns = columns?.map((each) => (each.inferred ? { name: each.name, type: 'null' } : each));
  else if (!context.typesFromFirstFile)
    ({ columns } = await withBlanksTyped(layout, inputs.slice(shown + 1), (input) => look(input, silentLog)));
  const retyped = new Map(layout.columns?.map((column, index) => [column, columns?.at(index) ?? column]));
  const otherColumns = layout.otherColumns?.map((column) => retyped.get(column) ?? column);
  const foldersAdded = otherColumns && columns?.every((column) => otherColumns.includes(column));
  const lookLater = laterFiles(look, inputs[shown].name, columns ?? [], context.log);
  const layoutOf = (index: number): Layout | Promise<Layout> =>
    index === shown ? layout : lookLater(inputs[index]);

  const fingerprints = await Promise.all(found.map(fingerprintOf));
  const partitions = found.map(({ path, stats }, index): Partition => ({
    name: inputs[index].name,
    fingerprint: fingerprints[index],
    path,
    sizeBytes: stats.size,
    readBytes: () => inputs[index].readBytes,
    cut: async () => CutFile.of(inputs[index], await layoutOf(index), stats.size),
    async *read(selection, cursor) {
      yield* (await layoutOf(index)).read(selection, cursor);
    },
  }));
  const files = found.length === 1 ? `file ${inputs[0].name}` : `${found.length} files ${pattern}`;
  return {
    description: `${files} (${layout.description})`,
    bounded: true,
    columns,
    otherColumns,
    isTypedByLaterFiles: !empty && [...retyped].some(([own, taken]) => own.type !== taken.type),
    // A label has no part for a folder.
    attributes: foldersAdded ? columns?.filter(({ name }) => name !== FEATURE_ID) : undefined,
    accepts: layout.accepts,
    isScannable: layout.isScannable,
    partitions,
  };
}

async function isEmpty(layout: Layout): Promise<boolean> {
  if (!layout.columns) return true;
  if (layout.columns.some(({ inferred, readsAs }) => inferred && readsAs !== 'any')) return false;
  for await (const { batch, bad } of layout.read({ columns: [], width: 0 })) {
    if (batch.length + bad.length > 0) return false;
  }
  return true;
}

/** A file also changes when a sidecar that is read with it does. */
async function fingerprintOf({ path, stats, fingerprint }: Found): Promise<string> {
  if (fingerprint !== undefined) return fingerprint;
  const own = extname(path).slice(1);
  const read =
    formats.find(({ endings }) => endings.includes(own.toLowerCase()))?.files?.sidecars?.read ?? [];
  const endings = [...read, ...read.map((ending) => ending.toUpperCase())];
  const parts = await Promise.all(
    endings.map((ending) => stat(path.slice(0, -own.length) + ending).catch(() => [])),
  );
  return [path, ...[stats, ...parts.flat()].map(({ size, mtimeMs }) => `${size} ${mtimeMs}`)].join(' ');
}

/** The file of that very name if there is one, else the matches of the glob in the order of their names. */
async function findFiles(pattern: string, folder: string): Promise<Found[]> {
  const path = resolve(folder, pattern);
  const refuse = (message: string): never => {
    throw new SpecError(message, ['file']);
  };
  const stats = await stat(path).catch((error: unknown) =>
    codeOf(error) === 'ENOENT' ? undefined : refuse(`Cannot read ${shownPath(path)}: ${fileFault(error)}.`),
  );
  if (stats?.isDirectory()) {
    refuse(`${shownPath(path)} is a folder. Name a file, or a glob such as \`${join(pattern, '*.csv')}\`.`);
  }
  if (stats) return [{ path, stats }];

  const { glob, isDynamicPattern } = await import('tinyglobby');
  if (!isDynamicPattern(pattern)) {
    const nearest = nearestName(basename(path), await readdir(dirname(path)).catch(() => []));
    refuse(
      `There is no file ${shownPath(path)}.${nearest === undefined ? '' : ` Did you mean \`${nearest}\`?`}`,
    );
  }
  const paths = await glob(pattern, { cwd: folder, absolute: true, expandDirectories: false });
  if (paths.length === 0) refuse(`No file matches ${shownPath(path)}.`);
  return Promise.all(paths.sort().map(async (each) => ({ path: each, stats: await stat(each) })));
}
