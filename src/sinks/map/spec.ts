import { z } from 'zod';
import { TILES_ADVICE, tileSource } from './tiles.js';

export const longFormSpec = z.strictObject({
  path: z.string().min(1).describe('The HTML file.'),
  title: z.string().optional().describe("The heading. The default is the application's name."),
  value: z
    .string()
    .optional()
    .describe(
      'The column that gives heat, colour and size. The default is the first number of an aggregate.',
    ),
  label: z.string().optional().describe('The column that names a row.'),
  key: z
    .string()
    .optional()
    .describe(
      "The column that tells moving things apart. The map shows each one's latest row, and its trail.",
    ),
  heading: z
    .string()
    .optional()
    .describe('With `key`: the column of degrees from north. By default the trail gives the heading.'),
  category: z.string().optional().describe('The column whose values each get a colour.'),
  points: z.enum(['heat', 'circles']).default('heat').describe('How points are drawn at first.'),
  tiles: z
    .strictObject({
      url: z
        .string()
        .refine((url) => tileSource(url) !== undefined, TILES_ADVICE)
        .describe('A template, such as `https://host/{z}/{x}/{y}.png`. It is written into the file.'),
      credit: z.string().optional().describe('Who made them, as plain text.'),
    })
    .optional()
    .describe('A background map. Without it, the file makes no request.'),
});

export type MapSettings = z.output<typeof longFormSpec>;
