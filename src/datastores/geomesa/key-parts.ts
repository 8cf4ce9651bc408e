// The small parts of a row key: its shard, and an attribute's value as text that sorts as the value does.
import type { Binding } from '../../formats/geomesa/feature-type.js';
import type { Value } from '../../model/value.js';

const SEED = 0xf7ca7fd2;
const SIGN_BIT = 1n << 63n;

const rotated = (bits: number, by: number): number => (bits << by) | (bits >>> (32 - by));

/** Scala's hash of a string. It is MurmurHash3 over pairs of UTF-16 units, so a library that takes bytes differs. */
export function stringHash(text: string): number {
  const mixed = (hash: number, block: number): number =>
    hash ^ Math.imul(rotated(Math.imul(block, 0xcc9e2d51), 15), 0x1b873593);
  let hash = SEED;
  for (let i = 0; i + 1 < text.length; i += 2)
    hash =
      Math.imul(rotated(mixed(hash, (text.charCodeAt(i) << 16) + text.charCodeAt(i + 1)), 13), 5) +
      0xe6546b64;
  if (text.length % 2 === 1) hash = mixed(hash, text.charCodeAt(text.length - 1));
  hash ^= text.length;
  hash = Math.imul(hash ^ (hash >>> 16), 0x85ebca6b);
  hash = Math.imul(hash ^ (hash >>> 13), 0xc2b2ae35);
  return hash ^ (hash >>> 16);
}

export function shardOf(id: string, shards: number): number {
  const hash = stringHash(id);
  return hash === -(2 ** 31) ? 0 : Math.abs(hash) % shards;
}

/** A whole number as bytes that sort as the numbers do. */
export function sortableLong(value: number | bigint): Buffer {
  const bytes = Buffer.alloc(8);
  bytes.writeBigUInt64BE(BigInt.asUintN(64, BigInt(value)) ^ SIGN_BIT);
  return bytes;
}

function sortableFloat(value: Value, width: 4 | 8): string {
  const bytes = Buffer.alloc(width);
  if (width === 4) bytes.writeFloatBE(Number(value));
  else bytes.writeDoubleBE(Number(value));
  const isNegative = bytes[0] >= 0x80;
  return Buffer.from(bytes.map((byte, at) => (isNegative ? ~byte : at === 0 ? byte | 0x80 : byte))).toString(
    'hex',
  );
}

const long = (value: Value): string =>
  sortableLong(typeof value === 'bigint' ? value : Number(value)).toString('hex');

/** For each binding that an attribute index can have. */
export const lexicoders: Partial<Record<Binding, (value: Value) => string>> = {
  String: (value) => (typeof value === 'string' ? value : ''),
  Boolean: (value) => (value === true ? '1' : '0'),
  Integer: (value) => (Number(value) + 2 ** 31).toString(16).padStart(8, '0'),
  Long: long,
  Date: long,
  Timestamp: long,
  Float: (value) => sortableFloat(value, 4),
  Double: (value) => sortableFloat(value, 8),
};
