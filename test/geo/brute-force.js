// Slow and obvious twins of src/geo, which share no code with it.
import geographiclib from 'geographiclib-geodesic';
import GeometryFactory from 'jsts/org/locationtech/jts/geom/GeometryFactory.js';
import GeoJSONReader from 'jsts/org/locationtech/jts/io/GeoJSONReader.js';
import RelateOp from 'jsts/org/locationtech/jts/operation/relate/RelateOp.js';

const { WGS84 } = geographiclib.Geodesic;
const reader = new GeoJSONReader(new GeometryFactory());

export const geodesic = (a, b) => WGS84.Inverse(a[1], a[0], b[1], b[0]).s12;

const read = (geometry) =>
  reader.read(
    geometry.type === 'Point' ? { type: 'Point', coordinates: [geometry.x, geometry.y] } : geometry,
  );

/** Every predicate, from the full DE-9IM matrix. */
export function slowPredicates(a, b) {
  const [first, second] = [read(a), read(b)];
  const matrix = RelateOp.relate(first, second);
  const dimensions = [first.getDimension(), second.getDimension()];
  return {
    intersects: matrix.isIntersects(),
    disjoint: matrix.isDisjoint(),
    contains: matrix.isContains(),
    within: matrix.isWithin(),
    covers: matrix.isCovers(),
    coveredBy: matrix.isCoveredBy(),
    touches: matrix.isTouches(...dimensions),
    crosses: matrix.isCrosses(...dimensions),
    overlaps: matrix.isOverlaps(...dimensions),
    equals: matrix.isEquals(...dimensions),
  };
}

export function edgesOf(geometry) {
  if (geometry.type === 'Point')
    return edgesOf({ type: 'MultiPoint', coordinates: [[geometry.x, geometry.y]] });
  if (geometry.type === 'MultiPoint') return geometry.coordinates.map((at) => [at, at]);
  const paths = geometry.type === 'LineString' ? [geometry.coordinates] : geometry.coordinates;
  return paths.flatMap((path) => path.slice(1).map((to, i) => [path[i], to]));
}

export const along = ([from, to], t) => [from[0] + t * (to[0] - from[0]), from[1] + t * (to[1] - from[1])];

/** A chunk that is level to within this counts as one dip. */
const NOISE_METRES = 1e-7;

/** The least of `measure` along an edge: samples, then a golden-section search about each dip. */
export function leastAlong(edge, measure) {
  const [from, to] = edge;
  if (from === to) return measure(from);
  const steps = 2 + Math.ceil(Math.hypot(to[0] - from[0], to[1] - from[1]) / 8);
  const at = (t) => measure(along(edge, t));
  const samples = Array.from({ length: steps + 1 }, (_, i) => at(i / steps));
  const dips = samples.flatMap((value, i) =>
    value > samples[i - 1] - NOISE_METRES || value > samples[i + 1] + NOISE_METRES
      ? []
      : goldenSection(at, Math.max(0, i - 1) / steps, Math.min(steps, i + 1) / steps),
  );
  return Math.min(...samples, ...dips);
}

function goldenSection(at, low, high) {
  const ratio = (Math.sqrt(5) - 1) / 2;
  let [left, right] = [high - ratio * (high - low), low + ratio * (high - low)];
  let [leftValue, rightValue] = [at(left), at(right)];
  for (let i = 0; i < 40; i++) {
    if (leftValue < rightValue) {
      [high, right, rightValue] = [right, left, leftValue];
      leftValue = at((left = high - ratio * (high - low)));
    } else {
      [low, left, leftValue] = [left, right, rightValue];
      rightValue = at((right = low + ratio * (high - low)));
    }
  }
  return Math.min(leftValue, rightValue);
}

/** Every vertex of each geometry against every edge of the other. */
export function slowDistanceMetres(a, b) {
  if (slowPredicates(a, b).intersects) return 0;
  const oneWay = (points, edges) =>
    [...new Set(edgesOf(points).flat())].flatMap((vertex) =>
      edgesOf(edges).map((edge) => leastAlong(edge, (position) => geodesic(vertex, position))),
    );
  return Math.min(...oneWay(a, b), ...oneWay(b, a));
}
