import type { Format } from '../format-kind.js';
import { endingOf } from '../sample.js';
import { openScanned } from '../messages.js';
import { textHead } from '../text/encoding.js';
import { delimitedEncoder } from './encoder.js';
import { csvLayout } from './layout.js';
import { csvScanner } from './message.js';
import { csvSettings, type CsvSettings } from './settings.js';

const MARKUP = /^<[?!a-z][^]*>/i;

/** Delimited text. Any text but markup may be this, and its content shows its delimiter whatever its ending says. */
function delimited(name: string, delimiter: ',' | '\t', isFallback: boolean): Format<CsvSettings> {
  return {
    name,
    label: name.toUpperCase(),
    endings: [name],
    settings: csvSettings,
    files: {
      access: 'text',
      recognizes: ({ input, bytes }) =>
        isFallback && (/[ct]sv/.test(endingOf(input.name)) || !MARKUP.test(textHead(bytes))),
      archiveMembers: /\.(?:[ctp]sv|txt|dat|tab)$/i,
      layout: csvLayout,
    },
    messages: {
      isImpliedBy: (settings) => isFallback && settings.delimiter !== undefined,
      fileSettings: {
        header: { reason: 'each record is one row, in the order of `schema`', unless: false },
        skipLines: { reason: 'each record is one row', unless: 0 },
      },
      layout: (settings, options) => ({
        columns: options.declared.length > 0 ? options.declared : undefined,
        open: (selection) =>
          openScanned(
            csvScanner({ ...settings, delimiter: settings.delimiter ?? delimiter }, selection, options),
            settings,
          ),
      }),
    },
    text: { encoder: delimitedEncoder(delimiter) },
  };
}

export const csv = delimited('csv', ',', true);
export const tsv = delimited('tsv', '\t', false);
