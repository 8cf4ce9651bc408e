import { createRequire } from 'node:module';
import type * as RobustPredicates from 'robust-predicates';

const load: (name: 'robust-predicates') => typeof RobustPredicates = createRequire(import.meta.url);
let exact: typeof RobustPredicates | undefined;

/** Shewchuk's bound on the rounding of the determinant, relative to the size of its two terms. */
const ROUNDING = 3.4e-16;

/** Positive when p lies left of the line from a to b, negative when right, and zero when exactly on it. */
export function orientation(ax: number, ay: number, bx: number, by: number, px: number, py: number): number {
  const left = (ax - px) * (by - py);
  const right = (ay - py) * (bx - px);
  if (Math.abs(left - right) >= ROUNDING * (Math.abs(left) + Math.abs(right))) return left - right;
  exact ??= load('robust-predicates');
  return -exact.orient2d(ax, ay, bx, by, px, py);
}
