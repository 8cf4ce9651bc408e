import type { Format } from '../format-kind.js';
import { layerSettings, type LayerSettings } from '../layers.js';

export const geopackage: Format<LayerSettings> = {
  name: 'geopackage',
  label: 'a GeoPackage',
  endings: ['gpkg'],
  settings: layerSettings,
  files: {
    access: 'binary',
    recognizes: ({ input, bytes }) =>
      bytes.toString('latin1', 0, 16) === 'SQLite format 3\0' &&
      (bytes.toString('latin1', 68, 70) === 'GP' || /\.gpkg$/i.test(input.name)),
    layout: async ({ input }, settings, options) =>
      (await import('./layout.js')).geopackageLayout(input, settings, options),
  },
  binary: async (schema, options) => (await import('./writer.js')).geopackagePart(schema, options),
  build: async (file) => (await import('./writer.js')).buildGeopackage(file),
};
