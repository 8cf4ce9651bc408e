/** Spatial SQL functions that convert between geometries and geohash or H3 cells. */
import { isEmpty } from '../../../geo/envelope.js';
import { checkBits, encodeGeohash, geohashCell } from '../../../geo/geohash.js';
import {
  checkResolution,
  h3Cell,
  h3CellsIn,
  h3Centre,
  h3Disk,
  h3Outline,
  h3Parent,
} from '../../../geo/h3.js';
import { centroidOf } from '../../../geo/measures.js';
import { rectangle } from '../../../geo/shapes.js';
import { Point } from '../../../model/geometry.js';
import { prepared, signature, type Declaration } from '../declare.js';

const hashed = ['hash: string', 'bits: int'] as const;

export const cellFunctions: Declaration[] = [
  {
    name: 'st_geoHash',
    description:
      'The geohash of the centroid. The precision is in bits, up to 63, of which five make a character.',
    example: ['st_geoHash(st_point(-76.5, 38.5), 25)', 'dqce5'],
    signatures: [
      prepared(['geom: geometry', 'bits: int'], 'string', ({ constants: [, known] }) => {
        if (known !== undefined) checkBits(known);
        return (geom, bits) => {
          const centre = centroidOf(geom);
          return isEmpty(centre) ? null : encodeGeohash(centre.x, centre.y, bits);
        };
      }),
    ],
  },
  {
    name: 'st_geomFromGeoHash',
    aliases: ['st_box2DFromGeoHash'],
    description: 'The rectangle that the first `bits` bits of a geohash name.',
    example: ["st_geomFromGeoHash('s', 5)", 'POLYGON ((0 0, 0 45, 45 45, 45 0, 0 0))'],
    signatures: [
      signature(hashed, 'geometry', (hash, bits) => {
        const { minX, minY, maxX, maxY } = geohashCell(hash, bits);
        return rectangle(minX, minY, maxX, maxY);
      }),
    ],
  },
  {
    name: 'st_pointFromGeoHash',
    description: 'The centre of the rectangle that the first `bits` bits of a geohash name.',
    example: ["st_pointFromGeoHash('s', 5)", 'POINT (22.5 22.5)'],
    signatures: [
      signature(hashed, 'point', (hash, bits) => {
        const { minX, minY, maxX, maxY } = geohashCell(hash, bits);
        return new Point((minX + maxX) / 2, (minY + maxY) / 2);
      }),
    ],
  },
  {
    name: 'st_h3Cell',
    description: 'The H3 cell that holds the centroid, in hexadecimal. The resolution is from 0 to 15.',
    example: ['st_h3Cell(st_point(-122.0553238, 37.3615593), 7)', '87283472bffffff'],
    signatures: [
      prepared(['geom: geometry', 'resolution: int'], 'string', ({ constants: [, known] }) => {
        if (known !== undefined) checkResolution(known);
        return (geom, resolution) => {
          const centre = centroidOf(geom);
          return isEmpty(centre) ? null : h3Cell(centre, resolution);
        };
      }),
    ],
  },
  {
    name: 'st_h3Cells',
    description: 'The H3 cells whose centres lie in a polygon, in order: up to about a million.',
    example: ["st_h3Cells(st_geomFromH3('87283472bffffff'), 7)", '["87283472bffffff"]'],
    signatures: [signature(['geom: geometry', 'resolution: int'], 'list<string>', h3CellsIn)],
  },
  {
    name: 'st_h3Parent',
    description: 'The H3 cell of a coarser resolution that a cell belongs to.',
    example: ["st_h3Parent('87283472bffffff', 5)", '85283473fffffff'],
    signatures: [signature(['cell: string', 'resolution: int'], 'string', h3Parent)],
  },
  {
    name: 'st_h3Disk',
    description: 'The H3 cells at most `steps` from a cell, itself included, in order.',
    example: ["size(st_h3Disk('87283472bffffff', 1))", '7'],
    signatures: [signature(['cell: string', 'steps: int'], 'list<string>', h3Disk)],
  },
  {
    name: 'st_geomFromH3',
    description: 'The outline of an H3 cell, cut at the antimeridian.',
    example: ["st_numPoints(st_geomFromH3('87283472bffffff'))", '7'],
    signatures: [signature(['cell: string'], 'geometry', h3Outline)],
  },
  {
    name: 'st_pointFromH3',
    description: 'The centre of an H3 cell.',
    example: ["round(st_y(st_pointFromH3('87283472bffffff')), 4)", '37.3517'],
    signatures: [signature(['cell: string'], 'point', h3Centre)],
  },
];
