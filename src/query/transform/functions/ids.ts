/** The functions of GeoMesa's converter language that make feature ids. */
import { hash, randomUUID } from 'node:crypto';
import { createRequire } from 'node:module';
import type * as Murmur from 'murmurhash3js-revisited';
import { RowError } from '../../../model/errors.js';
import { canonicalLong, type Value } from '../../../model/value.js';
import { converterTo, shown } from '../../convert.js';
import { signature, type Declaration } from '../../functions/declare.js';
import { transformFunction } from './declare.js';

const load: (name: 'murmurhash3js-revisited') => typeof Murmur = createRequire(import.meta.url);
let murmur: typeof Murmur | undefined;

function content(value: Value): string | Uint8Array {
  if (typeof value === 'string' || value instanceof Uint8Array) return value;
  throw new RowError(`${value === null ? 'null' : shown(value)} is neither text nor bytes`);
}

const bytesOf = (value: Value): Buffer => Buffer.from(content(value));

/** The two halves of the 128-bit hash, each with its low byte first, as Guava gives them. */
function murmur128(value: Value): Buffer {
  murmur ??= load('murmurhash3js-revisited');
  return Buffer.from(murmur.x64.hash128(bytesOf(value)), 'hex').swap64();
}

function uuidIn(text: string): string {
  if (/^[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}$/i.test(text)) return text.toLowerCase();
  throw new RowError(`${shown(text)} is not a UUID`);
}

const toBytes = converterTo('bytes', 'UTC');

export const idFunctions: readonly Declaration[] = [
  transformFunction(
    'stringToBytes string2bytes',
    'The UTF-8 bytes of text. Fails for null, as the hashes do.',
    ["base64Encode(stringToBytes('a'))", 'YQ'],
    signature(['text: string?'], 'bytes', bytesOf),
  ),
  transformFunction(
    'md5',
    'The MD5 digest of text or bytes, in hexadecimal.',
    ["md5('')", 'd41d8cd98f00b204e9800998ecf8427e'],
    signature(['value: any?'], 'string', (value) => hash('md5', content(value))),
  ),
  transformFunction(
    'murmurHash3',
    'The 128-bit MurmurHash3, in hexadecimal.',
    ["murmurHash3('hello')", '029bbd41b3a7d8cb191dae486a901e5b'],
    signature(['value: any?'], 'string', (value) => murmur128(value).toString('hex')),
  ),
  transformFunction(
    'murmur3_64 murmur3_128',
    'The first half of the 128-bit MurmurHash3.',
    ["murmur3_64('hello')", '-3758069500696749310'],
    signature(['value: any?'], 'long', (value) => canonicalLong(murmur128(value).readBigInt64LE())),
  ),
  transformFunction(
    'murmur3_32',
    'The 32-bit MurmurHash3.',
    ["murmur3_32('hello')", '613153351'],
    signature(['value: any?'], 'int', (value) => {
      murmur ??= load('murmurhash3js-revisited');
      return murmur.x86.hash32(bytesOf(value)) | 0;
    }),
  ),
  {
    ...transformFunction(
      'uuid',
      'A random UUID, or the one that text holds.',
      ['length(uuid())', '36'],
      signature([], 'string', () => randomUUID()),
      signature(['text: string'], 'string', uuidIn),
    ),
    volatile: true,
  },
  {
    ...transformFunction(
      'uuidZ3 uuidZ3Centroid',
      "A random UUID. GeoMesa's prefix orders rows in its stores, and is left out.",
      ["length(uuidZ3(point(0, 0), now(), 'week'))", '36'],
      signature(['geometry: any?', 'date: any?', 'interval: any?'], 'string', () => randomUUID()),
    ),
    volatile: true,
  },
  transformFunction(
    'base64Encode base64',
    'Base64 in the URL-safe alphabet, with no padding.',
    ["base64Encode('??>')", 'Pz8-'],
    signature(['value: any'], 'string', (value) => bytesOf(value).toString('base64url')),
  ),
  transformFunction(
    'base64Decode',
    'The bytes of Base64 in either alphabet.',
    ["base64Encode(base64Decode('Pz8+'))", 'Pz8-'],
    signature(['text: string'], 'bytes', (text) => bytesOf(toBytes(text) ?? '')),
  ),
];
