import { createHash } from 'node:crypto';
import type { Row } from '../model/value.js';
import { textOf } from '../query/convert.js';

/**
 * Hashes a row's key to 32 hex digits, whatever its columns hold: nulls, geometries, or nothing at all. Datastores keep
 * the result, so it is a stored format and must not change.
 */
export function rowKey(row: Row, key: readonly number[]): string {
  const texts = key.map((position) => (row[position] === null ? null : textOf(row[position], 'null')));
  return createHash('sha256').update(JSON.stringify(texts)).digest('hex').slice(0, 32);
}
