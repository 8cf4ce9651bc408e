import type { Format } from '../format-kind.js';
import { textSettings, type TextSettings } from '../text/settings.js';

/** Esri shapefiles, which can only be read. */
export const shapefile: Format<TextSettings> = {
  name: 'shapefile',
  label: 'a shapefile',
  endings: ['shp'],
  settings: textSettings.pick({ encoding: true }),
  files: {
    access: 'binary',
    // The index, `.shx`, starts with the same bytes.
    recognizes: ({ input: { name }, bytes }) =>
      /\.shp$/i.test(name) || (bytes.toString('latin1', 0, 4) === '\0\0\x27\n' && !/\.shx$/i.test(name)),
    archiveMembers: /\.shp$/i,
    sidecars: { read: ['dbf', 'prj', 'cpg'], unread: ['shx', 'sbn', 'sbx', 'qix', 'qpj', 'qmd', 'shp.xml'] },
    layout: async (...given) => (await import('./layout.js')).shapefileLayout(...given),
  },
};
