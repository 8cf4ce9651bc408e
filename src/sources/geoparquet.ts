import { stat } from 'node:fs/promises';
import { resolve } from 'node:path';
import { z } from 'zod';
import { settingsOf } from '../formats/format-spec.js';
import { SpecError } from '../model/errors.js';
import { fileFault, shownPath } from '../model/paths.js';
import { parquetFilesIn } from '../datastores/parquet-folder.js';
import { connectFound, type Found } from './file.js';
import { sourceKind, type Connector, type SourceContext } from './source.js';

/** The `geoparquet` source: a folder of Parquet files, read as one input. */
export const geoparquetSource = sourceKind(
  z
    .string()
    .min(1)
    .describe('Reads every Parquet file under a folder, but for those that the filter rules out.'),
  connectStore,
);

async function connectStore(given: string, context: SourceContext): Promise<Connector> {
  const path = resolve(context.folderOf(given), given);
  const found: Found[] = [];
  try {
    const stats = await stat(path);
    if (!stats.isDirectory()) found.push({ path, stats });
    else for await (const each of parquetFilesIn(path)) found.push({ path: each, stats: await stat(each) });
  } catch (error) {
    throw new SpecError(`Cannot read ${shownPath(path)}: ${fileFault(error)}.`, ['geoparquet']);
  }
  if (found.length === 0)
    throw new SpecError(`There is no Parquet file under ${shownPath(path)}.`, ['geoparquet']);
  const settings = settingsOf(context.format);
  if ((settings.type ?? 'parquet') !== 'parquet')
    context.log.warn(
      `${shownPath(path)} is a GeoParquet store, so \`format: ${String(settings.type)}\` does nothing. For other formats, use \`file\`.`,
    );
  const connector = await connectFound(found, given, {
    ...context,
    format: { ...settings, type: 'parquet' },
  });
  return {
    ...connector,
    description: `GeoParquet store ${shownPath(path)} (${found.length} file${found.length === 1 ? '' : 's'})`,
  };
}
