import { z } from 'zod';
import { textSettings, type TextSettings } from '../text/settings.js';

/** The keys under `format` that JSON, JSON Lines and GeoJSON take. */
export const jsonSettings = textSettings.extend({
  records: z
    .string()
    .optional()
    .describe('JSON: the key of the top-level object whose array holds the records.'),
});

export type JsonSettings = z.infer<typeof jsonSettings> & TextSettings;
