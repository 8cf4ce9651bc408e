// The keys under `format` that several text formats take.
import { z } from 'zod';

function isKnownEncoding(label: string): boolean {
  try {
    return new TextDecoder(label).encoding !== '';
  } catch {
    return false;
  }
}

export const textSettings = z.object({
  encoding: z
    .string()
    .refine(isKnownEncoding, 'is not a known encoding. Try `utf-8`, `windows-1252`, `gbk` or `shift_jis`.')
    .optional()
    .describe('The character encoding, such as `windows-1251`. A byte-order mark overrides it.'),
  decimal: z.enum(['.', ',']).optional().describe('The decimal mark. The other one may group thousands.'),
  dateOrder: z
    .enum(['dayFirst', 'monthFirst'])
    .optional()
    .describe('How to read dates such as `01/02/2024`, where the file does not show it.'),
});

export const encodingSettings = textSettings.pick({ encoding: true });

/** `type` is the format's name, for code that serves several. */
export type TextSettings = z.infer<typeof textSettings> & { readonly type?: string };
