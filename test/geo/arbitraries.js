import fc from 'fast-check';
import geographiclib from 'geographiclib-geodesic';
import { Point } from '../../src/model/geometry.js';

const { WGS84 } = geographiclib.Geodesic;

/** Evenly spread numbers. `fc.double` crowds around zero. */
export const between = (min, max) =>
  fc.noBias(fc.integer({ min: 0, max: 2 ** 30 })).map((step) => min + ((max - min) * step) / 2 ** 30);

export const point = ([x, y, z]) => new Point(x, y, z);
export const line = (coordinates) => ({ type: 'LineString', coordinates });
export const polygon = (...coordinates) => ({ type: 'Polygon', coordinates });
export const close = (positions) => [...positions, positions[0]];

export function travel([x, y], azimuth, metres) {
  const { lon2, lat2 } = WGS84.Direct(y, x, azimuth, metres);
  return [lon2, lat2];
}

/** Anywhere, and often where flat maps fail. */
export const place = fc.oneof(
  fc.tuple(between(-180, 180), between(-90, 90)),
  fc.tuple(fc.constantFrom(-180, 180), between(-90, 90)),
  fc.tuple(between(-180, 180), fc.constantFrom(-90, 90, 89.999, -89, 0)),
);

/** From 1 m to 5,000 km. */
export const radius = between(0, Math.log(5e6)).map(Math.exp);

export const positionNear = (centre, metres) =>
  fc.tuple(between(0, 360), between(0, metres)).map(([azimuth, far]) => travel(centre, azimuth, far));

/** A valid polygon about a position: a star of five points, with or without a hole, kept on the map. */
const starAt = ([x, y], metres) =>
  fc
    .tuple(fc.array(between(0.6, 1), { minLength: 5, maxLength: 5 }), fc.boolean())
    .map(([spokes, hasHole]) => {
      const height = Math.min(metres / 111_000, 40);
      const width = Math.min(height / Math.cos((y * Math.PI) / 180), 100);
      const centreX = Math.max(width - 180, Math.min(180 - width, x));
      const centreY = Math.max(height - 90, Math.min(90 - height, y));
      const ring = (sizes) =>
        close(
          sizes.map((size, i) => {
            const angle = (2 * Math.PI * i) / sizes.length;
            return [centreX + size * width * Math.cos(angle), centreY + size * height * Math.sin(angle)];
          }),
        );
      return hasHole ? polygon(ring(spokes), ring([0.45, 0.45, 0.45, 0.45])) : polygon(ring(spokes));
    });

/** A point, line, polygon or pair of points within a few times `metres` of `centre`. */
export function geometryNear(centre, metres) {
  const position = positionNear(centre, 2 * metres);
  const pair = fc.array(position, { minLength: 2, maxLength: 3 });
  return fc.oneof(
    position.map(point),
    position.map(point),
    pair.map(line),
    pair.map((coordinates) => ({ type: 'MultiPoint', coordinates })),
    fc.tuple(position, between(0.1, 4)).chain(([at, size]) => starAt(at, size * metres)),
  );
}

const step = (max) => fc.noBias(fc.integer({ min: 0, max }));
const node = fc.tuple(step(6), step(6));
const distinctNodes = (count) =>
  fc.uniqueArray(node, { minLength: count, maxLength: count, selector: String });
const box = (x, y, width, height) =>
  close([
    [x, y],
    [x + width, y],
    [x + width, y + height],
    [x, y + height],
  ]);
const triangle = distinctNodes(3)
  .filter(([a, b, c]) => (b[0] - a[0]) * (c[1] - a[1]) !== (b[1] - a[1]) * (c[0] - a[0]))
  .map(close);

/** Valid geometries on a small lattice, so that shared vertices and edges are common. */
export const latticeGeometry = fc.oneof(
  node.map(point),
  distinctNodes(3).map((coordinates) => ({ type: 'MultiPoint', coordinates })),
  distinctNodes(2).map(line),
  distinctNodes(3).map(line),
  triangle.map(line),
  fc
    .tuple(distinctNodes(2), distinctNodes(2))
    .map((coordinates) => ({ type: 'MultiLineString', coordinates })),
  triangle.map((ring) => polygon(ring)),
  fc.tuple(step(3), step(3), step(3), step(3)).map(([x, y, w, h]) => polygon(box(x, y, w + 1, h + 1))),
  fc.tuple(step(2), step(2)).map(([x, y]) => polygon(box(0, 0, 6, 6), box(x + 1, y + 1, 2, 2))),
  fc.tuple(step(2), step(1)).map(([x, y]) => ({
    type: 'MultiPolygon',
    coordinates: [[box(0, 0, 3, 3)], [box(3 + x, 3 + y, 2, 2)]],
  })),
);
