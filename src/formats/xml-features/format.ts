import type { Format } from '../format-kind.js';
import { endingOf, type Sample } from '../sample.js';
import { textHead } from '../text/encoding.js';
import { xmlSettings, type XmlSettings } from './settings.js';

/** Whether a text is markup, and has this ending or this as its first element. */
function isDocument({ input, bytes }: Sample, root: string): boolean {
  const head = textHead(bytes);
  if (!head.startsWith('<')) return false;
  return endingOf(input.name) === root || /<(?:\w+:)?(\w+)/.exec(head)?.[1] === root;
}

export const kml: Format<XmlSettings> = {
  name: 'kml',
  label: 'KML',
  endings: ['kml', 'kmz'],
  settings: xmlSettings,
  files: {
    access: 'text',
    recognizes: (sample) => isDocument(sample, 'kml'),
    layout: async (...given) => (await import('./kml.js')).kmlLayout(...given),
  },
};

export const gpx: Format<XmlSettings> = {
  name: 'gpx',
  label: 'GPX',
  endings: ['gpx'],
  settings: xmlSettings,
  files: {
    access: 'text',
    recognizes: (sample) => isDocument(sample, 'gpx'),
    layout: async (...given) => (await import('./gpx.js')).gpxLayout(...given),
  },
};
