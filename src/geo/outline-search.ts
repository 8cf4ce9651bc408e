import { MARGIN_METRES, type Earth } from './earth.js';
import { chordToEdge, metresToEdge } from './edge-distance.js';
import {
  chordBetween,
  EDGE_RADIUS,
  LATITUDE,
  LONGITUDE,
  NO_EDGE,
  RANGE_RADIUS,
  SAG,
  STRIDE,
} from './outline.js';
import type { Outline } from './outline.js';

/**
 * Finds the distance between two geometries that do not cross, by branch and bound over their outlines' ball trees.
 * Straight-line distances (chords) prune, by the bounds in `Earth`, and geographiclib measures what is left.
 * Only vertex-to-edge distances are taken. On a sphere, hav d = hav Δφ + cos φ₁ cos φ₂ hav Δλ. Slide two points along
 * their edges by the same change of latitude: the first term is fixed and the second is log-concave, so it is least at
 * a vertex or where Δλ = 0, and from there d = |Δφ| is linear and least at a vertex again. The flattening spoils this
 * for nearly parallel, nearly east-west edges, by under two parts in 10⁸ on an outline's short edges.
 */
export class OutlineSearch {
  private a: Outline = new Float64Array(0);
  private b: Outline = this.a;
  /** Whether any pair within the limit ends the search. Otherwise each one lowers the limit. */
  private anyWillDo = false;
  private found = false;
  private leastMetres = Infinity;
  private limitMetres = NaN;
  private sureChord = NaN;
  private longestChord = NaN;

  constructor(private readonly earth: Earth) {}

  distanceMetres(a: Outline, b: Outline): number {
    this.run(a, b, Infinity, false);
    return this.leastMetres;
  }

  isWithin(a: Outline, b: Outline, metres: number): boolean {
    this.run(a, b, metres, true);
    return this.found;
  }

  private run(a: Outline, b: Outline, limitMetres: number, anyWillDo: boolean): void {
    this.a = a;
    this.b = b;
    this.anyWillDo = anyWillDo;
    this.found = false;
    this.leastMetres = Infinity;
    if (limitMetres !== this.limitMetres) this.setLimit(limitMetres);
    this.visit(0, a.length / STRIDE, 0, b.length / STRIDE);
  }

  private visit(startA: number, endA: number, startB: number, endB: number): void {
    if (this.found) return;
    const { a, b } = this;
    const middleA = (startA + endA) >>> 1;
    const middleB = (startB + endB) >>> 1;
    const atA = middleA * STRIDE;
    const atB = middleB * STRIDE;
    const isLeafA = endA - startA === 1;
    const isLeafB = endB - startB === 1;
    const radiusA = a[atA + (isLeafA ? EDGE_RADIUS : RANGE_RADIUS)];
    const radiusB = b[atB + (isLeafB ? EDGE_RADIUS : RANGE_RADIUS)];
    if (!this.mayBeNear(atA, atB, radiusA + radiusB)) return;
    // A ball bounds a long edge loosely, so a smaller node is also tested against the edge itself.
    if (isLeafA && radiusA > radiusB && !isLeafB && !this.mayBeNearEdge(b, atB, radiusB, a, atA)) return;
    if (isLeafB && radiusB > radiusA && !isLeafA && !this.mayBeNearEdge(a, atA, radiusA, b, atB)) return;

    if (isLeafA && isLeafB) {
      if (a[atA + SAG] !== NO_EDGE) this.visitEdge(b, atB, a, atA);
      if (b[atB + SAG] !== NO_EDGE) this.visitEdge(a, atA, b, atB);
      if (a[atA + SAG] === NO_EDGE && b[atB + SAG] === NO_EDGE) this.measured(this.metresBetween(atA, atB));
    } else if (isLeafB || (!isLeafA && radiusA >= radiusB)) {
      const lowFirst = isLowHalfNearer(a, startA, endA, b, atB);
      this.visit(lowFirst ? startA : middleA, lowFirst ? middleA : endA, startB, endB);
      this.visit(lowFirst ? middleA : startA, lowFirst ? endA : middleA, startB, endB);
    } else {
      const lowFirst = isLowHalfNearer(b, startB, endB, a, atA);
      this.visit(startA, endA, lowFirst ? startB : middleB, lowFirst ? middleB : endB);
      this.visit(startA, endA, lowFirst ? middleB : startB, lowFirst ? endB : middleB);
    }
  }

  /** Whether two balls may hold a pair within the limit, given their centres and the sum of their radii. */
  private mayBeNear(atA: number, atB: number, radii: number): boolean {
    const chord = chordBetween(this.a, atA, this.b, atB);
    if (chord - radii > this.longestChord) return false;
    this.estimated(chord);
    if (this.found) return false;
    if (radii >= this.longestChord - this.sureChord) return true;
    // At long range, chord bounds are too loose for small balls. The geodesic and triangle inequality prune more.
    return this.mayImprove(this.metresBetween(atA, atB), radii);
  }

  private mayBeNearEdge(points: Outline, at: number, radius: number, edges: Outline, start: number): boolean {
    const sag = edges[start + SAG];
    if (chordToEdge(points, at, edges, start) - sag - radius > this.longestChord) return false;
    if (radius >= this.longestChord - this.sureChord + sag) return true;
    return this.mayImprove(metresToEdge(this.earth, points, at, edges, start), radius);
  }

  /** Records a distance, and returns whether one that is shorter by up to `radii` could change the result. */
  private mayImprove(metres: number, radii: number): boolean {
    this.measured(metres);
    return metres - this.earth.longestArc(radii) <= this.limitMetres + MARGIN_METRES;
  }

  private visitEdge(points: Outline, at: number, edges: Outline, start: number): void {
    const chord = chordToEdge(points, at, edges, start);
    const sag = edges[start + SAG];
    if (chord - sag > this.longestChord) return;
    this.estimated(chord + sag);
    if (!this.found) this.measured(metresToEdge(this.earth, points, at, edges, start));
  }

  /** Takes note that some pair of points has a chord no longer than this. */
  private estimated(chord: number): void {
    if (chord > this.sureChord) return;
    if (this.anyWillDo) this.found = true;
    else this.setLimit(Math.min(this.limitMetres, this.earth.longestArc(chord)));
  }

  private measured(metres: number): void {
    this.leastMetres = Math.min(this.leastMetres, metres);
    if (metres > this.limitMetres) return;
    if (this.anyWillDo) this.found = true;
    else this.setLimit(metres);
  }

  private setLimit(metres: number): void {
    this.limitMetres = metres;
    this.sureChord = this.earth.sureChord(metres);
    this.longestChord = this.earth.longestChord(metres);
  }

  private metresBetween(atA: number, atB: number): number {
    const { a, b } = this;
    return this.earth.metresBetween(
      a[atA + LONGITUDE],
      a[atA + LATITUDE],
      b[atB + LONGITUDE],
      b[atB + LATITUDE],
    );
  }
}

function isLowHalfNearer(outline: Outline, start: number, end: number, other: Outline, at: number): boolean {
  const middle = (start + end) >>> 1;
  const low = ((start + middle) >>> 1) * STRIDE;
  const high = ((middle + end) >>> 1) * STRIDE;
  return chordBetween(outline, low, other, at) <= chordBetween(outline, high, other, at);
}
