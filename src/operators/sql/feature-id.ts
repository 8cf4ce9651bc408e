import { createHash } from 'node:crypto';
import { FEATURE_ID } from '../../formats/format.js';
import type { Value } from '../../model/value.js';
import { signature, type Declaration } from '../../query/functions/declare.js';
import { call, type Expr } from '../../query/tree.js';
import { identityOf } from '../../state/identity.js';

/** The side of a left join that has no match is all nulls, and so has no id. */
function digest(...values: Value[]): string | null {
  if (values.every((value) => value === null)) return null;
  return createHash('md5')
    .update(String(identityOf(values)))
    .digest('hex');
}

const declaration: Declaration = {
  name: FEATURE_ID,
  description: 'The MD5 of the values of a row.',
  example: [`${FEATURE_ID}(null)`, 'null'],
  signatures: [signature([], 'string', digest), signature(['...values: any?'], 'string', digest)],
};

export function isFeatureId(parts: readonly string[]): boolean {
  return parts.length === 1 && parts[0].toLowerCase() === FEATURE_ID;
}

/** The id of a row that came with none. It depends on the values alone, so every run and partition agrees on it. */
export function featureId(columns: readonly Expr[], offset: number): Expr {
  return call(FEATURE_ID, columns, offset, declaration);
}
