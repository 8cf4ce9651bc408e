import { resolve } from 'node:path';
import { z } from 'zod';
import { shownPath } from '../../model/paths.js';
import { positiveDurationSpec } from '../../model/units.js';
import { checkWritable } from '../file.js';
import { sinkKind, type PlannedSink, type SinkContext } from '../sink.js';

const longFormSpec = z.strictObject({
  path: z.string().min(1).describe('The folder.'),
  partition: z
    .strictObject({
      time: z
        .enum(['hour', 'day', 'month', 'year', 'none'])
        .default('day')
        .describe(
          "One folder for each such span of UTC, by the row's event time or the start of its window.",
        ),
      cellBits: z
        .int()
        .min(0)
        .max(30)
        .default(5)
        .describe('Within that, one folder for each geohash of this many bits. With 0 there are none.'),
    })
    .prefault({}),
  publishEvery: positiveDurationSpec
    .prefault('10 s')
    .describe('How long rows may wait, so that files are larger.'),
  replace: z
    .boolean()
    .default(false)
    .describe(
      'Whether a fresh run removes the files of earlier runs, as it publishes its first row or ends with none.',
    ),
});

export type GeoparquetSettings = z.output<typeof longFormSpec>;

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
