// Character encodings: detects them, transcodes input to UTF-8, and decodes cells.
import { isUtf8 } from 'node:buffer';
import { GeoweirError, RowError } from '../../model/errors.js';
import type { Log } from '../../model/log.js';
import type { Input } from '../format.js';
import { takeSample, type Sample } from '../sample.js';

/** Makes a string that shares no memory with any other. Throws a `RowError` if the bytes cannot be read. */
export type TextDecoding = (bytes: Buffer, start: number, end: number) => string;

const ADVICE = 'name the encoding, as in `format: {encoding: windows-1251}`';

/** Decodes a whole text. Node 20 reads windows-1252 as Latin-1 unless it is told that it reads a stream. */
export function decoderFor(encoding: string): (bytes: Uint8Array) => string {
  const decoder = new TextDecoder(encoding);
  return (bytes) => decoder.decode(bytes, { stream: true }) + decoder.decode();
}

let western: ((bytes: Uint8Array) => string) | undefined;

function asWestern(bytes: Uint8Array): string {
  western ??= decoderFor('windows-1252');
  return western(bytes);
}

function utf8Or(otherwise: (bytes: Buffer, damaged: string) => string): TextDecoding {
  return (bytes, start, end) => {
    const text = bytes.toString('utf8', start, end);
    if (!text.includes('\ufffd')) return text;
    const own = bytes.subarray(start, end);
    return isUtf8(own) ? text : otherwise(own, text);
  };
}

function refuse(damaged: string, advice: string): never {
  throw new RowError(`${JSON.stringify(damaged.slice(0, 60))} is not UTF-8${advice}`);
}

export const strictUtf8 = utf8Or((_, damaged) => refuse(damaged, ''));

/** For samples and names, which must always give some text. */
export const lenientText = utf8Or(asWestern);

/**
 * Reads UTF-8 and, with one warning, Western European text in Windows' code page. That has accented letters
 * singly or in pairs. Other scripts make longer runs, and their code page cannot be told.
 */
export function decodingFor(name: string, encoding: string | undefined, log: Log): TextDecoding {
  if (encoding !== undefined) return strictUtf8;
  let warned = false;
  return utf8Or((bytes, damaged) => {
    const partlyUtf8 = /[\u0080-\ufffc]/.test(damaged);
    if (partlyUtf8 || /[\x80-\xff]{3}/.test(bytes.toString('latin1'))) refuse(damaged, `: ${ADVICE}`);
    const text = asWestern(bytes);
    if (!warned)
      log.warn(
        `${name} is not UTF-8. Read as windows-1252, it has ${text.slice(0, 60)}. If that is wrong, ${ADVICE}.`,
      );
    warned = true;
    return text;
  });
}

/** The encoding that a byte-order mark shows, or that the zero bytes of UTF-16 give away. */
function markedEncoding(bytes: Buffer): string | undefined {
  const head = bytes.toString('latin1', 0, 4);
  if (head.startsWith('\xef\xbb\xbf')) return 'utf-8';
  if (head === '\xff\xfe\0\0' || head === '\0\0\xfe\xff') return 'utf-32';
  if (head.startsWith('\xff\xfe') || /^[^\0]\0[^\0]\0/.test(head)) return 'utf-16le';
  return head.startsWith('\xfe\xff') || /^\0[^\0]\0[^\0]/.test(head) ? 'utf-16be' : undefined;
}

/** Drops the first `count` bytes of a stream that cannot seek. */
export async function* skipping(
  chunks: AsyncIterable<Uint8Array>,
  count: number,
): AsyncGenerator<Uint8Array> {
  for await (const chunk of chunks) {
    if (count < chunk.length) yield chunk.subarray(count);
    count = Math.max(0, count - chunk.length);
  }
}

function transcoded(input: Input, encoding: string): Input {
  async function* utf8(mode?: 'peek'): AsyncGenerator<Uint8Array> {
    const decoder = new TextDecoder(encoding);
    for await (const chunk of input.bytes(0, mode))
      yield Buffer.from(decoder.decode(chunk, { stream: true }));
    yield Buffer.from(decoder.decode());
  }
  return { name: input.name, live: input.live, bytes: (offset, mode) => skipping(utf8(mode), offset) };
}

/** A sample of the input as UTF-8. Where that takes transcoding, offsets count the transcoded bytes. */
export async function inUtf8(sample: Sample, declared: string | undefined): Promise<Sample> {
  const encoding = markedEncoding(sample.bytes) ?? new TextDecoder(declared).encoding;
  if (encoding === 'utf-32')
    throw new GeoweirError('BAD_FILE', `${sample.input.name} is in UTF-32. Save it as UTF-8 or UTF-16.`);
  return encoding === 'utf-8' ? sample : takeSample(transcoded(sample.input, encoding));
}

/** Where the text starts, after any UTF-8 byte-order mark. */
export function textStart(bytes: Buffer): number {
  return bytes[0] === 0xef && bytes[1] === 0xbb && bytes[2] === 0xbf ? 3 : 0;
}

/** Spaces, record separators, and lines of comment or code fence. */
// eslint-disable-next-line no-control-regex -- RFC 7464 puts that control character before each record.
const PREAMBLE = /^(?:[\s\x1e]+|(?:\/\/|```)[^\n]*\n)*/;

/** The text of the first `length` bytes, from where its content starts. */
export function textHead(bytes: Buffer, length = 4096): string {
  return bytes.toString('utf8', textStart(bytes), length).replace(PREAMBLE, '');
}
