import type { IndexedPredicate } from '../../geo/predicate-index.js';
import { converseOf } from '../../geo/predicates.js';
import { checkExpression, type Scope } from '../../query/check.js';
import { call, literal, operation, type Call, type Expr } from '../../query/tree.js';
import { facing, inequalitiesOf, type Inequality, type SideOf } from './conditions.js';

/** Matching geometries are at most `widen(radius)` apart. */
export interface Reach {
  readonly unit: 'metres' | 'degrees';
  readonly radius: Expr;
  readonly widen: (radius: number) => number;
  /** The side of the centre, where the condition is about a circle. */
  readonly centre?: 'left' | 'right';
}

/** What a condition says about two geometries, one from each side of a join. */
export interface SpatialMatch {
  readonly condition: Expr;
  readonly left: Expr;
  readonly right: Expr;
  /** Holds for every pair that meets the condition. */
  readonly implies: IndexedPredicate | Reach;
  /** What such a pair must meet besides. Nothing, where that is the whole condition. */
  readonly recheck: Expr | undefined;
}

interface Join {
  readonly sideOf: SideOf;
  readonly scope: Scope;
}

const predicates: readonly IndexedPredicate[] = [
  'intersects',
  'contains',
  'within',
  'covers',
  'coveredBy',
  'touches',
  'crosses',
  'overlaps',
  'equals',
];

/** In a comparison, NaN is above every number. */
const asBound =
  (widen: Reach['widen']): Reach['widen'] =>
  (bound) =>
    Number.isNaN(bound) ? Infinity : widen(bound);

const same = (radius: number): number => radius;

const pastRounding = (radius: number): number => radius * (1 + 1e-9) + 1e-6;

/** Distances on the sphere and on the spheroid differ by less than 0.6%. */
const fromSphere = (metres: number): number => pastRounding(metres * 1.006);

/** The edges of `st_bufferPoint` keep within 0.2% of its radius. */
const aroundCircle = (metres: number): number => metres * 1.005 + 0.001;

/** The double just below, so that `< d` is `<= justBelow(d)`. */
function justBelow(metres: number): number {
  return metres > 0 ? Math.min(metres * (1 - 2 ** -53), metres - Number.MIN_VALUE) : -1;
}

/** The condition that an index serves best: one that needs no second look, else the first that it can serve. */
export function findSpatialMatch(conditions: readonly Expr[], join: Join): SpatialMatch | undefined {
  const matches = conditions.flatMap((condition) => matchOf(condition, join) ?? []);
  return matches.find(({ recheck }) => !recheck) ?? matches.at(0);
}

function matchOf(condition: Expr, join: Join): SpatialMatch | undefined {
  const test = bareTest(condition);
  if (test.kind !== 'call') {
    const bounds = inequalitiesOf(test);
    return bounds.map((bound) => distanceMatch(condition, bound, bounds.length === 1, join)).find(Boolean);
  }
  const [a, b, third] = test.args;
  if (test.name === 'st_dwithin')
    return near(
      { condition, recheck: undefined },
      a,
      b,
      { unit: 'metres', radius: third, widen: same },
      join,
    );
  const exact = predicates.find((name) => `st_${name.toLowerCase()}` === test.name);
  const predicate =
    exact ?? (test.name === 'st_relatebool' && needsContact(third) ? 'intersects' : undefined);
  if (predicate === undefined) return undefined;
  const circle =
    circleMatch(condition, a, b, exact, join) ?? circleMatch(condition, b, a, exact && converse(exact), join);
  const sides = facing(a, b, join.sideOf);
  if (circle || !sides) return circle;
  const implies = sides.swapped ? converse(predicate) : predicate;
  return { ...sides, condition, implies, recheck: exact ? undefined : condition };
}

function converse(predicate: IndexedPredicate): IndexedPredicate {
  return predicates.find((name) => name === converseOf(predicate)) ?? predicate;
}

