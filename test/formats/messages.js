// Reads messages in a format, as a topic or a live source does.
import { MessageBatcher } from '../../src/formats/message-batcher.js';
import { messageFormat } from '../../src/sources/message-format.js';
import { declare } from './reading.js';

/** Gives the function that reads some messages as one batch. */
export async function messageReader(format, { schema = {}, select, folder, isTable } = {}) {
  const warnings = [];
  const log = { debug() {}, info() {}, warn: (text) => warnings.push(text), error() {} };
  const context = { format, declared: declare(schema), zone: 'UTC', log, isTable, folderOf: () => folder };
  const layout = await messageFormat('feed', context);
  const columns = select?.map((name) => layout.columns.find((each) => each.name === name)) ?? layout.columns;
  const reading = layout.open({ columns, width: columns.length });
  return (messages, { held = null, ends = true } = {}) => {
    const batcher = new MessageBatcher(reading, { value: held });
    messages.forEach((message, index) => batcher.add(Buffer.from(message), index + 1));
    if (ends) batcher.end();
    const { batch, bad, origin, tombstones } = batcher.finish();
    const rows = batch.rows();
    return {
      columns,
      rows,
      objects: rows.map((row) => Object.fromEntries(columns.map(({ name }, index) => [name, row[index]]))),
      lines: rows.map((_, index) => origin(index).line),
      bad: bad.map(({ line, raw, reason }) => ({ line, raw: Buffer.from(raw).toString('latin1'), reason })),
      reasons: bad.map(({ reason }) => reason),
      held: batcher.held.value,
      tombstones,
      warnings,
    };
  };
}

export async function readMessages(format, messages, options) {
  return (await messageReader(format, options))(messages);
}
