import type { Geometry } from '../model/geometry.js';
import { SPHERE, WGS84, type Earth } from './earth.js';
import { checkInRange, isEmpty } from './envelope.js';
import { OutlineSearch } from './outline-search.js';
import { outlineOf, setVertex, STRIDE, type Outline } from './outline.js';
import { arePointsWithin } from './point-distance.js';
import { intersects } from './predicates.js';

/** Measures distances on one model of the earth, caching each geometry's `Outline` while the geometry lives. */
class Ruler {
  private readonly search: OutlineSearch;
  private readonly outlines = new WeakMap<Geometry, Outline>();
  /** A reusable outline for a point. At most one geometry of a pair uses it. */
  private readonly point: Outline = new Float64Array(STRIDE);

  constructor(private readonly earth: Earth) {
    this.search = new OutlineSearch(earth);
  }

  distanceMetres(a: Geometry, b: Geometry): number {
    if (isEmpty(a) || isEmpty(b)) return NaN;
    if (a.type === 'Point' && b.type === 'Point') {
      checkInRange(a);
      checkInRange(b);
      return this.earth.metresBetween(a.x, a.y, b.x, b.y);
    }
    const first = this.outline(a);
    const second = this.outline(b);
    return intersects(a, b) ? 0 : this.search.distanceMetres(first, second);
  }

  /** Neither geometry may be empty, and they may not both be points. */
  areShapesWithin(a: Geometry, b: Geometry, metres: number): boolean {
    const first = this.outline(a);
    const second = this.outline(b);
    return intersects(a, b) || this.search.isWithin(first, second, metres);
  }

  private outline(geometry: Geometry): Outline {
    if (geometry.type === 'Point') {
      checkInRange(geometry);
      setVertex(this.point, 0, geometry.x, geometry.y, this.earth);
      return this.point;
    }
    let outline = this.outlines.get(geometry);
    if (outline === undefined) this.outlines.set(geometry, (outline = outlineOf(geometry, this.earth)));
    return outline;
  }
}

const onSpheroid = new Ruler(WGS84);
const onSphere = new Ruler(SPHERE);

/**
 * The length of the WGS84 geodesic between the nearest points of two geometries, whose edges are straight in
 * longitude and latitude. It is 0 where they intersect, and NaN when either is empty. A coordinate that is out of
 * range throws a `RowError`.
 */
export function distanceMetres(a: Geometry, b: Geometry): number {
  return onSpheroid.distanceMetres(a, b);
}

/** As `distanceMetres`, on a sphere of the earth's mean radius. The two differ by less than 0.6%. */
export function sphereDistanceMetres(a: Geometry, b: Geometry): number {
  return onSphere.distanceMetres(a, b);
}

/** The same as `distanceMetres(a, b) <= metres`, and much faster. */
export function isWithinMetres(a: Geometry, b: Geometry, metres: number): boolean {
  if (!(metres >= 0) || isEmpty(a) || isEmpty(b)) return false;
  if (a.type !== 'Point' || b.type !== 'Point') return onSpheroid.areShapesWithin(a, b, metres);
  checkInRange(a);
  checkInRange(b);
  return arePointsWithin(a.x, a.y, b.x, b.y, metres);
}
