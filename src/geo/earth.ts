import geographiclib from 'geographiclib-geodesic';

const { Geodesic } = geographiclib;

export const RADIANS_PER_DEGREE = Math.PI / 180;

/** A safety margin on each cheap bound, far above our rounding errors and geographiclib's 15 nm. */
export const MARGIN_METRES = 1e-6;

/**
 * An ellipsoid, with the bounds that tie a chord through it to the geodesic over it.
 *
 * Every radius of curvature lies between r = b²/a and R = a²/b. Follow a geodesic x(s) from p, with outward
 * normal n and curvature k, and let u = |x - p|²/2. Then u'' = 1 - k (x - p)·n. A ball of radius r rolls inside
 * the ellipsoid, which rolls inside one of radius R (Blaschke), so u/R <= (x - p)·n <= u/r, and hence
 * 1 - u/r² <= u'' <= 1 - u/R². By Sturm's comparison, the chord c of a geodesic of length s obeys
 *
 *     2r sin(s/2r) <= c <= 2R sin(s/2R).
 *
 * On WGS84 the two sides are 2 cm apart at 100 km, 20 m at 1,000 km and 2.5 km at 5,000 km.
 */
export class Earth {
  readonly geodesic: typeof Geodesic.WGS84;
  readonly leastRadiusMetres: number;
  readonly greatestRadiusMetres: number;
  private readonly eccentricitySquared: number;

  constructor(
    private readonly equatorialRadiusMetres: number,
    flattening: number,
  ) {
    this.geodesic = new Geodesic.Geodesic(equatorialRadiusMetres, flattening);
    this.eccentricitySquared = flattening * (2 - flattening);
    this.leastRadiusMetres = equatorialRadiusMetres * (1 - this.eccentricitySquared);
    this.greatestRadiusMetres = equatorialRadiusMetres / (1 - flattening);
  }

  /** The length of the geodesic between two positions. */
  metresBetween(x1: number, y1: number, x2: number, y2: number): number {
    return this.geodesic.Inverse(clampLatitude(y1), x1, clampLatitude(y2), x2, Geodesic.DISTANCE).s12 ?? NaN;
  }

  /** Two points whose chord is no longer than this are surely within `metres`. */
  sureChord(metres: number): number {
    return chordOfArc(metres, this.leastRadiusMetres) - MARGIN_METRES;
  }

  /** Two points whose chord is longer than this are surely not within `metres`. */
  longestChord(metres: number): number {
    return chordOfArc(metres, this.greatestRadiusMetres) + MARGIN_METRES;
  }

  /** No geodesic with this chord is longer than the result. */
  longestArc(chordMetres: number): number {
    const sine = (chordMetres + MARGIN_METRES) / (2 * this.leastRadiusMetres);
    return sine < 1 ? 2 * this.leastRadiusMetres * Math.asin(sine) : Infinity;
  }

  /** Writes a position's earth-centred x, y and z in metres to `out`, from `offset` on. */
  toCartesian(x: number, y: number, out: Float64Array, offset: number): void {
    const latitude = clampLatitude(y) * RADIANS_PER_DEGREE;
    const sine = Math.sin(latitude);
    const normal = this.equatorialRadiusMetres / Math.sqrt(1 - this.eccentricitySquared * sine * sine);
    const parallel = normal * Math.cos(latitude);
    out[offset] = parallel * Math.cos(x * RADIANS_PER_DEGREE);
    out[offset + 1] = parallel * Math.sin(x * RADIANS_PER_DEGREE);
    out[offset + 2] = normal * (1 - this.eccentricitySquared) * sine;
  }

  /** Metres in a degree of longitude, at the latitude with this cosine. */
  metresPerDegreeEast(cosine: number): number {
    return (RADIANS_PER_DEGREE * this.equatorialRadiusMetres * cosine) / Math.sqrt(this.squash(cosine));
  }

  /** Metres in a degree of latitude, at the latitude with this cosine. */
  metresPerDegreeNorth(cosine: number): number {
    const squash = this.squash(cosine);
    return (RADIANS_PER_DEGREE * this.leastRadiusMetres) / (squash * Math.sqrt(squash));
  }

  private squash(cosine: number): number {
    return 1 - this.eccentricitySquared * (1 - cosine * cosine);
  }
}

export const WGS84 = new Earth(6_378_137, 1 / 298.257223563);

/** The sphere of GeoMesa's `st_distanceSphere`. */
export const SPHERE = new Earth(6_371_008.7714, 0);

/** Clamps a latitude that rounding has pushed past a pole. */
export function clampLatitude(y: number): number {
  return y > 90 ? 90 : y < -90 ? -90 : y;
}

export function cosineOfLatitude(y: number): number {
  return Math.cos(clampLatitude(y) * RADIANS_PER_DEGREE);
}

function chordOfArc(arcMetres: number, radiusMetres: number): number {
  return 2 * radiusMetres * Math.sin(Math.min(arcMetres / (2 * radiusMetres), Math.PI / 2));
}
