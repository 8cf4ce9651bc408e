import { z } from 'zod';
import { textSettings, type TextSettings } from '../text/settings.js';

const mark = z
  .string()
  .regex(/^[^\n\r\u0080-\uffff]$/, 'must be one ASCII character, such as `;` or `"\\t"`.');

const { encoding, decimal, dateOrder } = textSettings.shape;

/** The keys under `format` that CSV and TSV take. */
export const csvSettings = z
  .object({
    encoding,
    header: z
      .boolean()
      .optional()
      .describe(
        'CSV: whether the first row names the columns. By default it does, unless it looks like data.',
      ),
    delimiter: mark
      .optional()
      .describe(
        'CSV: the character between cells. By default comma, semicolon, tab or bar, as the file shows.',
      ),
    quote: z
      .union([mark, z.literal(false)])
      .optional()
      .describe('CSV: the character that encloses cells, `"` by default, or `false` for none.'),
    escape: mark
      .optional()
      .describe(
        'CSV: the character before a quote inside a cell: a second quote or a backslash, as the file shows.',
      ),
    skipLines: z
      .int()
      .nonnegative()
      .optional()
      .describe('CSV: how many lines come before the header. By default title lines are found and skipped.'),
    trim: z
      .boolean()
      .optional()
      .describe('CSV: drops spaces around unquoted text. By default only in a file that pads its cells.'),
    ragged: z
      .boolean()
      .optional()
      .describe('CSV: accepts rows with too few cells, whose last columns are then null.'),
    nulls: z
      .array(z.string())
      .optional()
      .describe('CSV: unquoted texts that mean null, such as `[NA, "-"]`.'),
    decimal,
    dateOrder,
  })
  .refine((settings) => settings.delimiter === undefined || settings.delimiter !== (settings.quote ?? '"'), {
    path: ['delimiter'],
    error: 'cannot be the same as the quote.',
  })
  .refine(({ delimiter, escape }) => escape === undefined || escape !== (delimiter ?? ','), {
    path: ['escape'],
    error: 'cannot be the same as the delimiter.',
  });

export type CsvSettings = z.infer<typeof csvSettings> & TextSettings;
