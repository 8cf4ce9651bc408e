import { z } from 'zod';
import type { TextWriter } from '../formats/format-kind.js';
import { formatsWith } from '../formats/format-spec.js';
import type { Encoder, EncoderOptions } from '../formats/format.js';
import type { Schema } from '../model/schema.js';
import { BATCH_ROWS } from '../model/stream.js';
import type { Row } from '../model/value.js';

/** The names of the formats that write text. Those that can be used line by line come first. */
export const textFormats = formatsWith('text')
  .sort((a, b) => Number(a.text.isEnclosed === true) - Number(b.text.isEnclosed === true))
  .map(({ name }) => name);

/** The settings of every sink that writes text. */
export const textSettings = {
  format: z.enum(textFormats).optional().describe('How rows are written.'),
  escapeFormulas: z
    .boolean()
    .default(true)
    .describe('In CSV and TSV, puts an apostrophe before text that a spreadsheet would run as a formula.'),
};

/** Turns rows into one text document, and counts them. */
export class TextOutput {
  private readonly encoder: Encoder;
  private held: Row[] = [];

  /** `rowCount` is how many rows the output holds already. Throws a usage error if the format cannot hold the rows. */
  constructor(
    private readonly writer: TextWriter,
    schema: Schema,
    options: EncoderOptions,
    public rowCount = 0,
  ) {
    this.encoder = writer.encoder(schema, options);
  }

  header(): string {
    return this.encoder.header();
  }

  footer(): string {
    return this.encoder.footer();
  }

  /** The text that can be written now. A format that `buffersRows` may hold some back until `rest`. */
  add(rows: readonly Row[]): string | Buffer {
    if (!this.writer.buffersRows) return this.encode(rows);
    this.held.push(...rows);
    return this.held.length < BATCH_ROWS ? '' : this.rest();
  }

  rest(): string | Buffer {
    return this.encode(this.held.splice(0));
  }

  private encode(rows: readonly Row[]): string | Buffer {
    if (rows.length === 0) return '';
    const text = this.encoder.rows(rows, this.rowCount);
    this.rowCount += rows.length;
    return text;
  }
}
