import { resolve } from 'node:path';
import { z } from 'zod';
import { SpecError } from '../../model/errors.js';
import { shownPath } from '../../model/paths.js';
import { checkWritable } from '../file.js';
import { sinkKind, type PlannedSink, type SinkContext } from '../sink.js';
import { layoutOf } from './layer.js';
import { longFormSpec, type MapSettings } from './spec.js';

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
  const { value, label, key, heading, category } = settings;
  const roles = { value, label, key, heading, category };
  const layout = layoutOf('map', schema, 'sample', roles);
  return {
    description: `map ${shownPath(path)}`,
    rerun: 'replaces',
    path,
    roles,
    isIntact: async (saved) => (await import('./map-writer.js')).holdsSaved(path, saved),
    open: async (writing) =>
      (await import('./map-writer.js')).MapWriter.open(path, layout, settings, writing),
  };
}
