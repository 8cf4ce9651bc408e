// Lengths and headings of many geodesics, most of them short.
import { RADIANS_PER_DEGREE, WGS84 } from './earth.js';

const { a: EQUATORIAL_METRES, f: FLATTENING } = WGS84.geodesic;
const E_SQUARED = FLATTENING * (2 - FLATTENING);
const SECOND_E_SQUARED = E_SQUARED / (1 - E_SQUARED);

/**
 * Ends this close in both latitude and longitude, about 30 km, are measured by a series. What it leaves out is under a
 * hundredth of a millimetre, and falls with the cube of the length.
 */
const MAX_SHORT_RADIANS = 0.005;

/** The x and y of the start, then those of the end. */
export const LEG_STRIDE = 4;

/**
 * Writes the length in metres of each WGS84 geodesic and, if `headings` is given, its direction at the start: degrees
 * clockwise from north, from 0 up to 360. A leg of no length has the heading NaN, and one with a NaN for an end has both.
 *
 * Short legs use Gauss's mid-latitude formulas, which are many times as fast as the general solution.
 */
export function measureLegs(
  ends: Float64Array,
  count: number,
  metres: Float64Array,
  headings?: Float64Array,
): void {
  for (let leg = 0, at = 0; leg < count; leg++, at += LEG_STRIDE) {
    const [x1, y1, x2, y2] = [ends[at], ends[at + 1], ends[at + 2], ends[at + 3]];
    const east = (x2 - x1) * RADIANS_PER_DEGREE;
    const north = (y2 - y1) * RADIANS_PER_DEGREE;
    if (Math.abs(east) > MAX_SHORT_RADIANS || Math.abs(north) > MAX_SHORT_RADIANS || Math.abs(y1) === 90) {
      const { s12 = NaN, azi1 = NaN } = WGS84.geodesic.Inverse(y1, x1, y2, x2);
      metres[leg] = s12;
      if (headings) headings[leg] = s12 > 0 ? (azi1 + 360) % 360 : NaN;
      continue;
    }
    const latitude = ((y1 + y2) / 2) * RADIANS_PER_DEGREE;
    const cosine = Math.cos(latitude);
    const cosineSquared = cosine * cosine;
    const sineSquared = 1 - cosineSquared;
    const etaSquared = SECOND_E_SQUARED * cosineSquared;
    const overVSquared = 1 / (1 + etaSquared);
    const normalMetres = EQUATORIAL_METRES / Math.sqrt(1 - E_SQUARED * sineSquared);
    const eastSquared = east * east;
    const northTerm = (north * north * overVSquared * overVSquared) / 24;
    const eastFactor =
      1 -
      (eastSquared * sineSquared) / 24 +
      (1 + etaSquared - 9 * SECOND_E_SQUARED * sineSquared) * northTerm;
    const northFactor =
      1 +
      eastSquared * (((1 - 2 * etaSquared) * cosineSquared) / 24 - 1 / 8) +
      3 * SECOND_E_SQUARED * (cosineSquared - sineSquared) * northTerm;
    const eastMetres = normalMetres * east * cosine * eastFactor;
    const northMetres = normalMetres * overVSquared * north * northFactor;
    metres[leg] = Math.sqrt(eastMetres * eastMetres + northMetres * northMetres);
    if (!headings) continue;
    // The heading turns by this much along the leg, and the two parts above give the mean of its first and last.
    const turn =
      east *
      Math.sin(latitude) *
      (1 + ((1 + etaSquared) * eastSquared * cosineSquared) / 12 + (3 + 8 * etaSquared) * northTerm);
    const degrees = (Math.atan2(eastMetres, northMetres) - turn / 2) / RADIANS_PER_DEGREE;
    headings[leg] = metres[leg] > 0 ? (degrees < 0 ? (degrees + 360) % 360 : degrees + 0) : NaN;
  }
}
