import type { Format } from '../format-kind.js';
import { endingOf } from '../sample.js';
import { textHead } from '../text/encoding.js';

/** A line that is one sentence, perhaps after a tag block. */
const SENTENCE = /^(?:\\[^\\]*\\)?[!$][A-Z]{5},.*\*[\dA-F]{2}/;

export function looksLikeNmea(bytes: Buffer): boolean {
  return textHead(bytes)
    .split('\n')
    .some((line) => SENTENCE.test(line));
}

export const nmea: Format = {
  name: 'nmea',
  label: 'NMEA',
  endings: ['nmea'],
  files: {
    access: 'text',
    // The content alone does not tell it, since a job may be reading the sentences as CSV.
    recognizes: ({ input, bytes }, settings) =>
      endingOf(input.name) === 'nmea' &&
      Object.values(settings).every((value) => value === undefined) &&
      looksLikeNmea(bytes),
    archiveMembers: /\.(?:nmea|nm4|txt|log)$/i,
    layout: async (sample, _, options) => (await import('./layout.js')).nmeaFileLayout(sample, options),
  },
  messages: {
    layout: async (_, options) => (await import('./layout.js')).nmeaMessageLayout(options),
  },
};
