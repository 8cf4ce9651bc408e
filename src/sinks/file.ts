import { accessSync, constants, existsSync, statSync } from 'node:fs';
import { dirname, extname, resolve } from 'node:path';
import { z } from 'zod';
import { SpecError } from '../model/errors.js';
import { fileFault, shownPath } from '../model/paths.js';
import { FileWriter, holdsSaved, savedRowCount } from './file-writer.js';
import { sinkKind, type PlannedSink, type SinkContext } from './sink.js';
import { textFormats, TextOutput, textSettings, type TextFormat } from './text-output.js';

const longFormSpec = z.strictObject({
  path: z
    .string()
    .min(1)
    .describe('The file. Its ending tells the format, and `.gz` after that compresses it.'),
  ...textSettings,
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
    .describe('Writes a file, with every row exactly once. A fresh run replaces it.'),
  planFile,
);

const formatByEnding = new Map<string, TextFormat>([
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
  checkWritable(path);
  const format =
    settings.format ?? formatByEnding.get(extname(path.toLowerCase().replace(/\.gz$/, '')).slice(1));
  if (format === undefined) {
    throw new SpecError(
      `The name of ${shownPath(path)} does not tell its format. ` +
        `Write \`file: { path: ..., format: csv }\`, with one of ${textFormats.join(', ')}.`,
    );
  }
  const start = (rowCount?: number): TextOutput =>
    new TextOutput({ ...settings, format }, context.schema, rowCount);
  start();
  return {
    description: `file ${shownPath(path)} (${format})`,
    rerun: 'replaces',
    path,
    isIntact: (saved) => holdsSaved(path, saved),
    open: ({ saved }) => FileWriter.open(path, start(savedRowCount(saved)), saved),
  };
}

/** Looks at the file, or else at the nearest folder above it that exists. */
function checkWritable(path: string): void {
  let existing = path;
  while (!existsSync(existing)) existing = dirname(existing);
  let fault: string | undefined;
  try {
    accessSync(existing, constants.W_OK);
    if (statSync(existing).isDirectory() === (existing === path)) {
      fault = existing === path ? 'it is a folder' : `${shownPath(existing)} is not a folder`;
    }
  } catch (error) {
    fault = fileFault(error);
  }
  if (fault !== undefined) throw new SpecError(`Cannot write ${shownPath(path)}: ${fault}.`);
}
