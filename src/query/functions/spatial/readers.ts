/** Spatial SQL functions that read a geometry from text or bytes. */
import { checkEmbeddedCrs } from '../../../geo/embedded-crs.js';
import { fromGeoJson } from '../../../geo/geojson.js';
import { parseWkb } from '../../../geo/wkb.js';
import { parseWkt } from '../../../geo/wkt.js';
import { messageOf, RowError } from '../../../model/errors.js';
import type { Geometry } from '../../../model/geometry.js';
import { signature, type Declaration } from '../declare.js';

type Kind = Geometry['type'];

function isA<K extends Kind>(kind: K, geometry: Geometry): geometry is Extract<Geometry, { type: K }> {
  return geometry.type === kind;
}

function only<K extends Kind>(kind: K, geometry: Geometry): Extract<Geometry, { type: K }> {
  if (isA(kind, geometry)) return geometry;
  throw new RowError(`expected a ${kind}, found a ${geometry.type}`);
}

function parseGeoJson(text: string): Geometry {
  let value: unknown;
  try {
    value = JSON.parse(text);
  } catch (cause) {
    throw new RowError(`bad GeoJSON: ${messageOf(cause)}`, { cause });
  }
  return checkEmbeddedCrs(fromGeoJson(value));
}

const readWkt = (wkt: string): Geometry => checkEmbeddedCrs(parseWkt(wkt));
const readWkb = (wkb: Uint8Array): Geometry => checkEmbeddedCrs(parseWkb(wkb));

/** What is said of a function that reads the text of one kind of geometry, such as `wkt`. */
function readsText(name: string, kind: Kind, wkt: string): Omit<Declaration, 'signatures'> {
  return {
    name,
    description: `Reads the well-known text of a ${kind}. Any other geometry fails.`,
    example: [`${name}('${wkt}')`, wkt],
  };
}

function casts(kind: Kind, wkt: string): Omit<Declaration, 'signatures'> {
  return {
    name: `st_castTo${kind}`,
    description: `Gives a geometry the type of a ${kind}. Any other geometry fails.`,
    example: [`st_castTo${kind}(st_geomFromWKT('${wkt}'))`, wkt],
  };
}

const text = ['wkt: string'] as const;
const one = ['geom: geometry'] as const;

export const readerFunctions: Declaration[] = [
  {
    name: 'st_geomFromWKT',
    aliases: ['st_geomFromText', 'st_geometryFromText'],
    description:
      'Reads well-known text. Heights are kept and measures dropped. With an `SRID=...;` prefix, it is moved to longitude and latitude.',
    example: ["st_geomFromWKT('linestring(0 0, 1 1)')", 'LINESTRING (0 0, 1 1)'],
    signatures: [signature(text, 'geometry', readWkt)],
  },
  {
    ...readsText('st_pointFromText', 'Point', 'POINT (1 2)'),
    signatures: [signature(text, 'point', (wkt) => only('Point', readWkt(wkt)))],
  },
  {
    ...readsText('st_lineFromText', 'LineString', 'LINESTRING (0 0, 1 1)'),
    signatures: [signature(text, 'linestring', (wkt) => only('LineString', readWkt(wkt)))],
  },
  {
    ...readsText('st_polygonFromText', 'Polygon', 'POLYGON ((0 0, 0 1, 1 1, 0 0))'),
    signatures: [signature(text, 'polygon', (wkt) => only('Polygon', readWkt(wkt)))],
  },
  {
    ...readsText('st_mPointFromText', 'MultiPoint', 'MULTIPOINT ((0 0), (1 1))'),
    signatures: [signature(text, 'multipoint', (wkt) => only('MultiPoint', readWkt(wkt)))],
  },
  {
    ...readsText('st_mLineFromText', 'MultiLineString', 'MULTILINESTRING ((0 0, 1 1))'),
    signatures: [signature(text, 'multilinestring', (wkt) => only('MultiLineString', readWkt(wkt)))],
  },
  {
    ...readsText('st_mPolyFromText', 'MultiPolygon', 'MULTIPOLYGON (((0 0, 0 1, 1 1, 0 0)))'),
    signatures: [signature(text, 'multipolygon', (wkt) => only('MultiPolygon', readWkt(wkt)))],
  },
  {
    name: 'st_geomFromWKB',
    description:
      'Reads well-known binary, ISO or extended, in either byte order. With an SRID, it is moved to longitude and latitude.',
    example: ["st_geomFromWKB(X'0101000000000000000000f03f0000000000000040')", 'POINT (1 2)'],
    signatures: [signature(['wkb: bytes'], 'geometry', readWkb)],
  },
  {
    name: 'st_pointFromWKB',
    description: 'Reads the well-known binary of a Point. Any other geometry fails.',
    example: ['st_pointFromWKB(st_asBinary(st_point(1, 2)))', 'POINT (1 2)'],
    signatures: [signature(['wkb: bytes'], 'point', (wkb) => only('Point', readWkb(wkb)))],
  },
  {
    name: 'st_geomFromGeoJSON',
    description: 'Reads a GeoJSON geometry, or the geometry of a Feature.',
    example: [`st_geomFromGeoJSON('{"type": "Point", "coordinates": [1, 2]}')`, 'POINT (1 2)'],
    signatures: [signature(['json: string'], 'geometry', parseGeoJson)],
  },
  {
    ...casts('Point', 'POINT (1 2)'),
    signatures: [signature(one, 'point', (geom) => only('Point', geom))],
  },
  {
    ...casts('LineString', 'LINESTRING (0 0, 1 1)'),
    signatures: [signature(one, 'linestring', (geom) => only('LineString', geom))],
  },
  {
    ...casts('Polygon', 'POLYGON ((0 0, 0 1, 1 1, 0 0))'),
    signatures: [signature(one, 'polygon', (geom) => only('Polygon', geom))],
  },
  {
    name: 'st_castToGeometry',
    description: 'Gives any geometry the general type.',
    example: ['st_castToGeometry(st_point(1, 2))', 'POINT (1 2)'],
    signatures: [signature(one, 'geometry', (geom) => geom)],
  },
];
