import { cosineOfLatitude, RADIANS_PER_DEGREE, type Earth } from './earth.js';
import { LATITUDE, LONGITUDE, STRIDE, type Outline } from './outline.js';

/** A distance below geographiclib's own accuracy means that the point is on the edge. */
const ON_EDGE_METRES = 1e-8;
const MAX_STEPS = 30;

/** The straight-line distance from a vertex to the chord of the edge that leaves `start`. */
export function chordToEdge(points: Outline, at: number, edges: Outline, start: number): number {
  const ex = edges[start + STRIDE] - edges[start];
  const ey = edges[start + STRIDE + 1] - edges[start + 1];
  const ez = edges[start + STRIDE + 2] - edges[start + 2];
  const px = points[at] - edges[start];
  const py = points[at + 1] - edges[start + 1];
  const pz = points[at + 2] - edges[start + 2];
  const along = px * ex + py * ey + pz * ez;
  const t = along <= 0 ? 0 : Math.min(1, along / (ex * ex + ey * ey + ez * ez));
  return Math.sqrt((px - t * ex) ** 2 + (py - t * ey) ** 2 + (pz - t * ez) ** 2);
}

/**
 * The length of the geodesic from a vertex to the nearest point of the edge that leaves `start`. The slope of the
 * squared distance follows from the geodesic's azimuth and is nearly linear along an edge, so false position
 * finds its zero in two or three steps.
 */
export function metresToEdge(
  earth: Earth,
  points: Outline,
  at: number,
  edges: Outline,
  start: number,
): number {
  const [x0, y0] = [edges[start + LONGITUDE], edges[start + LATITUDE]];
  const [x1, y1] = [edges[start + STRIDE + LONGITUDE], edges[start + STRIDE + LATITUDE]];
  let least = Infinity;

  const slopeAt = (t: number): number => {
    const x = t === 1 ? x1 : x0 + t * (x1 - x0);
    const y = t === 1 ? y1 : y0 + t * (y1 - y0);
    const { s12 = NaN, azi2 = NaN } = earth.geodesic.Inverse(
      points[at + LATITUDE],
      points[at + LONGITUDE],
      y,
      x,
    );
    least = Math.min(least, s12);
    const cosine = cosineOfLatitude(y);
    const east = Math.sin(azi2 * RADIANS_PER_DEGREE) * earth.metresPerDegreeEast(cosine) * (x1 - x0);
    const north = Math.cos(azi2 * RADIANS_PER_DEGREE) * earth.metresPerDegreeNorth(cosine) * (y1 - y0);
    return s12 * (east + north);
  };

  let [low, lowSlope, high, highSlope] = [0, slopeAt(0), 1, slopeAt(1)];
  for (let step = 0; step < MAX_STEPS && lowSlope < 0 && highSlope > 0; step++) {
    const curvature = (highSlope - lowSlope) / (high - low);
    const t = low - lowSlope / curvature;
    const slope = slopeAt(t);
    if (least < ON_EDGE_METRES) return 0;
    const metresToGain = (slope * slope) / (2 * curvature * least);
    if (!(metresToGain > ON_EDGE_METRES / 10)) break;
    if (slope < 0) [low, lowSlope] = [t, slope];
    else [high, highSlope] = [t, slope];
  }
  return least;
}
