import type { Column } from '../../model/schema.js';
import { asBuffer } from '../as-buffer.js';
import { withDeclared } from '../columns.js';
import { rowMaker } from '../fixed-columns.js';
import type { Format } from '../format-kind.js';
import type { Selection } from '../format.js';
import { outcomeOf } from '../listed-records.js';
import type { MessageConverter } from '../messages.js';
import { decodingFor, strictUtf8, type TextDecoding } from '../text/encoding.js';
import { encodingSettings, type TextSettings } from '../text/settings.js';
import { byLine, readLines } from './reader.js';

const COLUMNS: readonly Column[] = [{ name: 'line', type: 'string' }];

function converterOf(selection: Selection, zone: string, decode: TextDecoding): MessageConverter {
  const rowOf = rowMaker(COLUMNS, selection, zone, () => (bytes: Buffer) => decode(bytes, 0, bytes.length));
  return {
    convert: (origin, into) =>
      into.add(
        origin,
        outcomeOf(() => rowOf(asBuffer(origin.raw))),
      ),
  };
}

/** A row for each line of text, in the one column `line`. */
export const lines: Format<TextSettings> = {
  name: 'lines',
  label: 'lines of text',
  endings: [],
  settings: encodingSettings,
  files: {
    access: 'text',
    layout(sample, { encoding }, { declared, zone, log }) {
      const { name } = sample.input;
      const decode = decodingFor(name, encoding, log);
      return Promise.resolve({
        description: 'lines',
        columns: withDeclared(name, COLUMNS, { declared }, 'refuse'),
        read: (selection, cursor) => readLines(sample, converterOf(selection, zone, decode), cursor),
      });
    },
  },
  messages: {
    layout: ({ encoding }, { declared, zone }) => ({
      columns: withDeclared('`format: lines`', COLUMNS, { declared }, 'refuse'),
      open: (selection) => byLine(converterOf(selection, zone, strictUtf8), encoding),
    }),
  },
};
