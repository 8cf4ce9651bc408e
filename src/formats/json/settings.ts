import { z } from 'zod';
import { textSettings, type TextSettings } from '../text/settings.js';
import { EVERY, pathOf } from './paths.js';

/** The keys under `format` that JSON, JSON Lines and GeoJSON take. */
export const jsonSettings = textSettings.extend({
  records: z
    .string()
    .optional()
    .describe(
      'JSON: the path of the records in each document, such as `data.stations` or `routes[*].buses`.',
    ),
  carry: z
    .record(
      z.string().min(1),
      z.string().refine((text) => !pathOf(text).steps.includes(EVERY), 'must name one value, with no `*`.'),
    )
    .optional()
    .describe('JSON: columns for values of the document around the records, each a name and a path.'),
});

export type JsonSettings = z.infer<typeof jsonSettings> & TextSettings;
