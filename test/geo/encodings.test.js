import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { envelopeOf, isEmpty, outOfRange } from '../../src/geo/envelope.js';
import { encodeGeohash, geohashCell } from '../../src/geo/geohash.js';
import { fromGeoJson, toGeoJson } from '../../src/geo/geojson.js';
import { parseWkb, toWkb } from '../../src/geo/wkb.js';
import { parseWkt, toWkt } from '../../src/geo/wkt.js';
import { RowError } from '../../src/model/errors.js';
import { close, place, point } from './arbitraries.js';

const ordinate = fc.double({ noNaN: true, noDefaultInfinity: true }).map((value) => value + 0);
const position = fc.array(ordinate, { minLength: 2, maxLength: 3 });
const few = (item, minLength = 0) => fc.array(item, { minLength, maxLength: minLength + 2 });
const path = fc.oneof(fc.constant([]), few(position, 2));
const rings = few(few(position, 3).map(close));
const typed = (type, coordinates) => coordinates.map((value) => ({ type, coordinates: value }));
const { geometry } = fc.letrec((tie) => ({
  geometry: fc.oneof(
    { maxDepth: 3 },
    fc.oneof(position, fc.constant([NaN, NaN])).map(point),
    typed('LineString', path),
    typed('Polygon', rings),
    typed('MultiPoint', few(position)),
    typed('MultiLineString', few(path)),
    typed('MultiPolygon', few(rings)),
    few(tie('geometry')).map((geometries) => ({ type: 'GeometryCollection', geometries })),
  ),
}));

const hex = (text) => Buffer.from(text, 'hex');

function readsOrRefuses(read) {
  try {
    read();
    return true;
  } catch (error) {
    return error instanceof RowError;
  }
}

describe('any geometry comes back equal', () => {
  test.each([
    ['WKT', (value) => parseWkt(toWkt(value))],
    ['GeoJSON', (value) => fromGeoJson(JSON.parse(JSON.stringify(toGeoJson(value))))],
    ['ISO WKB', (value) => parseWkb(toWkb(value))],
    ['extended big-endian WKB', (value) => parseWkb(toWkb(value, { bigEndian: true, srid: 4326 }))],
  ])('from %s', (_, roundTrip) => {
    fc.assert(
      fc.property(geometry, (value) => void expect(roundTrip(value)).toEqual(value)),
      { numRuns: 300 },
    );
  });
});

describe('WKT', () => {
  test.each([
    ['point(1 2)', 'POINT (1 2)'],
    [' SRID=4326;POINT ( +1.50 -2e-7 ) ', 'POINT (1.5 -0.0000002)'],
    ['POINT (1 2 3)', 'POINT Z (1 2 3)'],
    ['POINT M (1 2 3)', 'POINT (1 2)'],
    ['POINTZM(1 2 0 4)', 'POINT Z (1 2 0)'],
    ['MULTIPOINT (1 2, (3 4), EMPTY)', 'MULTIPOINT ((1 2), (3 4))'],
    ['LINEARRING (0 0,1 0,1 1,0 0)', 'LINESTRING (0 0, 1 0, 1 1, 0 0)'],
    [
      'GEOMETRYCOLLECTION(POINT EMPTY,MULTIPOLYGON EMPTY)',
      'GEOMETRYCOLLECTION (POINT EMPTY, MULTIPOLYGON EMPTY)',
    ],
  ])('reads %s as %s', (text, expected) => {
    expect(toWkt(parseWkt(text))).toBe(expected);
  });

  test.each([
    ['', 'character 1: expected a geometry type'],
    ['POINT (1)', 'character 9: expected a number'],
    ['POINT (1 2) x', 'expected the end'],
    ['POINT (1.2.3 4)', 'expected a number'],
    ['POINT (1e999 2)', 'finite'],
    ['POINT Z (1 2)', 'expected a number'],
    ['LINESTRING (1 2)', 'at least 2 points'],
    ['GEOMETRYCOLLECTION ('.repeat(50), 'nest more than 32'],
  ])('refuses %s', (text, cause) => {
    expect(() => parseWkt(text)).toThrow(cause);
  });

  test('that is damaged is read or refused, and never crashes the reader', () => {
    const survives = (value, at, noise) => {
      const text = toWkt(value);
      return readsOrRefuses(() =>
        parseWkt(text.slice(0, at % text.length) + noise + text.slice(1 + (at % text.length))),
      );
    };
    fc.assert(fc.property(geometry, fc.nat(), fc.string({ maxLength: 2 }), survives));
  });
});

