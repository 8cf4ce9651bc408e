// Directions on WGS84, and what becomes of points that keep to them. An azimuth is in degrees, clockwise from north.
import { RowError } from '../model/errors.js';
import { Point } from '../model/geometry.js';
import { clampLatitude, RADIANS_PER_DEGREE, WGS84 } from './earth.js';
import { checkInRange } from './envelope.js';

/** A point that moves along a geodesic at a steady speed. */
export interface Course {
  readonly from: Point;
  readonly metresPerSecond: number;
  readonly azimuth: number;
}

/** No course is followed farther than this. Any two geodesics cross somewhere, though no vehicle keeps to one so long. */
const MAX_TRAVEL_METRES = 1e6;

/** Each step is exact on a plane, so two or three settle all but the longest courses. */
const MAX_STEPS = 30;
const SETTLED_METRES = 1e-5;

function inverse(a: Point, b: Point): { metres: number; atStart: number; atEnd: number } {
  const {
    s12 = NaN,
    azi1 = NaN,
    azi2 = NaN,
  } = WGS84.geodesic.Inverse(clampLatitude(a.y), a.x, clampLatitude(b.y), b.x);
  return { metres: s12, atStart: azi1, atEnd: azi2 };
}

/** The direction in which the geodesic from `a` to `b` starts, from 0 to below 360. NaN where they are one place. */
export function azimuthOf(a: Point, b: Point): number {
  checkInRange(a);
  checkInRange(b);
  const { metres, atStart } = inverse(a, b);
  return metres > 0 ? (atStart + 360) % 360 : NaN;
}

/** Where a geodesic leads, and its direction there. A negative distance goes backwards. */
export function travel(from: Point, azimuth: number, metres: number): { to: Point; azimuth: number } {
  checkInRange(from);
  if (!Number.isFinite(azimuth) || !Number.isFinite(metres))
    throw new RowError(`the distance and the direction must be finite, not ${metres} and ${azimuth}`);
  if (metres === 0) return { to: from, azimuth };
  const {
    lon2 = NaN,
    lat2 = NaN,
    azi2 = NaN,
  } = WGS84.geodesic.Direct(clampLatitude(from.y), from.x, azimuth, metres);
  return { to: new Point(lon2 + 0, lat2 + 0), azimuth: azi2 };
}

/** When two moving points come closest, from now on, and how close. Those that part, or keep station, are closest now. */
export function closestApproach(a: Course, b: Course): { seconds: number; metres: number } {
  for (const { metresPerSecond } of [a, b]) {
    if (!(metresPerSecond >= 0 && metresPerSecond < Infinity))
      throw new RowError(`a speed must be zero or more, and finite, not ${metresPerSecond}`);
  }
  const fastest = Math.max(a.metresPerSecond, b.metresPerSecond);
  const keepStation =
    a.metresPerSecond === b.metresPerSecond && (fastest === 0 || (a.azimuth - b.azimuth) % 360 === 0);
  let best = { seconds: 0, metres: Infinity };
  for (let step = 0, seconds = 0; step < MAX_STEPS; step++) {
    const [ours, theirs] = [a, b].map((each) =>
      travel(each.from, each.azimuth, each.metresPerSecond * seconds),
    );
    const { metres, atStart, atEnd } = inverse(ours.to, theirs.to);
    // Near the minimum the distance hardly changes, so a later step wins unless it is clearly worse.
    if (metres <= best.metres + SETTLED_METRES) best = { seconds, metres };
    if (keepStation) break;
    // The velocity of `b` less that of `a`, along the geodesic between them and across it.
    const [turnA, turnB] = [ours.azimuth - atStart, theirs.azimuth - atEnd].map(
      (turn) => turn * RADIANS_PER_DEGREE,
    );
    const along = b.metresPerSecond * Math.cos(turnB) - a.metresPerSecond * Math.cos(turnA);
    const across = b.metresPerSecond * Math.sin(turnB) - a.metresPerSecond * Math.sin(turnA);
    const ahead = (-metres * along) / (along * along + across * across);
    const next = Math.min(Math.max(seconds + ahead, 0), MAX_TRAVEL_METRES / fastest);
    if (!(Math.abs(next - seconds) * fastest > SETTLED_METRES)) break;
    seconds = next;
  }
  return best;
}
