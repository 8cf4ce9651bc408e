// A whole format, as small as one can be: a row for each word of a text.
import { z } from 'zod';
import { RecordList } from '../../src/formats/listed-records.js';

const MARK = '#words';
const columns = [{ name: 'word', type: 'string' }];

const wordsIn = (bytes, { gap = ' ' }) =>
  bytes
    .toString()
    .split(gap)
    .filter((word) => word !== MARK);

const rowOf = (word, selection) =>
  Array.from({ length: selection.width }, (_, position) =>
    position < selection.columns.length ? word : null,
  );

export const words = {
  name: 'words',
  label: 'a list of words',
  endings: ['words'],
  settings: z.object({ gap: z.string().optional().describe('What stands between words.') }),
  files: {
    access: 'text',
    recognizes: ({ input, bytes }) => input.name.endsWith('.words') || bytes.toString().startsWith(MARK),
    layout: async (sample, settings) => ({
      description: 'Words',
      columns,
      async *read(selection) {
        const list = new RecordList();
        for (const word of wordsIn(sample.bytes, settings))
          list.add({ line: 1, raw: Buffer.from(word) }, rowOf(word, selection));
        yield list.records(null);
      },
    }),
  },
  messages: {
    layout: (settings) => ({
      columns,
      open: (selection) => ({
        decode: (bytes, start, end) => rowOf(wordsIn(bytes.subarray(start, end), settings)[0], selection),
      }),
    }),
  },
  text: {
    encoder: () => ({
      header: () => MARK,
      rows: (rows) => rows.map(([word]) => ` ${word}`).join(''),
      footer: () => '',
    }),
    contentType: 'text/plain',
  },
  record:
    () =>
    ([word]) =>
      word,
};
