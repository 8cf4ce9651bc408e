import type { Geometry } from '../model/geometry.js';
import { RADIANS_PER_DEGREE, WGS84 } from './earth.js';
import { checkInRange, envelopeOf, ROUNDING_DEGREES, type Envelope } from './envelope.js';

const EAST = 180 + ROUNDING_DEGREES;
const NORTH = 90 + ROUNDING_DEGREES;

/** Either of two positions may lie past the antimeridian or a pole by rounding. */
const PADDING_DEGREES = 2 * ROUNDING_DEGREES;

/**
 * Boxes that together hold every position within `metres` of a geometry: one, or two that do not meet when the
 * reach crosses the antimeridian, or none for an empty geometry or a negative or NaN distance. Like positions,
 * they may pass ±180 and ±90 by `ROUNDING_DEGREES`. A coordinate that is out of range throws a `RowError`.
 *
 * No path on the ellipsoid is shorter than the path with the same coordinates on a sphere of its least radius of
 * curvature, so that sphere's circle holds the true one.
 */
export function boxesWithin(geometry: Geometry, metres: number): Envelope[] {
  const box = checkedBox(geometry, metres);
  return box ? boxesAround(box, metres) : [];
}

/** A geometry's box, or undefined if nothing is within `metres` of it. Throws a `RowError` if it is out of range. */
export function checkedBox(geometry: Geometry, metres: number): Envelope | undefined {
  const box = envelopeOf(geometry);
  if (!(metres >= 0) || box.minX > box.maxX) return undefined;
  checkInRange(geometry);
  return box;
}

/** `boxesWithin` for a box that `checkedBox` has returned. */
export function boxesAround(box: Envelope, metres: number): Envelope[] {
  const radians = metres / WGS84.leastRadiusMetres;
  const height = radians / RADIANS_PER_DEGREE + PADDING_DEGREES;
  const minY = Math.max(box.minY - height, -NORTH);
  const maxY = Math.min(box.maxY + height, NORTH);
  const span = (minX: number, maxX: number): Envelope => ({ minX, minY, maxX, maxY });
  if (minY <= -90 || maxY >= 90) return [span(-EAST, EAST)];

  const cosine = Math.cos(Math.max(-box.minY, box.maxY) * RADIANS_PER_DEGREE);
  const width = Math.asin(Math.min(1, Math.sin(radians) / cosine)) / RADIANS_PER_DEGREE + PADDING_DEGREES;
  const west = box.minX - width;
  const east = box.maxX + width;
  if (east - west >= 360 - PADDING_DEGREES) return [span(-EAST, EAST)];
  if (west < -180) return [span(-EAST, east), span(west + 360, EAST)];
  if (east > 180) return [span(-EAST, east - 360), span(west, EAST)];
  return [span(west, east)];
}
