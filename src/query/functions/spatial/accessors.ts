import { isEmpty } from '../../../geo/envelope.js';
import { encodeGeohash } from '../../../geo/geohash.js';
import { toWkt } from '../../../geo/wkt.js';
import { signature, type Declaration } from '../declare.js';

export const accessorFunctions: Declaration[] = [
  {
    name: 'st_x',
    description: 'The longitude of a point. Any other geometry gives null.',
    example: ['st_x(st_point(-73.98, 40.75))', '-73.98'],
    signatures: [
      signature(['geom: geometry'], 'double', (geom) =>
        geom.type === 'Point' && !isEmpty(geom) ? geom.x : null,
      ),
    ],
  },
  {
    name: 'st_y',
    description: 'The latitude of a point. Any other geometry gives null.',
    example: ['st_y(st_point(-73.98, 40.75))', '40.75'],
    signatures: [
      signature(['geom: geometry'], 'double', (geom) =>
        geom.type === 'Point' && !isEmpty(geom) ? geom.y : null,
      ),
    ],
  },
  {
    name: 'st_asText',
    description: 'The geometry as well-known text, without heights.',
    example: ['st_asText(st_point(1, 2))', 'POINT (1 2)'],
    signatures: [signature(['geom: geometry'], 'string', (geom) => toWkt(geom, { heights: false }))],
  },
  {
    name: 'st_geoHash',
    description: 'The geohash of a point. The precision is in bits, of which five make a character.',
    example: ['st_geoHash(st_point(-76.5, 38.5), 25)', 'dqce5'],
    signatures: [
      signature(['geom: point', 'bits: int'], 'string', ({ x, y }, bits) => encodeGeohash(x, y, bits)),
    ],
  },
];
