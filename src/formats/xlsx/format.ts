import { z } from 'zod';
import { csvSettings, type CsvSettings } from '../csv/settings.js';
import type { Format } from '../format-kind.js';
import { partNameSpec, type SheetSettings } from '../layers.js';

const { header, skipLines, nulls, decimal, dateOrder } = csvSettings.shape;

/** The name of the first file of an archive, where that is an Office document. */
const FIRST_MEMBER = /^PK[^]{28}(?:\[Content_Types\]\.xml|_rels\/|docProps\/|xl\/)/;

/** Excel's workbooks, which can only be read. */
export const xlsx: Format<CsvSettings & SheetSettings> = {
  name: 'xlsx',
  label: 'a workbook',
  endings: ['xlsx', 'xlsm'],
  settings: z.object({
    header,
    skipLines,
    nulls,
    decimal,
    dateOrder,
    sheet: partNameSpec
      .optional()
      .describe('Which sheet of a workbook to read. By default the first that has rows.'),
  }),
  files: {
    access: 'binary',
    isZip: true,
    recognizes: ({ input, bytes }) =>
      (/\.xls[xm]$/i.test(input.name) && bytes.toString('latin1', 0, 2) === 'PK') ||
      (FIRST_MEMBER.test(bytes.toString('latin1', 0, 64)) && bytes.includes('xl/worksheets/')),
    layout: async (...given) => (await import('./layout.js')).xlsxLayout(...given),
  },
};
