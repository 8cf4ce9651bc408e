// Lengths in metres and areas in square metres, measured on the earth's surface.
import type { Geometry } from '../model/geometry.js';
import { RADIANS_PER_DEGREE, WGS84, type Earth } from './earth.js';
import { checkInRange } from './envelope.js';
import { areaOf, lengthOf } from './measures.js';
import type { Path } from './shapes.js';

/** The sum of the geodesics from each vertex of a line or ring to the next. */
export function lengthMetres(geometry: Geometry, earth: Earth): number {
  checkInRange(geometry);
  return lengthOf(geometry, (from, to) => earth.metresBetween(from[0], from[1], to[0], to[1]));
}

/** The area on WGS84 of polygons whose edges are straight in longitude and latitude. */
export function areaSquareMetres(geometry: Geometry): number {
  checkInRange(geometry);
  return areaOf(geometry, ringSquareMetres);
}

/** The nodes and weights of three-point Gauss-Legendre quadrature on 0..1. */
const QUADRATURE = [
  [0.5 - Math.sqrt(0.15), 5 / 18],
  [0.5, 8 / 18],
  [0.5 + Math.sqrt(0.15), 5 / 18],
];

/** Over this span of latitude, the quadrature is exact to the last digits. */
const STEP_DEGREES = 2;

/** By Green's theorem: the integral round the ring, over longitude, of the area between it and one parallel. */
function ringSquareMetres(ring: Path): number {
  const base = zoneSquareMetres(ring[0][1]);
  let area = 0;
  for (let i = 1; i < ring.length; i++) {
    const [from, to] = [ring[i - 1], ring[i]];
    const steps = Math.max(1, Math.ceil(Math.abs(to[1] - from[1]) / STEP_DEGREES));
    const radians = ((to[0] - from[0]) * RADIANS_PER_DEGREE) / steps;
    for (let step = 0; step < steps; step++) {
      for (const [node, weight] of QUADRATURE) {
        area +=
          weight * radians * (zoneSquareMetres(from[1] + ((to[1] - from[1]) * (step + node)) / steps) - base);
      }
    }
  }
  return area;
}

/** The area between the equator and a latitude, in one radian of longitude. */
function zoneSquareMetres(y: number): number {
  const { a, f } = WGS84.geodesic;
  const eccentricity = Math.sqrt(f * (2 - f));
  const sine = Math.sin(y * RADIANS_PER_DEGREE);
  const scaled = eccentricity * sine;
  return ((a * (1 - f)) ** 2 / 2) * (sine / (1 - scaled * scaled) + Math.atanh(scaled) / eccentricity);
}
