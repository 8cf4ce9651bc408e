// The `file` sink: one file, or from Kafka a folder of part files, in any format that can be written.
import { accessSync, constants, existsSync, statSync } from 'node:fs';
import { basename, dirname, extname, resolve } from 'node:path';
import { z } from 'zod';
import { formatNamed, formatsWith, partOf } from '../formats/format-spec.js';
import type { FileOutput } from '../formats/format.js';
import { protoSettings } from '../formats/protobuf/settings.js';
import { SpecError } from '../model/errors.js';
import { fileFault, shownPath } from '../model/paths.js';
import { checkHeader, FileWriter, holdsSaved, isAsLeft, isBegun, savedRowCount } from './file-writer.js';
import { PartWriter } from './part-writer.js';
import { planWriting } from './schema-file.js';
import { sinkKind, type PlannedSink, type SinkContext, type WriterContext } from './sink.js';
import { textFormats, TextOutput, textSettings } from './text-output.js';

const fileFormats = [...textFormats, ...formatsWith('binary').map(({ name }) => name)];

const longFormSpec = z.strictObject({
  path: z
    .string()
    .min(1)
    .describe('The file. Its ending tells the format, and `.gz` after that compresses it.'),
  ...textSettings,
  format: z.enum(fileFormats).optional().describe('How rows are written.'),
  compression: z
    .enum(['none', 'deflate', 'snappy', 'zstd'])
    .optional()
    .describe('In Avro, how blocks are compressed. The default is `deflate`.'),
  ...protoSettings.shape,
});

export const fileSink = sinkKind(
  z
    .union([
      z
        .string()
        .min(1)
        .transform((path) => longFormSpec.parse({ path })),
      longFormSpec,
    ])
    .describe(
      'Writes a file, with every row exactly once. A fresh run replaces it. From Kafka, a folder of part files.',
    ),
  planFile,
);

function planFile(settings: z.output<typeof longFormSpec>, context: SinkContext): PlannedSink {
  const path = resolve(context.folderOf(settings.path), settings.path);
  checkWritable(path, context.shared ?? false);
  const named = extname(path.toLowerCase().replace(/\.gz$/, '')).slice(1);
  const format =
    settings.format ??
    (settings.proto === undefined ? undefined : 'protobuf') ??
    fileFormats.find((name) => formatNamed(name).endings.includes(named));
  if (format === undefined) {
    throw new SpecError(
      `The name of ${shownPath(path)} does not tell its format. ` +
        `Write \`file: { path: ..., format: csv }\`, with one of ${fileFormats.join(', ')}.`,
    );
  }
  const { binary, build } = formatNamed(format);
  if (format !== 'avro' && settings.compression !== undefined)
    throw new SpecError('`compression` is for Avro. To compress text, end its path with `.gz`.', [
      'compression',
    ]);
  const { schema } = context;
  const schemaFile = planWriting(format, settings, '', context);
  if (binary === 'staged' || (build && !context.shared)) return planStagedFile(path, format, context);
  const text = (rowCount: number): FileOutput =>
    new TextOutput(partOf(format, 'text'), schema, settings, rowCount);
  // Making the output finds the rows that its format cannot hold.
  if (!binary) text(0);
  const { compression } = settings;
  const start = async (writing: WriterContext, rowCount: number, begun?: string): Promise<FileOutput> =>
    binary?.(schema, {
      title: basename(path).replace(/\.\w+(\.gz)?$/i, ''),
      compression,
      writing: schemaFile,
      rowCount,
      begun,
      log: writing.log,
      reject: (row, reason) => writing.reject(row, reason),
    }) ?? text(rowCount);
  if (context.shared) {
    const ending = /\.\w+(\.gz)?$/i.exec(basename(path))?.[0] ?? `.${format}`;
    return {
      description: `part files in ${shownPath(path)} (${format})`,
      rerun: 'adds',
      path,
      takesVariants: !binary,
      open: (writing) => PartWriter.open(path, ending, () => start(writing, 0), writing),
    };
  }
  return {
    description: `file ${shownPath(path)} (${format})`,
    rerun: 'replaces',
    path,
    takesVariants: !binary,
    isIntact: (saved, finished) => (finished ? isAsLeft : holdsSaved)(path, saved),
    async open(writing) {
      const { saved } = writing;
      if (writing.isMigrated && !binary) await checkHeader(path, text(0).header(), saved);
      const begun = binary && (await isBegun(path, saved)) ? path : undefined;
      return FileWriter.open(path, await start(writing, savedRowCount(saved), begun), saved);
    },
  };
}

/** For a file that is built when the job ends or stops. */
function planStagedFile(path: string, format: string, { schema, shared }: SinkContext): PlannedSink {
  if (shared) throw new SpecError('From Kafka, Parquet is written by a `geoparquet` sink.');
  const { build, label } = formatNamed(format);
  if (/\.gz$/i.test(path))
    throw new SpecError(
      `${build ? `Other programs open ${label} only as it is` : 'Parquet is compressed already'}. Leave out \`.gz\`.`,
    );
  const staging = () => import('./geoparquet/staging-writer.js');
  return {
    description: `file ${shownPath(path)} (${format})`,
    rerun: 'replaces',
    path,
    isIntact: async (saved) => (await staging()).isIntact(dirname(path), saved, path),
    async open(context) {
      const { SingleFiling } = await import('./geoparquet/single-filing.js');
      return new (await staging()).StagingWriter(new SingleFiling(path, schema, context, build), context);
    },
  };
}

/** Looks at the file, or else at the nearest folder above it that exists. */
export function checkWritable(path: string, isFolder: boolean): void {
  let existing = path;
  while (!existsSync(existing)) existing = dirname(existing);
  let fault: string | undefined;
  try {
    accessSync(existing, constants.W_OK);
    const wantsFolder = isFolder || existing !== path;
    if (statSync(existing).isDirectory() !== wantsFolder) {
      fault = wantsFolder ? `${shownPath(existing)} is not a folder` : 'it is a folder';
      if (isFolder && existing === path) fault += ', and this sink writes a folder of part files';
    }
  } catch (error) {
    fault = fileFault(error);
  }
  if (fault !== undefined) throw new SpecError(`Cannot write ${shownPath(path)}: ${fault}.`);
}
