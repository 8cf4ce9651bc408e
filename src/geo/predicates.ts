// The planar predicates of JTS. An empty geometry is disjoint from all, and equal to other empty ones.
import type { Geometry } from '../model/geometry.js';
import { prepare } from './prepared.js';

export { prepare, type PreparedGeometry } from './prepared.js';
export { matchesPattern, relate } from './relate.js';

export function intersects(a: Geometry, b: Geometry): boolean {
  return a.type === 'Point' ? prepare(b).intersects(a) : prepare(a).intersects(b);
}

export function disjoint(a: Geometry, b: Geometry): boolean {
  return !intersects(a, b);
}

/** No part of `b` is outside `a`, and their interiors meet: a point on the boundary is not contained. */
export function contains(a: Geometry, b: Geometry): boolean {
  return prepare(a).contains(b);
}

export function within(a: Geometry, b: Geometry): boolean {
  return prepare(b).contains(a);
}

/** No part of `b` is outside `a`. */
export function covers(a: Geometry, b: Geometry): boolean {
  return prepare(a).covers(b);
}

export function coveredBy(a: Geometry, b: Geometry): boolean {
  return prepare(b).covers(a);
}

/** They meet, but their interiors do not. */
export function touches(a: Geometry, b: Geometry): boolean {
  return prepare(a).touches(b);
}

export function crosses(a: Geometry, b: Geometry): boolean {
  return prepare(a).crosses(b);
}

export function overlaps(a: Geometry, b: Geometry): boolean {
  return prepare(a).overlaps(b);
}

/** They are the same set of points, whatever their vertices. */
export function equals(a: Geometry, b: Geometry): boolean {
  return prepare(a).equals(b);
}

export const predicates = {
  intersects,
  disjoint,
  contains,
  within,
  covers,
  coveredBy,
  touches,
  crosses,
  overlaps,
  equals,
};

export type PredicateName = keyof typeof predicates;

const CONVERSES: Partial<Record<PredicateName, PredicateName>> = {
  contains: 'within',
  within: 'contains',
  covers: 'coveredBy',
  coveredBy: 'covers',
};

/** The predicate that gives the same answer with its arguments swapped. */
export function converseOf(name: PredicateName): PredicateName {
  return CONVERSES[name] ?? name;
}
