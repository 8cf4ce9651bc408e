import fc from 'fast-check';
import { expect, it } from 'vitest';
import { edgeIndexOf, locateByEdges } from '../../src/geo/edge-index.js';
import { envelopeOf, outOfRange } from '../../src/geo/envelope.js';
import { packedOutlines } from '../../src/geo/packed-polygons.js';
import { PointLocator } from '../../src/geo/point-locator.js';
import { prepare } from '../../src/geo/prepared.js';
import { WktReader } from '../../src/geo/wkt-reader.js';
import { parseWkt, toWkt } from '../../src/geo/wkt.js';

const closed = (position, maxLength) =>
  fc.array(position, { minLength: 3, maxLength, size: 'max' }).map((ring) => [...ring, ring[0]]);
const polygons = (ring) => {
  const rings = fc.array(ring, { minLength: 1, maxLength: 3 });
  return fc.oneof(
    rings.map((coordinates) => ({ type: 'Polygon', coordinates })),
    fc
      .array(rings, { minLength: 1, maxLength: 3 })
      .map((coordinates) => ({ type: 'MultiPolygon', coordinates })),
  );
};

function outcomeOf(read) {
  try {
    const geometry = read();
    return { box: envelopeOf(geometry), fault: outOfRange(geometry), geometry: { ...geometry } };
  } catch (error) {
    return error.message;
  }
}

it('a long polygon reads as the slow reader has it, whole or with a character changed', () => {
  const ordinate = fc.oneof(
    fc.integer({ min: -9e7, max: 9e7 }).map((n) => n / 1e6),
    fc.double({ min: -95, max: 95, noNaN: true }),
  );
  const change = fc.option(
    fc.tuple(fc.nat(), fc.constantFrom('', ' ', ',', '(', ')', '.', '-', '7', 'e', 'é', '\0')),
    { freq: 2 },
  );
  let packed = 0;
  const agrees = (geometry, changed) => {
    const whole = toWkt(geometry);
    const at = changed ? changed[0] % whole.length : 0;
    const text = changed ? whole.slice(0, at) + changed[1] + whole.slice(at + 1) : whole;
    expect(outcomeOf(() => parseWkt(text))).toEqual(outcomeOf(() => new WktReader(text).read()));
    if (!changed && packedOutlines(parseWkt(text))) packed++;
  };
  fc.assert(fc.property(polygons(closed(fc.tuple(ordinate, ordinate), 12)), change, agrees), {
    numRuns: 600,
  });
  expect(packed).toBeGreaterThan(100);
});

it('a raster and plain outlines locate a point as the index of edges does, on edges and vertices too', () => {
  const step = fc.integer({ min: 0, max: 24 });
  const ring = fc.oneof(closed(fc.tuple(step, step), 5), closed(fc.tuple(step, step), 40));
  const seen = new Set();
  const agrees = (shape, scale, shift) => {
    const place = (position) => position.map((ordinate) => shift + ordinate * scale);
    const move = (part) => (typeof part[0] === 'number' ? place(part) : part.map(move));
    const geometry = parseWkt(toWkt({ ...shape, coordinates: move(shape.coordinates) }));
    const locator = new PointLocator([prepare(geometry)]);
    const edges = edgeIndexOf(geometry, envelopeOf(geometry));
    const points = Array.from({ length: 51 * 51 }, (_, i) =>
      place([(i % 51) / 2 - 0.5, Math.floor(i / 51) / 2 - 0.5]),
    );
    const expected = points.map(([x, y]) => locateByEdges(edges, 0, x, y));
    expect(points.map(([x, y]) => locator.locate(0, x, y)).join()).toBe(expected.join());
    for (const location of expected) seen.add(location);
  };
  fc.assert(fc.property(polygons(ring), fc.constantFrom(1, 0.1, 1e-9), fc.constantFrom(0, -73.9), agrees), {
    numRuns: 150,
  });
  expect(seen.size).toBe(3);
});
