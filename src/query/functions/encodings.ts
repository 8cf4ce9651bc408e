/** SQL functions that encode, decode and hash text and bytes. */
import { createHash } from 'node:crypto';
import { RowError } from '../../model/errors.js';
import { converterTo, shown, textOf } from '../convert.js';
import { bitsOf } from '../longs.js';
import { signature, type Declaration, type Signature } from './declare.js';

/** Text counts as its UTF-8 bytes. */
function ofBytes(write: (bytes: Buffer) => string): Signature[] {
  return [
    signature(['text: string'], 'string', (text) => write(Buffer.from(text))),
    signature(['data: bytes'], 'string', (data) => write(Buffer.from(data))),
  ];
}

function digest(algorithm: string, data: string | Uint8Array): string {
  return createHash(algorithm).update(data).digest('hex');
}

function sha2(data: string | Uint8Array, bits: number): string {
  if (![0, 224, 256, 384, 512].includes(bits)) throw new RowError('the bits must be 224, 256, 384 or 512');
  return digest(`sha${bits || 256}`, data);
}

const toBytes = converterTo('bytes', 'UTC');

export const encodingFunctions: Declaration[] = [
  {
    name: 'hex',
    description: 'Bytes, text or a whole number in hexadecimal.',
    example: ['hex(255)', 'FF'],
    signatures: [
      ...ofBytes((bytes) => bytes.toString('hex').toUpperCase()),
      signature(['n: long'], 'string', (n) => BigInt.asUintN(64, bitsOf(n)).toString(16).toUpperCase()),
    ],
  },
  {
    name: 'unhex',
    description: 'The bytes that hexadecimal text stands for.',
    example: ["cast(unhex('4E59') as string)", 'NY'],
    signatures: [
      signature(['text: string'], 'bytes', (text) => {
        if (/[^\da-f]/i.test(text)) throw new RowError(`${shown(text)} is not hexadecimal`);
        return Buffer.from(text.length % 2 ? `0${text}` : text, 'hex');
      }),
    ],
  },
  {
    name: 'base64',
    description: 'Bytes or text in base64.',
    example: ["base64('NYC')", 'TllD'],
    signatures: ofBytes((bytes) => textOf(bytes, 'bytes')),
  },
  {
    name: 'unbase64',
    description: 'The bytes that base64 text stands for.',
    example: ["hex(unbase64('TllD'))", '4E5943'],
    signatures: [
      signature(['text: string'], 'bytes', (text) => {
        const bytes = toBytes(text);
        return bytes instanceof Uint8Array ? bytes : new Uint8Array();
      }),
    ],
  },
  {
    name: 'md5',
    description: 'The MD5 digest, in hexadecimal.',
    example: ["md5('abc')", '900150983cd24fb0d6963f7d28e17f72'],
    signatures: ofBytes((bytes) => digest('md5', bytes)),
  },
  {
    name: 'sha1',
    aliases: ['sha'],
    description: 'The SHA-1 digest, in hexadecimal.',
    example: ["left(sha1('abc'), 12)", 'a9993e364706'],
    signatures: ofBytes((bytes) => digest('sha1', bytes)),
  },
  {
    name: 'sha2',
    description: 'The SHA-2 digest of 224, 256, 384 or 512 bits, in hexadecimal.',
    example: ["left(sha2('abc', 256), 12)", 'ba7816bf8f01'],
    signatures: [
      signature(['text: string', 'bits: int'], 'string', sha2),
      signature(['data: bytes', 'bits: int'], 'string', sha2),
    ],
  },
  {
    name: 'ascii',
    description: 'The code point of the first character, or 0 for empty text.',
    example: ["ascii('A')", '65'],
    signatures: [signature(['text: string'], 'int', (text) => text.codePointAt(0) ?? 0)],
  },
  {
    name: 'chr',
    aliases: ['char'],
    description: 'The character at a code point.',
    example: ['chr(176)', '°'],
    signatures: [signature(['code: int'], 'string', (code) => String.fromCodePoint(code))],
  },
];
