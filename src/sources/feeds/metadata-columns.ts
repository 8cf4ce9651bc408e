import type { Selection } from '../../formats/format.js';
import type { Held } from '../../formats/messages.js';
import { Batch } from '../../model/batch.js';
import { allocatingPool } from '../../model/buffer-pool.js';
import { SpecError } from '../../model/errors.js';
import { matchColumns, type Column } from '../../model/schema.js';
import type { Value } from '../../model/value.js';
import { vectorOf } from '../../model/vector.js';
import type { Decode, Decoding, Numbered } from './decoding.js';
import type { Feed } from './protocol.js';

/** The columns that `metadata` names. They follow those of the content, and replace any of the same name. */
export class MetadataColumns {
  private readonly columns: Column[] = [];
  private readonly readers = new Map<string, (message: Numbered) => Value>();

  constructor({ kind, metadata: { arrival, topic } }: Feed) {
    if (topic !== undefined && topic.toLowerCase() === arrival?.toLowerCase())
      throw new SpecError(`Two parts of the message are called \`${topic}\`.`, [kind, 'metadata', 'topic']);
    if (arrival !== undefined) this.add({ name: arrival, type: 'date' }, (message) => message.arrivedMs);
    if (topic !== undefined) this.add({ name: topic, type: 'string' }, (message) => message.topic ?? null);
  }

  without(columns: readonly Column[]): Column[] {
    return columns.filter(({ name }) => matchColumns(this.columns, name).length === 0);
  }

  with(columns: readonly Column[]): Column[] {
    return [...this.without(columns), ...this.columns];
  }

  /** Decodes the content, and fills in those of these columns that are selected. */
  around(decoding: Decoding, selection: Selection, held: Held): Decode {
    const readers = selection.columns.map(({ name }) => this.readers.get(name));
    const columns = selection.columns.filter((_, position) => !readers[position]);
    const decode = decoding.open({ ...selection, columns }, held);
    if (columns.length === readers.length) return decode;
    // The format fills the first places of each row, and leaves the rest null.
    const inner = selection.columns.map((column) => columns.indexOf(column));
    return async (messages) => {
      const decoded = await decode(messages);
      const { batch, messageOf } = decoded;
      if (batch.length === 0) return decoded;
      const filled = new Batch(batch.length, selection.width, (position) => {
        const read = readers.at(position);
        if (!read) return batch.column(inner.at(position) ?? position);
        const values = Array.from({ length: batch.length }, (_, row) => read(messages[messageOf(row)]));
        return vectorOf(values, allocatingPool);
      });
      return { ...decoded, batch: filled };
    };
  }

  private add(column: Column, read: (message: Numbered) => Value): void {
    this.columns.push(column);
    this.readers.set(column.name, read);
  }
}
