/** Spatial SQL functions that write a geometry as text or bytes. */
import { isEmpty } from '../../../geo/envelope.js';
import { positionOf } from '../../../geo/shapes.js';
import { toWkb } from '../../../geo/wkb.js';
import { toWkt } from '../../../geo/wkt.js';
import type { Geometry } from '../../../model/geometry.js';
import { signature, type Declaration } from '../declare.js';

type Nested = number | readonly Nested[];

/** A number as JTS writes it in GeoJSON: eight decimals, or Java's notation when it is very small or large. */
function ordinateText(value: number): string {
  if (value === 0) return '0.0';
  if (Math.abs(value) >= 1e-3 && Math.abs(value) < 1e7) return String(Math.floor(value * 1e8 + 0.5) / 1e8);
  const [mantissa, exponent] = value.toExponential().split('e');
  return `${mantissa.includes('.') ? mantissa : `${mantissa}.0`}E${Number(exponent)}`;
}

function coordinatesText(value: Nested): string {
  return typeof value === 'number' ? ordinateText(value) : `[${value.map(coordinatesText).join()}]`;
}

function geoJsonText(geometry: Geometry): string {
  if (geometry.type === 'GeometryCollection') {
    return `{"type":"GeometryCollection","geometries":[${geometry.geometries.map(geoJsonText).join()}]}`;
  }
  const coordinates =
    geometry.type !== 'Point' ? geometry.coordinates : isEmpty(geometry) ? [] : positionOf(geometry);
  return `{"type":"${geometry.type}","coordinates":${coordinatesText(coordinates)}}`;
}

/** Rounds first, so that 59.9996 seconds carry into the minutes. */
function degreesText(degrees: number, positive: string, negative: string): string {
  const milliseconds = Math.round(Math.abs(degrees) * 3_600_000);
  const minutes = Math.floor(milliseconds / 60_000);
  const seconds = ((milliseconds % 60_000) / 1000).toFixed(3);
  const side = degrees < 0 && milliseconds > 0 ? negative : positive;
  return `${Math.floor(minutes / 60)}°${minutes % 60}'${seconds}"${side}`;
}

export const outputFunctions: Declaration[] = [
  {
    name: 'st_asText',
    description: 'The geometry as well-known text, without heights.',
    example: ['st_asText(st_point(1, 2))', 'POINT (1 2)'],
    signatures: [signature(['geom: geometry'], 'string', (geom) => toWkt(geom, { heights: false }))],
  },
  {
    name: 'st_asBinary',
    description: 'The geometry as big-endian well-known binary. Heights are marked in the extended style.',
    example: ['st_asBinary(st_point(1, 2))', 'AAAAAAE/8AAAAAAAAEAAAAAAAAAA'],
    signatures: [
      signature(['geom: geometry'], 'bytes', (geom) => toWkb(geom, { bigEndian: true, extended: true })),
    ],
  },
  {
    name: 'st_asGeoJSON',
    description: 'The geometry as GeoJSON text, rounded to eight decimals.',
    example: ['st_asGeoJSON(st_point(1, 2.5))', '{"type":"Point","coordinates":[1,2.5]}'],
    signatures: [signature(['geom: geometry'], 'string', geoJsonText)],
  },
  {
    name: 'st_asLatLonText',
    description: 'The latitude and then the longitude of a point, in degrees, minutes and seconds.',
    example: ['st_asLatLonText(st_point(-76.5, -10.25))', `10°15'0.000"S 76°30'0.000"W`],
    signatures: [
      signature(['geom: point'], 'string', (geom) =>
        isEmpty(geom) ? null : `${degreesText(geom.y, 'N', 'S')} ${degreesText(geom.x, 'E', 'W')}`,
      ),
    ],
  },
  {
    name: 'st_byteArray',
    description: 'The UTF-8 bytes of some text.',
    example: ["st_byteArray('foo')", 'Zm9v'],
    signatures: [signature(['text: string'], 'bytes', (text) => Buffer.from(text))],
  },
];
