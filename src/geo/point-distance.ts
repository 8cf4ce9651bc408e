// Fast tests of whether two points are within a distance. Cheap bounds decide most pairs, with no geodesic.
import { cosineOfLatitude, MARGIN_METRES, RADIANS_PER_DEGREE, WGS84 } from './earth.js';

/**
 * A bound on the relative error of the flat-earth distance from a point, out to `metres`.
 *
 * The flat-earth distance uses the point's own metres per degree everywhere. A path of length D from the point
 * changes the radius p of the parallel under it by at most D, since no radius changes faster than the ground
 * passes; so the scale to the east stays within 1 ± D/p of the point's, and the scale to the north varies a
 * hundred times less. The geodesic is therefore at least (1 - e) times the flat distance, and the straight path
 * in longitude and latitude at most (1 + e) times it, with e = D/p. At 50 m in New York, e is 0.00001.
 */
export function flatError(metres: number, metresPerDegreeEast: number): number {
  return (1.01 * metres * RADIANS_PER_DEGREE) / metresPerDegreeEast;
}

/** A flat-earth distance up to this is surely within `metres`. */
export function sureFlatMetres(metres: number, error: number): number {
  return metres / (1 + error) - MARGIN_METRES;
}

/** A flat-earth distance above this is surely not within `metres`. */
export function longestFlatMetres(metres: number, error: number): number {
  return error < 1 ? metres / (1 - error) + MARGIN_METRES : Infinity;
}

/** The difference of two longitudes, the short way round. Its sign means nothing. */
export function degreesApart(x1: number, x2: number): number {
  const degrees = Math.abs(x1 - x2);
  return degrees > 180 ? 360 - degrees : degrees;
}

/**
 * Whether the WGS84 geodesic between two positions is at most `metres` long. Both must be in range. A flat-earth
 * distance decides nearly all near pairs, and a chord nearly all far ones.
 */
export function arePointsWithin(x1: number, y1: number, x2: number, y2: number, metres: number): boolean {
  const cosine = cosineOfLatitude(y1);
  const eastScale = WGS84.metresPerDegreeEast(cosine);
  const east = degreesApart(x1, x2) * eastScale;
  const north = (y1 - y2) * WGS84.metresPerDegreeNorth(cosine);
  const flat = Math.sqrt(east * east + north * north);
  const error = flatError(metres, eastScale);
  if (Math.abs(y1) <= 90 && Math.abs(y2) <= 90) {
    if (flat > longestFlatMetres(metres, error)) return false;
    if (flat <= sureFlatMetres(metres, error)) return true;
  }
  return areWithinByChord(x1, y1, x2, y2, metres);
}

const ends = new Float64Array(6);

/** `arePointsWithin`, for a pair that the flat-earth distance has left undecided. */
export function areWithinByChord(x1: number, y1: number, x2: number, y2: number, metres: number): boolean {
  WGS84.toCartesian(x1, y1, ends, 0);
  WGS84.toCartesian(x2, y2, ends, 3);
  const chord = Math.sqrt((ends[0] - ends[3]) ** 2 + (ends[1] - ends[4]) ** 2 + (ends[2] - ends[5]) ** 2);
  if (chord > WGS84.longestChord(metres)) return false;
  return chord <= WGS84.sureChord(metres) || WGS84.metresBetween(x1, y1, x2, y2) <= metres;
}

/** `arePointsWithin` for one position and many others. */
export class FlatReach {
  private x = NaN;
  private y = NaN;
  private eastScale = NaN;
  private northScale = NaN;
  private sureSquared = NaN;
  private longestSquared = NaN;

  constructor(private readonly metres: number) {}

  /** `cosine` is that of the latitude. */
  centreOn(x: number, y: number, cosine: number): void {
    this.x = x;
    this.y = y;
    this.eastScale = WGS84.metresPerDegreeEast(cosine);
    this.northScale = WGS84.metresPerDegreeNorth(cosine);
    const error = flatError(this.metres, this.eastScale);
    const sure = Math.max(0, sureFlatMetres(this.metres, error));
    const longest = longestFlatMetres(this.metres, error);
    this.sureSquared = sure * sure;
    this.longestSquared = longest * longest;
  }

  /** 1 if the position is in reach, or else 0. Its only branch is seldom taken. */
  holds(x: number, y: number): number {
    const east = degreesApart(this.x, x) * this.eastScale;
    const north = (this.y - y) * this.northScale;
    const squared = east * east + north * north;
    const sure = +(squared < this.sureSquared);
    if (sure === +(squared <= this.longestSquared) && Math.abs(y) <= 90) return sure;
    return sure | +areWithinByChord(this.x, this.y, x, y, this.metres);
  }
}
