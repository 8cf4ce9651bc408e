import { RowError } from '../model/errors.js';
import type { Geometry } from '../model/geometry.js';
import { packedOutlines, type Outlines } from './packed-polygons.js';
import { pathsOf } from './shapes.js';

/** A bounding box in degrees, edges included. That of an empty geometry has its minima above its maxima. */
export interface Envelope {
  readonly minX: number;
  readonly minY: number;
  readonly maxX: number;
  readonly maxY: number;
}

/** How far past ±180 or ±90 a coordinate may be and count as rounding: about 11 cm. */
export const ROUNDING_DEGREES = 1e-6;

const MAX_X = 180 + ROUNDING_DEGREES;
const MAX_Y = 90 + ROUNDING_DEGREES;
const EARTH: Envelope = { minX: -MAX_X, minY: -MAX_Y, maxX: MAX_X, maxY: MAX_Y };

export function envelopeOf(geometry: Geometry): Envelope {
  if (geometry.type === 'Point' && !Number.isNaN(geometry.x)) {
    return { minX: geometry.x, minY: geometry.y, maxX: geometry.x, maxY: geometry.y };
  }
  const outlines = packedOutlines(geometry);
  if (outlines) return envelopeOfOutlines(outlines);
  let minX = Infinity;
  let minY = Infinity;
  let maxX = -Infinity;
  let maxY = -Infinity;
  for (const path of pathsOf(geometry)) {
    for (const position of path) {
      minX = Math.min(minX, position[0]);
      maxX = Math.max(maxX, position[0]);
      minY = Math.min(minY, position[1]);
      maxY = Math.max(maxY, position[1]);
    }
  }
  return { minX, minY, maxX, maxY };
}

function envelopeOfOutlines(outlines: Outlines): Envelope {
  let [minX, minY, maxX, maxY] = [outlines[0], outlines[1], outlines[0], outlines[1]];
  for (let at = 2; at < outlines.length; at += 2) {
    const x = outlines[at];
    const y = outlines[at + 1];
    if (Number.isNaN(x)) continue;
    if (x < minX) minX = x;
    if (x > maxX) maxX = x;
    if (y < minY) minY = y;
    if (y > maxY) maxY = y;
  }
  return { minX, minY, maxX, maxY };
}

export function isEmpty(geometry: Geometry): boolean {
  if (geometry.type !== 'Point' && packedOutlines(geometry)) return false;
  switch (geometry.type) {
    case 'Point':
      return Number.isNaN(geometry.x);
    case 'MultiLineString':
    case 'MultiPolygon':
      return geometry.coordinates.every((part) => part.length === 0);
    case 'GeometryCollection':
      return geometry.geometries.every(isEmpty);
    default:
      return geometry.coordinates.length === 0;
  }
}

export function envelopesMeet(a: Envelope, b: Envelope): boolean {
  return a.minX <= b.maxX && b.minX <= a.maxX && a.minY <= b.maxY && b.minY <= a.maxY;
}

export function envelopeCovers(outer: Envelope, inner: Envelope): boolean {
  return (
    outer.minX <= inner.minX &&
    inner.maxX <= outer.maxX &&
    outer.minY <= inner.minY &&
    inner.maxY <= outer.maxY
  );
}

/** Says which coordinate lies beyond ±180 or ±90 by more than rounding, if any does. */
export function outOfRange(geometry: Geometry): string | undefined {
  if (geometry.type === 'Point') {
    const { x, y } = geometry;
    return (Math.abs(x) <= MAX_X && Math.abs(y) <= MAX_Y) || Number.isNaN(x) ? undefined : cause(x, y);
  }
  if (packedOutlines(geometry) && envelopeCovers(EARTH, envelopeOf(geometry))) return undefined;
  for (const path of pathsOf(geometry)) {
    for (const position of path) {
      if (!(Math.abs(position[0]) <= MAX_X && Math.abs(position[1]) <= MAX_Y)) {
        return cause(position[0], position[1]);
      }
    }
  }
  return undefined;
}

function cause(x: number, y: number): string {
  return Math.abs(x) <= MAX_X ? `latitude ${y} is outside -90..90` : `longitude ${x} is outside -180..180`;
}

/** Refuses a geometry that is not in degrees of longitude and latitude, since it has no distance in metres. */
export function checkInRange(geometry: Geometry): void {
  const problem = outOfRange(geometry);
  if (problem !== undefined) throw new RowError(problem);
}
