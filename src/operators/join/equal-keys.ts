/** The keys of a join: pairs of expressions, one over each side, that must be equal. */
import { blankRow, type Row, type Value } from '../../model/value.js';
import { checkExpression, type Scope } from '../../query/check.js';
import { unify } from '../../query/coerce.js';
import { compileRow } from '../../query/compile.js';
import { operation, type Expr } from '../../query/tree.js';
import { identityAt, type Identity } from '../../state/identity.js';

/** Its expressions are over the columns of a pair. */
export interface EqualKey {
  readonly condition: Expr;
  readonly left: Expr;
  readonly right: Expr;
  /** `<=>` matches null with null. */
  readonly nullSafe: boolean;
}

/** Gives a row's key, or `undefined` where a null makes it match nothing. May throw a `RowError`. */
export type KeyReader = (row: Row) => Identity | undefined;

/** Equal geometries, lists and maps may be spelt apart, as 0 and -0 are. */
export function hashableKeys(keys: readonly EqualKey[], scope: Scope): EqualKey[] {
  const plain = ['string', 'int', 'long', 'double', 'boolean', 'date', 'bytes', 'null'];
  return keys.filter(({ left, right }) =>
    [left, right].every((side) => plain.includes(checkExpression(side, scope).type)),
  );
}

/** The readers of the left and of the right key. Both read a pair. With no keys, all rows have the same one. */
export function keyReaders(keys: readonly EqualKey[], scope: Scope): KeyReader[] {
  const typed = keys.map(({ left, right }) =>
    unify([checkExpression(left, scope), checkExpression(right, scope)], scope.zone ?? 'UTC', '`=`'),
  );
  const identity = identityAt(keys.map((_, position) => position));
  const isUnknown = (value: Value, position: number): boolean => value === null && !keys[position].nullSafe;
  return [0, 1].map((side) => {
    const valuesOf = compileRow(typed.map((pair) => pair[side]));
    return (pair) => {
      const values = valuesOf(pair);
      return values.some(isUnknown) ? undefined : identity(values);
    };
  });
}

/** Lets what reads the right half of a pair read a right row alone. */
export function ofRightRow<T>(read: (pair: Row) => T, leftWidth: number): (row: Row) => T {
  const pair = blankRow(leftWidth);
  return (row) => {
    for (let i = 0; i < row.length; i++) pair[leftWidth + i] = row[i];
    return read(pair);
  };
}

/** The condition of a join whose index takes no account of its keys. */
export function withKeysTested(keys: readonly EqualKey[], where: Expr | undefined): Expr | undefined {
  const all = [...keys.map(({ condition }) => condition), ...(where ? [where] : [])];
  return all.length > 1 ? operation('and', all, all[all.length - 1].offset) : all.at(0);
}