describe('WKB', () => {
  test.each([
    ['0101000020e6100000000000000000f03f0000000000000040', 'POINT (1 2)'],
    ['01d1070000000000000000f03f00000000000000400000000000000840', 'POINT (1 2)'],
    ['00c00000013ff0000000000000400000000000000040080000000000004010000000000000', 'POINT Z (1 2 3)'],
  ])('reads %s as %s', (bytes, expected) => {
    expect(toWkt(parseWkb(hex(bytes)))).toBe(expected);
  });

  test('refuses a count that the bytes cannot hold', () => {
    expect(() => parseWkb(hex('0102000000ffffffff'))).toThrow('do not fit');
  });

  test('that is damaged is read or refused, and never crashes the reader', () => {
    const survives = (value, at, byte) => {
      const bytes = toWkb(value);
      bytes[at % bytes.length] = byte;
      return (
        readsOrRefuses(() => parseWkb(bytes)) && readsOrRefuses(() => parseWkb(bytes.subarray(0, at % 60)))
      );
    };
    fc.assert(fc.property(geometry, fc.nat(), fc.nat(255), survives), { numRuns: 300 });
  });
});

describe('GeoJSON', () => {
  test('gives the geometry of a Feature, and drops a fourth ordinate', () => {
    const feature = { type: 'Feature', geometry: { type: 'Point', coordinates: [1, 2, 0, 4] } };
    expect(toWkt(fromGeoJson(feature))).toBe('POINT Z (1 2 0)');
  });

  test.each([
    [null, 'found null'],
    [{ type: 'Circle' }, 'found "Circle"'],
    [{ type: 'Point', coordinates: ['1', '2'] }, 'expected a number'],
    [{ type: 'Polygon', coordinates: [[1, 2]] }, 'expected a position'],
  ])('refuses %j', (value, cause) => {
    expect(() => fromGeoJson(value)).toThrow(cause);
  });
});

describe('a geohash', () => {
  test.each([
    [10.40744, 57.64911, 55, 'u4pruydqqvj'],
    [10.40744, 57.64911, 22, 'u4prs'],
    [180, 90, 10, 'zz'],
    [-1e-30, -1e-30, 10, '7z'],
    [0, 0, 0, ''],
  ])('of (%d, %d) in %d bits is "%s"', (x, y, bits, expected) => {
    expect(encodeGeohash(x, y, bits)).toBe(expected);
  });

  test('names a cell that holds its position', () => {
    const holds = ([x, y], bits) => {
      const cell = geohashCell(encodeGeohash(x, y, bits), bits);
      return cell.minX <= x && (x < cell.maxX || x === 180) && cell.minY <= y && (y < cell.maxY || y === 90);
    };
    fc.assert(fc.property(place, fc.nat(63), holds), { numRuns: 500 });
  });

  test('is refused off the map, past 63 bits, or with a foreign character', () => {
    expect(() => encodeGeohash(0, 91, 25)).toThrow('latitude 91');
    expect(() => encodeGeohash(0, 0, 64)).toThrow('from 0 to 63');
    expect(() => geohashCell('u4a', 15)).toThrow('"a" is not');
  });
});

test('a coordinate is out of range only by more than rounding', () => {
  expect(outOfRange(point([180.00000000001, -90]))).toBeUndefined();
  expect(outOfRange(parseWkt('POINT EMPTY'))).toBeUndefined();
  expect(outOfRange(point([-74, 404.55759]))).toBe('latitude 404.55759 is outside -90..90');
  expect(outOfRange(parseWkt('LINESTRING (0 0, 181 0)'))).toBe('longitude 181 is outside -180..180');
});

test('a geometry is empty just when its envelope is', () => {
  fc.assert(
    fc.property(geometry, (value) => isEmpty(value) === envelopeOf(value).minX > envelopeOf(value).maxX),
  );
});