/** Sees through `x = true`, `x is true` and `not st_disjoint(...)`. */
function bareTest(condition: Expr): Expr {
  if (condition.kind !== 'operation') return condition;
  const { operator, args } = condition;
  const [first, second] = args;
  if (operator === 'not' && first.kind === 'call' && first.name === 'st_disjoint')
    return call('st_intersects', first.args, first.offset);
  const isTrue =
    (operator === '=' || operator === '<=>') && second.kind === 'literal' && second.value === true;
  return isTrue ? bareTest(first) : condition;
}

/** Whether a DE-9IM pattern asks for the interiors or the boundaries to meet. */
function needsContact(pattern: Expr): boolean {
  const text = pattern.kind === 'literal' && typeof pattern.value === 'string' ? pattern.value : '';
  return [0, 1, 3, 4].some((cell) => /[Tt012]/.test(text.charAt(cell)));
}

function near(
  match: Pick<SpatialMatch, 'condition' | 'recheck'>,
  a: Expr,
  b: Expr,
  implies: Reach,
  { sideOf }: Join,
): SpatialMatch | undefined {
  const sides = facing(a, b, sideOf);
  return sides && sideOf(implies.radius) !== 'both' ? { ...match, ...sides, implies } : undefined;
}

function isPoint(expr: Expr, { scope }: Join): boolean {
  return checkExpression(expr, scope).type === 'point';
}

function distanceMatch(
  condition: Expr,
  { less, more: radius, strict }: Inequality,
  isWhole: boolean,
  join: Join,
): SpatialMatch | undefined {
  if (less.kind !== 'call') return undefined;
  const [a, b] = less.args;
  const rechecked = { condition, recheck: condition };
  switch (less.name) {
    case 'st_distancespheroid': {
      // Only between points is the index sure to round the distance just as the function does.
      const exact = isWhole && isPoint(a, join) && isPoint(b, join);
      const widen = !exact ? pastRounding : strict ? justBelow : same;
      return near(
        exact ? { condition, recheck: undefined } : rechecked,
        a,
        b,
        { unit: 'metres', radius, widen: asBound(widen) },
        join,
      );
    }
    case 'st_distancesphere':
      return near(rechecked, a, b, { unit: 'metres', radius, widen: asBound(fromSphere) }, join);
    case 'st_distance':
      return near(rechecked, a, b, { unit: 'degrees', radius, widen: asBound(pastRounding) }, join);
    default:
      return undefined;
  }
}

/** A predicate of `st_bufferPoint(...)` and `other`, in that order. */
function circleMatch(
  condition: Expr,
  circle: Expr,
  other: Expr,
  predicate: IndexedPredicate | undefined,
  join: Join,
): SpatialMatch | undefined {
  if (circle.kind !== 'call' || circle.name !== 'st_bufferpoint') return undefined;
  const [centre, radius] = circle.args;
  const holdsInside = predicate === 'contains' || predicate === 'covers' || predicate === 'intersects';
  const recheck =
    holdsInside && isPoint(other, join)
      ? operation('or', [wellInside(circle, other), condition], condition.offset)
      : condition;
  const side = join.sideOf(centre) === 'left' ? 'left' : 'right';
  return near(
    { condition, recheck },
    centre,
    other,
    { unit: 'metres', radius, widen: aroundCircle, centre: side },
    join,
  );
}

/**
 * True where a point is so far inside a circle that its polygon need not be built. It leaves out what is near a pole,
 * and the antimeridian, along which the polygon is cut.
 */
function wellInside({ args: [centre, radius], offset }: Call, point: Expr): Expr {
  const number = (value: number): Expr => literal(value, 'double', offset);
  const below = (ordinate: string, degrees: number): Expr =>
    operation('<', [call('abs', [call(ordinate, [point], offset)], offset), number(degrees)], offset);
  const tests = [
    operation('between', [radius, number(0.1), number(100_000)], offset),
    below('st_x', 179.999999),
    below('st_y', 80),
    call('st_dwithin', [centre, point, operation('*', [radius, number(0.997)], offset)], offset),
  ];
  return operation('and', tests, offset);
}
