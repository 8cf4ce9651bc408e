// Reads Debezium's change events into rows, from messages or from a file with one on each line.
import { RowError, SpecError } from '../../model/errors.js';
import type { Column } from '../../model/schema.js';
import { asBuffer } from '../as-buffer.js';
import { recordReader } from '../cell-reader.js';
import { positionOf } from '../columns.js';
import type { MessageLayout, MessageOptions } from '../format-kind.js';
import type { Layout, ReadOptions, Sample, Selection } from '../format.js';
import { checkWhole, load } from '../json/documents.js';
import { jsonLayout } from '../json/layout.js';
import { jsonScanner } from '../json/message.js';
import { readLines } from '../lines/reader.js';
import { checkMessageSize, refusingWhole, type MessageConverter } from '../messages.js';
import { studied } from '../sample.js';
import { strictUtf8, textStart } from '../text/encoding.js';
import { CHANGE_COLUMNS, changeReader } from './change.js';

const withChange = (columns: readonly Column[]): Column[] => [
  ...columns,
  ...CHANGE_COLUMNS.filter(({ name }) => positionOf(columns, name) < 0),
];

/** `columns` are all that the rows have. A table is given no row for a delete, which removes the record's key from it. */
function changeConverter(
  columns: readonly Column[],
  selection: Selection,
  options: MessageOptions,
): MessageConverter {
  const { kernel, plan, scan } = jsonScanner({}, selection, { ...options, declared: columns });
  const readRow = recordReader(kernel, plan);
  const guessed = new Set<string>();
  const readChange = changeReader({
    columns,
    wanted: selection.columns,
    onGuess(name, unit) {
      if (guessed.has(name)) return;
      guessed.add(name);
      options.log.warn(
        `Debezium's events have no schema, so \`${name}\` is taken by its size to count ${unit}. That can be wrong ` +
          'within three years of 1970. To settle it, set `value.converter.schemas.enable=true` on the connector.',
      );
    },
  });
  return {
    convert: refusingWhole((origin, into) => {
      const bytes = asBuffer(origin.raw);
      checkMessageSize(bytes.length);
      const text = strictUtf8(bytes, 0, bytes.length);
      if (text.trim() === '') return;
      load(kernel, bytes);
      checkWhole(kernel);
      const change = readChange(text);
      if (!change || (change.isDelete && options.isTable)) return;
      const row = Buffer.from(change.row);
      scan(row, 0, row.length);
      into.add(origin, readRow(kernel.firstHead));
    }),
  };
}

export function debeziumMessageLayout(options: MessageOptions): MessageLayout {
  const columns = withChange(options.declared);
  return {
    columns: options.declared.length > 0 ? columns : undefined,
    open: (selection) => changeConverter(columns, selection, options),
  };
}

/** The rows of a sample's whole events, as JSON Lines. */
function rowsIn(
  { bytes, stoppedBy }: Sample,
  declared: readonly Column[],
): { text: string; recordCount: number } {
  const readChange = changeReader({
    columns: declared,
    wanted: [],
    onGuess: () => undefined,
    takesAnyRow: true,
  });
  const events = bytes.toString('utf8', textStart(bytes)).split('\n');
  if (stoppedBy !== 'end') events.pop();
  const rows = events.flatMap((event) => {
    try {
      return readChange(event)?.row ?? [];
    } catch (error) {
      if (error instanceof RowError) return [];
      throw error;
    }
  });
  return { text: rows.join('\n'), recordCount: events.length };
}

export async function debeziumFileLayout(sample: Sample, options: ReadOptions): Promise<Layout> {
  if (options.isTable)
    throw new SpecError("A table follows Debezium's changes by the keys of a topic, and a file has none.", [
      'format',
    ]);
  const { text } = await studied(sample, (each) => rowsIn(each, options.declared));
  const rows: Sample = { input: { ...sample.input, live: true }, bytes: Buffer.from(text), stoppedBy: 'end' };
  const inferred = await jsonLayout(rows, {}, { ...options, declared: withChange(options.declared) });
  const columns = inferred.columns ?? withChange(options.declared);
  return {
    description: 'Debezium',
    columns: inferred.columns ?? (options.declared.length > 0 ? columns : undefined),
    read: (selection, cursor) => readLines(sample, changeConverter(columns, selection, options), cursor),
  };
}
