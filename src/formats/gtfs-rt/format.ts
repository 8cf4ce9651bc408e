import type { Format } from '../format-kind.js';
import { gtfsSettings, type GtfsSettings } from './settings.js';

/** A feed starts with its header, and that with the version of the standard. */
// eslint-disable-next-line no-control-regex -- These are Protobuf's tags and lengths.
const FEED_START = /^\n[\x03-\x7f]\n(?:\x01[12]|\x03[12]\.\d)/;

export const gtfsRt: Format<GtfsSettings> = {
  name: 'gtfs-rt',
  label: 'GTFS Realtime',
  endings: [],
  time: 'time',
  settings: gtfsSettings,
  files: {
    access: 'binary',
    recognizes: ({ bytes }, settings) =>
      settings.entities !== undefined ||
      (!('proto' in settings) && FEED_START.test(bytes.toString('latin1', 0, 8))),
    archiveMembers: /\.(?:pb|pbf|bin)$/i,
    layout: async ({ input }, settings, options) =>
      (await import('./layout.js')).gtfsFileLayout(input, settings, options),
  },
  messages: {
    isImpliedBy: ({ entities }) => entities !== undefined,
    layout: async (settings, options) => (await import('./layout.js')).gtfsMessageLayout(settings, options),
  },
};
