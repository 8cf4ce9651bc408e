/** The SQL joins that choose among a row's matches: `asof join` and `st_knn`. Their conditions, and their indexes of a table. */
import { checkInRange } from '../../geo/envelope.js';
import { onTheGround, onThePlane } from '../../geo/nearest-index.js';
import { ExpressionError, UsageError } from '../../model/errors.js';
import type { Geometry } from '../../model/geometry.js';
import { isGeometry, type Row, type Value } from '../../model/value.js';
import { checkAs, checkExpression, type Scope } from '../../query/check.js';
import { unify } from '../../query/coerce.js';
import { compareValues } from '../../query/compare.js';
import { compile } from '../../query/compile.js';
import type { Call, Expr } from '../../query/tree.js';
import type { EqualKey } from '../join/equal-keys.js';
import { idsByKey, nearestFinder } from '../join/table-indexes.js';
import { facing, inequalitiesOf, type SideOf } from './conditions.js';
import { keysOfTable, type Lookup } from './lookup.js';

interface Conditions {
  readonly conditions: readonly Expr[];
  readonly sideOf: SideOf;
}

export interface Asof {
  readonly condition: Expr;
  readonly left: Expr;
  readonly right: Expr;
  /** Whether a match lies below the left value, so that the greatest is the nearest. */
  readonly looksBack: boolean;
  readonly strict: boolean;
}

export interface Knn {
  readonly condition: Call;
  readonly left: Expr;
  readonly right: Expr;
  readonly count: number;
  readonly isPlanar: boolean;
}

/** The first inequality between the two sides. */
export function asofOf({ conditions, sideOf }: Conditions): Asof {
  for (const condition of conditions) {
    const bounds = inequalitiesOf(condition);
    const sides = bounds.length === 1 ? facing(bounds[0].less, bounds[0].more, sideOf) : undefined;
    if (sides) return { ...sides, condition, looksBack: sides.swapped, strict: bounds[0].strict };
  }
  throw new UsageError(
    'An `asof join` needs an inequality between its two sides, such as `a.time >= b.time`.',
  );
}

export function isKnn(expr: Expr): expr is Call {
  return expr.kind === 'call' && expr.name === 'st_knn' && !expr.declaration;
}

export function misplacedKnn({ offset }: Expr): ExpressionError {
  return new ExpressionError(
    '`st_knn` can stand once in the `on` of an inner or a left join, alone or beside `and`, as in `join b on st_knn(a.geom, b.geom, 3)`.',
    offset,
  );
}

/** Reads Sedona's `st_knn(geometry, other, count[, on the ground])`. */
export function knnOf({ conditions, sideOf }: Conditions): Knn | undefined {
  const condition = conditions.find(isKnn);
  if (!condition) return undefined;
  const { args, offset } = condition;
  const [count, onGround] = [args.at(2), args.at(3)].map((arg) =>
    arg?.kind === 'literal' ? arg.value : arg,
  );
  const isCount = typeof count === 'number' && Number.isInteger(count) && count > 0;
  if (!isCount || args.length > 4 || (onGround !== undefined && typeof onGround !== 'boolean'))
    throw new ExpressionError('Write `st_knn(a.geom, b.geom, 3)`, with a whole number above 0.', offset);
  const [left, right] = args;
  if (sideOf(left) !== 'left' || sideOf(right) !== 'right') {
    throw new ExpressionError(
      '`st_knn` takes the geometry of the rows that search, and then that of the rows that are joined to them. Name the rows that search first in `from` too.',
      offset,
    );
  }
  return { condition, left, right, count, isPlanar: onGround === false };
}

export function knnLookup(knn: Knn, keys: readonly EqualKey[], scope: Scope): Lookup {
  const [leftOf, rightOf] = [knn.left, knn.right].map((expr) => {
    const valueOf = compile(checkAs(expr, scope, 'geometry'));
    return (pair: Row): Geometry | null => {
      const value = valueOf(pair);
      if (!isGeometry(value)) return null;
      if (!knn.isPlanar) checkInRange(value);
      return value;
    };
  });
  const keysOf = keysOfTable(keys, scope);
  return {
    index: 'k-d tree, searched best first',
    serves: [knn.condition, ...keys.map(({ condition }) => condition)],
    build(table) {
      const find = nearestFinder({
        count: knn.count,
        metric: knn.isPlanar ? onThePlane : onTheGround,
        geometries: table.map(rightOf),
        keys: keys.length > 0 ? keysOf(table) : undefined,
      });
      return {
        chooses: true,
        search(row, hits, onFailure, passes) {
          const geometry = leftOf(row);
          return geometry ? find(geometry, row, hits, onFailure, passes) : 0;
        },
      };
    },
  };
}

/** Sorts each key's rows, so that a search is a bisection. Of rows that are equally near, the table's earlier one wins. */
export function asofLookup(asof: Asof, keys: readonly EqualKey[], scope: Scope): Lookup {
  const typed = [asof.left, asof.right].map((expr) => checkExpression(expr, scope));
  const [leftOf, rightOf] = unify(typed, scope.zone ?? 'UTC', '`asof join`').map((each) => compile(each));
  const keysOf = keysOfTable(keys, scope);
  /** In this order, the nearest match is the first. */
  const order = (a: Value, b: Value): number => (asof.looksBack ? compareValues(b, a) : compareValues(a, b));
  return {
    index: 'sorted rows by key',
    serves: [...keys.map(({ condition }) => condition), asof.condition],
    build(table) {
      const values = table.map(rightOf);
      const { ofTable, of } = keysOf(table);
      const byKey = idsByKey(ofTable.map((key, id) => (values[id] === null ? undefined : key)));
      for (const ids of byKey.values()) ids.sort((a, b) => order(values[a], values[b]));
      return {
        chooses: true,
        search(row, hits, _, passes) {
          const [ids = [], value] = [byKey.get(of(row)), leftOf(row)];
          let [low, high] = [value === null ? ids.length : 0, ids.length];
          while (low < high) {
            const middle = (low + high) >> 1;
            const side = order(values[ids[middle]], value);
            if (asof.strict ? side > 0 : side >= 0) high = middle;
            else low = middle + 1;
          }
          while (low < ids.length && passes?.(ids[low]) === false) low++;
          if (low === ids.length) return 0;
          hits[0] = ids[low];
          return 1;
        },
      };
    },
  };
}
