import { z } from 'zod';
import { encoders } from '../formats/encoders.js';
import type { Encoder } from '../formats/format.js';
import type { Schema } from '../model/schema.js';
import { BATCH_ROWS } from '../model/stream.js';
import type { Row } from '../model/value.js';
import { textTable } from './text-table.js';

export const textFormats = ['table', 'csv', 'tsv', 'jsonl', 'json', 'geojson'] as const;

export type TextFormat = (typeof textFormats)[number];

/** The settings of every sink that writes text. */
export const textSettings = {
  format: z.enum(textFormats).optional().describe('How rows are written.'),
  escapeFormulas: z
    .boolean()
    .default(true)
    .describe('In CSV and TSV, puts an apostrophe before text that a spreadsheet would run as a formula.'),
};

/** Rows on their way to becoming text. */
export class TextOutput {
  private readonly encoder: Encoder;
  private held: Row[] = [];

  /** `rowCount` is how many rows the output holds already. Throws a usage error if the format cannot hold the rows. */
  constructor(
    private readonly settings: { readonly format: TextFormat; readonly escapeFormulas: boolean },
    schema: Schema,
    public rowCount = 0,
  ) {
    this.encoder =
      settings.format === 'table' ? textTable(schema) : encoders[settings.format](schema, settings);
  }

  header(): string {
    return this.encoder.header();
  }

  footer(): string {
    return this.encoder.footer();
  }

  /** The text that can be written now. A table holds rows back until `rest`, to find good widths for them. */
  add(rows: readonly Row[]): string {
    if (this.settings.format !== 'table') return this.encode(rows);
    this.held.push(...rows);
    return this.held.length < BATCH_ROWS ? '' : this.rest();
  }

  rest(): string {
    return this.encode(this.held.splice(0));
  }

  private encode(rows: readonly Row[]): string {
    if (rows.length === 0) return '';
    const text = this.encoder.rows(rows, this.rowCount);
    this.rowCount += rows.length;
    return text;
  }
}
