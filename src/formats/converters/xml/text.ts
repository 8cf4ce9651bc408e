import { isUtf8 } from 'node:buffer';
import type { Sample } from '../../sample.js';
import { inUtf8 } from '../../text/encoding.js';
import { XmlFault } from './tree.js';

/** Small enough that the limits on a tree are checked often. */
const CHUNK_BYTES = 64 * 1024;

/** The encoding that an XML declaration names. One that can be read as ASCII is not UTF-16, whatever it says. */
export function declaredEncoding(bytes: Buffer): string | undefined {
  const name = /^\s*<\?xml\s[^>]*encoding\s*=\s*["']([\w.:-]+)/.exec(bytes.toString('latin1', 0, 200))?.[1];
  if (name === undefined || /^(?:utf-?(?:16|32)|ucs)/i.test(name)) return undefined;
  try {
    return new TextDecoder(name).encoding;
  } catch {
    throw new XmlFault(`the XML declares the unknown encoding \`${name}\``, 1);
  }
}

/** The text of an XML file in chunks, with line feeds. `lineReached` gives the parser's line, for errors. */
export async function* xmlText(
  sample: Sample,
  given: string | undefined,
  lineReached: () => number,
): AsyncGenerator<string> {
  const declared = declaredEncoding(sample.bytes);
  // An editor that saves as UTF-8 leaves the declaration as it was, and other text is hardly ever valid UTF-8.
  const head = sample.bytes.subarray(0, sample.bytes.findLastIndex((byte) => byte < 128) + 1);
  const looksUtf8 = isUtf8(head) && head.some((byte) => byte > 127);
  const { input } = await inUtf8(sample, given ?? (looksUtf8 ? undefined : declared));
  const [strict, lenient] = [new TextDecoder('utf-8', { fatal: true }), new TextDecoder()];
  let afterReturn = false;
  for await (const chunk of input.bytes(0)) {
    for (let at = 0; at < chunk.length; at += CHUNK_BYTES) {
      const slice = chunk.subarray(at, at + CHUNK_BYTES);
      let text: string;
      try {
        text = strict.decode(slice, { stream: true });
      } catch {
        const line = lineReached() + lenient.decode(slice).split('\ufffd')[0].split('\n').length - 1;
        throw new XmlFault(
          'this is not UTF-8. Name the encoding in the XML declaration, or with `format: {encoding: windows-1252}`',
          line,
        );
      }
      if (text === '') continue;
      const skipsFeed = afterReturn && text.startsWith('\n');
      afterReturn = text.endsWith('\r');
      // eslint-disable-next-line no-control-regex -- Old Windows editors end a file with Ctrl-Z.
      yield (skipsFeed ? text.slice(1) : text).replace(/\r\n?/g, '\n').replace(/\x1a/g, '');
    }
  }
}
