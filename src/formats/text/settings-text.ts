import { isUtf8 } from 'node:buffer';
import { UsageError } from '../../model/errors.js';

function encodingOf(bytes: Buffer): string {
  if (bytes[0] === 0xff || bytes[1] === 0) return 'utf-16le';
  return bytes[0] === 0xfe || bytes[0] === 0 ? 'utf-16be' : 'utf-8';
}

/**
 * The text of a topology or a converter definition, with line feeds. It is UTF-8 or UTF-16. Any other code page
 * cannot be told, so its letters may stand only in lines that are comments.
 */
export function settingsText(file: string, bytes: Buffer): string {
  if (/^(?:\xff\xfe\0\0|\0\0|[^\0]\0\0\0)/.test(bytes.toString('latin1', 0, 4)))
    throw new UsageError(`${file}:1:1: This is UTF-32. Save the file as UTF-8.`);
  const encoding = encodingOf(bytes);
  const text = new TextDecoder(encoding)
    .decode(bytes)
    .replace(/\r\r?\n|\r/g, '\n')
    // Old Windows editors end a file with Ctrl-Z, and joined files have byte-order marks inside.
    // eslint-disable-next-line no-control-regex
    .replace(/^\ufeff|\x1a$/gm, '');
  if (encoding !== 'utf-8' || isUtf8(bytes)) return text;
  for (const [index, line] of text.split('\n').entries()) {
    const column = line.indexOf('\ufffd') + 1;
    if (column > 0 && !/^\s*(?:#|\/\/)/.test(line))
      throw new UsageError(`${file}:${index + 1}:${column}: This is not UTF-8. Save the file as UTF-8.`);
  }
  return text;
}
