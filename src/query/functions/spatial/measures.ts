/** Spatial SQL functions that measure distances, lengths and areas. */
import { distanceMetres, sphereDistanceMetres } from '../../../geo/distance.js';
import { SPHERE, WGS84 } from '../../../geo/earth.js';
import { areaSquareMetres, lengthMetres } from '../../../geo/ground-measures.js';
import { areaOf, lengthOf, planarDistance } from '../../../geo/measures.js';
import { RowError } from '../../../model/errors.js';
import type { Geometry } from '../../../model/geometry.js';
import { isGeometry, type Value } from '../../../model/value.js';
import { shown } from '../../convert.js';
import { signature, type Declaration } from '../declare.js';

type Distance = (a: Geometry, b: Geometry) => number | null;

const one = ['geom: geometry'] as const;
const pair = ['a: geometry', 'b: geometry'] as const;

const orNull = (metres: number): number | null => (Number.isNaN(metres) ? null : metres);
const onSpheroid: Distance = (a, b) => orNull(distanceMetres(a, b));
const onSphere: Distance = (a, b) => orNull(sphereDistanceMetres(a, b));

function betweenFirstTwo(distance: Distance, items: readonly Value[]): number | null {
  if (items.length < 2) throw new RowError(`the list needs two geometries, and has ${items.length}`);
  const [a, b] = items.slice(0, 2).map((item) => {
    if (item === null || isGeometry(item)) return item;
    throw new RowError(`${shown(item)} is not a geometry`);
  });
  return a && b && distance(a, b);
}

export const measureFunctions: Declaration[] = [
  {
    name: 'st_distanceSpheroid',
    description: 'Metres between the nearest points, along the WGS84 geodesic. An empty geometry gives null.',
    example: ['round(st_distanceSpheroid(st_point(0, 0), st_point(1, 0)))', '111319'],
    signatures: [signature(pair, 'double', onSpheroid)],
  },
  {
    name: 'st_distanceSphere',
    description:
      'Metres between the nearest points, on a sphere of radius 6,371,008.7714 m. An empty geometry gives null.',
    example: ['round(st_distanceSphere(st_point(0, 0), st_point(1, 0)))', '111195'],
    signatures: [signature(pair, 'double', onSphere)],
  },
  {
    name: 'st_distance',
    description: 'The least planar distance, in degrees and not metres. An empty geometry gives 0.',
    example: ['st_distance(st_point(0, 0), st_point(3, 4))', '5'],
    signatures: [signature(pair, 'double', planarDistance)],
  },
  {
    name: 'st_aggregateDistanceSpheroid',
    description: '`st_distanceSpheroid` of the first two geometries of a list. It is not an aggregate.',
    example: ['round(st_aggregateDistanceSpheroid(array(st_point(0, 0), st_point(1, 0))))', '111319'],
    signatures: [signature(['geoms: list'], 'double', (items) => betweenFirstTwo(onSpheroid, items))],
  },
  {
    name: 'st_aggregateDistanceSphere',
    description: '`st_distanceSphere` of the first two geometries of a list. It is not an aggregate.',
    example: ['round(st_aggregateDistanceSphere(array(st_point(0, 0), st_point(1, 0))))', '111195'],
    signatures: [signature(['geoms: list'], 'double', (items) => betweenFirstTwo(onSphere, items))],
  },
  {
    name: 'st_lengthSpheroid',
    description:
      'Metres along lines and round polygons: the sum of the WGS84 geodesics from vertex to vertex.',
    example: ["round(st_lengthSpheroid('LINESTRING (0 0, 1 0, 1 1)'))", '221894'],
    signatures: [signature(one, 'double', (geom) => lengthMetres(geom, WGS84))],
  },
  {
    name: 'st_lengthSphere',
    description: 'As `st_lengthSpheroid`, on the sphere of `st_distanceSphere`.',
    example: ["round(st_lengthSphere('LINESTRING (0 0, 1 0, 1 1)'))", '222390'],
    signatures: [signature(one, 'double', (geom) => lengthMetres(geom, SPHERE))],
  },
  {
    name: 'st_length',
    description: 'The planar length of lines and the perimeter of polygons, holes included, in degrees.',
    example: ['st_length(st_makeBBOX(0, 0, 2, 1))', '6'],
    signatures: [signature(one, 'double', (geom) => lengthOf(geom))],
  },
  {
    name: 'st_areaSpheroid',
    description:
      'The area of polygons on the WGS84 spheroid, in square metres. Edges are straight in longitude and latitude.',
    example: ['round(st_areaSpheroid(st_makeBBOX(-180, -90, 180, 90)) / 1e6)', '510065622'],
    signatures: [signature(one, 'double', areaSquareMetres)],
  },
  {
    name: 'st_area',
    description: 'The planar area of polygons, in square degrees.',
    example: ['st_area(st_makeBBOX(0, 0, 2, 3))', '6'],
    signatures: [signature(one, 'double', (geom) => areaOf(geom))],
  },
];
