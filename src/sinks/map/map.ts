import { resolve } from 'node:path';
import { z } from 'zod';
import { SpecError } from '../../model/errors.js';
import { shownPath } from '../../model/paths.js';
import { checkWritable } from '../file.js';
import { sinkKind, type PlannedSink, type SinkContext } from '../sink.js';
import { layoutOf } from './layer.js';
import { TILES_ADVICE, tileSource } from './tiles.js';

const longFormSpec = z.strictObject({
  path: z.string().min(1).describe('The HTML file.'),
  title: z.string().optional().describe("The heading. The default is the application's name."),
  value: z
    .string()
    .optional()
    .describe(
      'The column that gives heat, colour and size. The default is the first number of an aggregate.',
    ),
  label: z.string().optional().describe('The column that names a row.'),
  points: z.enum(['heat', 'circles']).default('heat').describe('How points are drawn at first.'),
  tiles: z
    .strictObject({
      url: z
        .string()
        .refine((url) => tileSource(url) !== undefined, TILES_ADVICE)
        .describe('A template, such as `https://host/{z}/{x}/{y}.png`. It is written into the file.'),
      credit: z.string().optional().describe('Who made them, as plain text.'),
    })
    .optional()
    .describe('A background map. Without it, the file makes no request.'),
});

export type MapSettings = z.output<typeof longFormSpec>;

export const mapSink = sinkKind(
  z
    .union([
      z
        .string()
        .min(1)
        .transform((path) => longFormSpec.parse({ path })),
      longFormSpec,
    ])
    .describe('Writes one self-contained HTML map, with every row exactly once. A fresh run replaces it.'),
  planMap,
);

function planMap(settings: MapSettings, context: SinkContext): PlannedSink {
  const { schema } = context;
  if (context.shared) {
    throw new SpecError(
      'A map is one file with one writer, and a topology that reads Kafka has many. Watch it with ' +
        '`geoweir run --http`, or write part files and make the map from those with a second topology.',
    );
  }
  if (schema.geometry === undefined && !schema.open?.length) {
    throw new SpecError(
      'A map needs a geometry, and these rows have none. Keep one with `first(geom)`, or make one from a cell ' +
        'with `st_geomFromH3` or `st_geomFromGeoHash`.',
    );
  }
  const path = resolve(context.folderOf(settings.path), settings.path);
  checkWritable(path, false);
  const layout = layoutOf('map', schema, 'sample', settings);
  return {
    description: `map ${shownPath(path)}`,
    rerun: 'replaces',
    path,
    roles: { value: settings.value, label: settings.label },
    isIntact: async (saved) => (await import('./map-writer.js')).holdsSaved(path, saved),
    open: async (writing) =>
      (await import('./map-writer.js')).MapWriter.open(path, layout, settings, writing),
  };
}
