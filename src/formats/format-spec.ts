import { z } from 'zod';

export const formatNames = [
  'csv',
  'tsv',
  'json',
  'jsonl',
  'geojson',
  'avro',
  'shapefile',
  'parquet',
] as const;

export type FormatName = (typeof formatNames)[number];

function isKnownEncoding(label: string): boolean {
  try {
    return new TextDecoder(label).encoding !== '';
  } catch {
    return false;
  }
}

const mark = z
  .string()
  .regex(/^[^\n\r\u0080-\uffff]$/, 'must be one ASCII character, such as `;` or `"\\t"`.');

const settingsSpec = z
  .strictObject({
    type: z.enum(formatNames).optional().describe('The format. By default the name and content tell it.'),
    encoding: z
      .string()
      .refine(isKnownEncoding, 'is not a known encoding. Try `utf-8`, `windows-1252`, `gbk` or `shift_jis`.')
      .optional()
      .describe('The character encoding, such as `windows-1251`. A byte-order mark overrides it.'),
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
    decimal: z.enum(['.', ',']).optional().describe('The decimal mark. The other one may group thousands.'),
    dateOrder: z
      .enum(['dayFirst', 'monthFirst'])
      .optional()
      .describe('How to read dates such as `01/02/2024`, where the file does not show it.'),
    member: z.string().optional().describe('Which files of a zip archive to read. It may hold `*`.'),
    records: z
      .string()
      .optional()
      .describe('JSON: the key of the top-level object whose array holds the records.'),
  })
  .refine((settings) => settings.delimiter === undefined || settings.delimiter !== (settings.quote ?? '"'), {
    path: ['delimiter'],
    error: 'cannot be the same as the quote.',
  })
  .refine(({ delimiter, escape }) => escape === undefined || escape !== (delimiter ?? ','), {
    path: ['escape'],
    error: 'cannot be the same as the delimiter.',
  });

export const formatSpec = z
  .union([z.enum(formatNames), settingsSpec])
  .describe('How the input is written: the name of a format, or a mapping of its settings.');

export type FormatSpec = z.infer<typeof formatSpec>;

export type FormatSettings = z.infer<typeof settingsSpec>;

export function settingsOf(format: FormatSpec | undefined): FormatSettings {
  return typeof format === 'string' ? { type: format } : (format ?? {});
}
