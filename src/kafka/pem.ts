import { readFileSync } from 'node:fs';
import { codeOf, UsageError } from '../model/errors.js';

export const isPemText = (setting: string): boolean => setting.includes('-----BEGIN ');

/** Reads a setting that is PEM text or the path of a PEM file. Errors never quote the text, which may be a key. */
export function readPem(setting: string | undefined, name: string): string | undefined {
  if (setting === undefined || isPemText(setting)) return setting;
  let text: string;
  try {
    text = readFileSync(setting, 'utf8');
  } catch (error) {
    throw new UsageError(
      `\`${name}\` is neither PEM text nor a file that can be read (${codeOf(error) ?? ''}).`,
    );
  }
  if (!isPemText(text)) throw new UsageError(`\`${name}\`: ${setting} is not a PEM file.`);
  return text;
}
