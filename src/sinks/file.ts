import { accessSync, constants, existsSync, statSync } from 'node:fs';
import { basename, dirname, extname, resolve } from 'node:path';
import { z } from 'zod';
import { SpecError } from '../model/errors.js';
import { fileFault, shownPath } from '../model/paths.js';
import { FileWriter, holdsSaved, isAsLeft, isBegun, savedRowCount, type FileOutput } from './file-writer.js';
import { PartWriter } from './part-writer.js';
import { sinkKind, type PlannedSink, type SinkContext, type WriterContext } from './sink.js';
import { textFormats, TextOutput, textSettings } from './text-output.js';

const fileFormats = [...textFormats, 'avro', 'parquet'] as const;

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

const formatByEnding = new Map<string, (typeof fileFormats)[number]>([
  ['avro', 'avro'],
  ['parquet', 'parquet'],
  ['geoparquet', 'parquet'],
  ['csv', 'csv'],
  ['tsv', 'tsv'],
  ['jsonl', 'jsonl'],
  ['ndjson', 'jsonl'],
  ['json', 'json'],
  ['geojson', 'geojson'],
  ['txt', 'table'],
]);

function planFile(settings: z.output<typeof longFormSpec>, context: SinkContext): PlannedSink {
  const path = resolve(context.folderOf(settings.path), settings.path);
  checkWritable(path, context.shared ?? false);
  const format =
    settings.format ?? formatByEnding.get(extname(path.toLowerCase().replace(/\.gz$/, '')).slice(1));
  if (format === undefined) {
    throw new SpecError(
      `The name of ${shownPath(path)} does not tell its format. ` +
        `Write \`file: { path: ..., format: csv }\`, with one of ${fileFormats.join(', ')}.`,
    );
  }
  if (format !== 'avro' && settings.compression !== undefined)
    throw new SpecError('`compression` is for Avro. To compress text, end its path with `.gz`.', [
      'compression',
    ]);
  const { schema } = context;
  if (format === 'parquet') return planParquetFile(path, context);
  // Making the output finds the rows that its format cannot hold.
  if (format !== 'avro') new TextOutput({ ...settings, format }, schema);
  const start = async (writing: WriterContext, rowCount: number, begun?: string): Promise<FileOutput> =>
    format === 'avro'
      ? (await import('./file-avro.js')).avroOutput(
          schema,
          settings.compression ?? 'deflate',
          rowCount,
          (row, reason) => writing.reject(row, reason),
          begun,
        )
      : new TextOutput({ ...settings, format }, schema, rowCount);
  if (context.shared) {
    const ending = /\.\w+(\.gz)?$/i.exec(basename(path))?.[0] ?? `.${format}`;
    return {
      description: `part files in ${shownPath(path)} (${format})`,
      rerun: 'adds',
      path,
      takesVariants: format !== 'avro',
      open: (writing) => PartWriter.open(path, ending, () => start(writing, 0), writing),
    };
  }
  return {
    description: `file ${shownPath(path)} (${format})`,
    rerun: 'replaces',
    path,
    takesVariants: format !== 'avro',
    isIntact: (saved, finished) => (finished ? isAsLeft : holdsSaved)(path, saved),
    async open(writing) {
      const { saved } = writing;
      const begun = format === 'avro' && (await isBegun(path, saved)) ? path : undefined;
      return FileWriter.open(path, await start(writing, savedRowCount(saved), begun), saved);
    },
  };
}

function planParquetFile(path: string, { schema, shared }: SinkContext): PlannedSink {
  if (shared) throw new SpecError('From Kafka, Parquet is written by a `geoparquet` sink.');
  if (/\.gz$/i.test(path)) throw new SpecError('Parquet is compressed already. Leave out `.gz`.');
  const staging = () => import('./geoparquet/staging-writer.js');
  return {
    description: `file ${shownPath(path)} (parquet)`,
    rerun: 'replaces',
    path,
    isIntact: async (saved) => (await staging()).isIntact(dirname(path), saved, path),
    async open(context) {
      const { SingleFiling } = await import('./geoparquet/single-filing.js');
      return new (await staging()).StagingWriter(new SingleFiling(path, schema, context), context);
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
