/** Spatial SQL functions of directions, of places along a route, and of points that move. */
import { azimuthOf, closestApproach, travel } from '../../../geo/courses.js';
import { RADIANS_PER_DEGREE } from '../../../geo/earth.js';
import { checkInRange, isEmpty } from '../../../geo/envelope.js';
import {
  inMetres,
  inThePlane,
  interpolateAlong,
  locateAlong,
  type Gauge,
} from '../../../geo/linear-referencing.js';
import { membersOf, type Path } from '../../../geo/shapes.js';
import { RowError } from '../../../model/errors.js';
import type { Geometry } from '../../../model/geometry.js';
import { signature, type Declaration, type Signature } from '../declare.js';

/** Files often hold a route as a MultiLineString of one part. */
function pathOf(line: Geometry, gauge: Gauge): Path {
  if (gauge === inMetres) checkInRange(line);
  const parts = membersOf(line);
  if (parts.length === 1 && parts[0].type === 'LineString') return parts[0].coordinates;
  const what = line.type === 'MultiLineString' ? `has ${parts.length} parts` : `is a ${line.type}`;
  throw new RowError(`the geometry must be one line, and ${what}`);
}

const locating = (gauge: Gauge): Signature =>
  signature(['line: geometry', 'point: point'], 'double', (line, point) => {
    if (isEmpty(line) || isEmpty(point)) return null;
    if (gauge === inMetres) checkInRange(point);
    return locateAlong(pathOf(line, gauge), point, gauge);
  });

const interpolating = (gauge: Gauge): Signature =>
  signature(['line: geometry', 'fraction: double'], 'point', (line, fraction) =>
    isEmpty(line) ? null : interpolateAlong(pathOf(line, gauge), fraction, gauge),
  );

const approaching = (part: 'seconds' | 'metres'): Signature =>
  signature(
    ['a: point', 'aSpeed: double', 'aHeading: double', 'b: point', 'bSpeed: double', 'bHeading: double'],
    'double',
    (a, aSpeed, aHeading, b, bSpeed, bHeading) =>
      isEmpty(a) || isEmpty(b)
        ? null
        : closestApproach(
            { from: a, metresPerSecond: aSpeed, azimuth: aHeading },
            { from: b, metresPerSecond: bSpeed, azimuth: bHeading },
          )[part],
  );

const ROUTE = "'LINESTRING (0 60, 1 60, 1 61)'";
const HEAD_ON = 'st_point(0, 0), 5, 90, st_point(0.01, 0.001), 5, 270';

export const motionFunctions: Declaration[] = [
  {
    name: 'st_azimuth',
    description:
      'The direction in which the WGS84 geodesic from `a` to `b` starts, in radians clockwise from north. It is null where they are one place.',
    example: ['degrees(st_azimuth(st_point(0, 0), st_point(1, 0)))', '90'],
    signatures: [
      signature(['a: point', 'b: point'], 'double', (a, b) => {
        const degrees = isEmpty(a) || isEmpty(b) ? NaN : azimuthOf(a, b);
        return Number.isNaN(degrees) ? null : degrees * RADIANS_PER_DEGREE;
      }),
    ],
  },
  {
    name: 'st_project',
    description:
      'The point that is `metres` along the WGS84 geodesic which starts at `azimuth`, in radians clockwise from north. For a heading in degrees, write `radians(heading)`.',
    example: ['round(st_x(st_project(st_point(0, 0), 111319.49, radians(90))), 6)', '1'],
    signatures: [
      signature(['from: point', 'metres: double', 'azimuth: double'], 'point', (from, metres, azimuth) =>
        isEmpty(from) ? null : travel(from, azimuth / RADIANS_PER_DEGREE, metres).to,
      ),
    ],
  },
  {
    name: 'st_lineLocatePoint',
    description:
      'How far along a line its nearest place to a point is, from 0 to 1. It measures in the plane, in degrees and not metres: for those, use `st_lineLocatePointSpheroid`.',
    example: [`st_lineLocatePoint(${ROUTE}, st_point(1, 60))`, '0.5'],
    signatures: [locating(inThePlane)],
  },
  {
    name: 'st_lineInterpolatePoint',
    description: 'The point at a fraction, from 0 to 1, of the planar length of a line.',
    example: [`st_lineInterpolatePoint(${ROUTE}, 0.75)`, 'POINT (1 60.5)'],
    signatures: [interpolating(inThePlane)],
  },
  {
    name: 'st_lineLocatePointSpheroid',
    description:
      'As `st_lineLocatePoint`, on the ground, for a point near the line. Multiply it by `st_lengthSpheroid` for the metres along a route.',
    example: [`round(st_lineLocatePointSpheroid(${ROUTE}, st_point(1, 60)), 3)`, '0.334'],
    signatures: [locating(inMetres)],
  },
  {
    name: 'st_lineInterpolatePointSpheroid',
    description: 'The point at a fraction, from 0 to 1, of the `st_lengthSpheroid` of a line.',
    example: [`round(st_y(st_lineInterpolatePointSpheroid(${ROUTE}, 0.5)), 2)`, '60.25'],
    signatures: [interpolating(inMetres)],
  },
  {
    name: 'st_closestApproachSeconds',
    description:
      'The time to the closest point of approach (TCPA) of two points that keep to geodesics, for up to 1,000 km. Speeds are in metres a second, and headings in degrees from north, as `track` gives them. It is 0 if they are parting or keep station.',
    example: [`round(st_closestApproachSeconds(${HEAD_ON}))`, '111'],
    signatures: [approaching('seconds')],
  },
  {
    name: 'st_closestApproachMetres',
    description: 'The distance between the two points after `st_closestApproachSeconds`: the CPA.',
    example: [`round(st_closestApproachMetres(${HEAD_ON}))`, '111'],
    signatures: [approaching('metres')],
  },
];
