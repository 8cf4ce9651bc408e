import { resolve } from 'node:path';
import { z } from 'zod';
import { shownPath } from '../../model/paths.js';
import { checkWritable } from '../file.js';
import { sinkKind, type PlannedSink, type SinkContext } from '../sink.js';
import { longFormSpec, type GeoparquetSettings } from './spec.js';

export const geoparquetSink = sinkKind(
  z
    .union([
      z
        .string()
        .min(1)
        .transform((path) => longFormSpec.parse({ path })),
      longFormSpec,
    ])
    .describe(
      'Writes a folder of GeoParquet files, partitioned by time and cell, with every row exactly once.',
    ),
  planGeoparquet,
);

function planGeoparquet(settings: GeoparquetSettings, context: SinkContext): PlannedSink {
  const folder = resolve(context.folderOf(settings.path), settings.path);
  checkWritable(folder, true);
  const { schema } = context;
  const manner = schema.deleted === undefined ? 'appends' : 'upserts by key';
  return {
    description: `GeoParquet store ${shownPath(folder)} (${settings.replace ? 'empties it, then ' : ''}${manner})`,
    rerun: settings.replace ? 'replaces' : 'adds',
    folder,
    isIntact: async (saved) => (await import('./staging-writer.js')).isIntact(folder, saved),
    async open(writerContext) {
      const [{ StagingWriter }, { StoreFiling }] = await Promise.all([
        import('./staging-writer.js'),
        import('./store-filing.js'),
      ]);
      return new StagingWriter(new StoreFiling(folder, settings, schema, writerContext), writerContext);
    },
    async finish(run) {
      if (!settings.replace) return;
      const { StoreFiling } = await import('./store-filing.js');
      await new StoreFiling(folder, settings, schema, { ...run, task: undefined, saved: undefined }).finish(
        !context.shared,
      );
    },
  };
}
