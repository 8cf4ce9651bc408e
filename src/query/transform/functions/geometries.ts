/** The functions of GeoMesa's converter language that make geometries. */
import { overridingTransformer } from '../../../geo/embedded-crs.js';
import { checkedLine, checkedPosition, type Path } from '../../../geo/shapes.js';
import { RowError } from '../../../model/errors.js';
import { Point, type Geometry } from '../../../model/geometry.js';
import type { GeometryType } from '../../../model/schema.js';
import type { Value } from '../../../model/value.js';
import { converterTo } from '../../convert.js';
import {
  lowered,
  prepared,
  remembered,
  signature,
  type Declaration,
  type Signature,
} from '../../functions/declare.js';
import { apply } from '../../nodes.js';
import { doubleOf } from './casts.js';
import { bare, transformFunction } from './declare.js';

function pointOf(x: number | null, y: number | null, z?: number | null): Point | null {
  if (x === null && y === null) return null;
  if (x === null || y === null) throw new RowError(`the ${x === null ? 'longitude' : 'latitude'} is null`);
  if (!Number.isFinite(x + y + (z ?? 0))) throw new RowError('a coordinate is not a finite number');
  return new Point(x, y, z ?? undefined);
}

function pathOf(xs: readonly Value[], ys: readonly Value[]): Path {
  if (xs.length !== ys.length)
    throw new RowError(`there are ${xs.length} longitudes and ${ys.length} latitudes`);
  return xs.map((x, index) => checkedPosition(doubleOf(x) ?? NaN, doubleOf(ys[index]) ?? NaN));
}

function reader(type: GeometryType, wkt: string, ...more: Signature[]): Declaration {
  const read = lowered(['value: any'], type, ([value], { offset, zone }) =>
    apply(type, converterTo(type, zone), [bare(value)], { type, offset }),
  );
  const others = more.length > 0 ? ', or builds one from longitude and latitude' : '';
  const description = `Reads WKT, WKB or GeoJSON${others}.`;
  return transformFunction(type, description, [`${type}('${wkt}')`, wkt], read, ...more);
}

function projector(known: string | undefined): (crs: string, geometry: Geometry) => Geometry {
  const transformOf = remembered((crs: string) => overridingTransformer(crs), known);
  return (crs, geometry) => transformOf(crs)(geometry);
}

export const geometryFunctions: readonly Declaration[] = [
  reader(
    'point',
    'POINT (1 2)',
    signature(['x: double?', 'y: double?'], 'point', pointOf),
    signature(['x: double?', 'y: double?', 'z: double?'], 'point', pointOf),
    signature(['x: double?', 'y: double?', 'z: double?', 'm: double?'], 'point', pointOf),
  ),
  transformFunction(
    'pointM',
    'A point. Geometries hold no measures, so `m` is dropped.',
    ['pointM(1, 2, 3)', 'POINT (1 2)'],
    signature(['x: double?', 'y: double?', 'm: double?'], 'point', (x, y) => pointOf(x, y)),
  ),
  reader(
    'linestring',
    'LINESTRING (0 0, 1 1)',
    signature(['xs: list', 'ys: list'], 'linestring', (xs, ys) => ({
      type: 'LineString',
      coordinates: checkedLine(pathOf(xs, ys)),
    })),
  ),
  reader(
    'multipoint',
    'MULTIPOINT ((0 0), (1 1))',
    signature(['xs: list', 'ys: list'], 'multipoint', (xs, ys) => ({
      type: 'MultiPoint',
      coordinates: pathOf(xs, ys),
    })),
  ),
  reader('polygon', 'POLYGON ((0 0, 1 0, 1 1, 0 0))'),
  reader('multilinestring', 'MULTILINESTRING ((0 0, 1 1))'),
  reader('multipolygon', 'MULTIPOLYGON (((0 0, 1 0, 1 1, 0 0)))'),
  reader('geometrycollection', 'GEOMETRYCOLLECTION (POINT (1 2))'),
  reader('geometry', 'POINT (1 2)'),
  transformFunction(
    'projectFrom',
    'Moves a geometry from a coordinate system to longitude and latitude.',
    ["projectFrom('EPSG:3857', point(0, 0))", 'POINT (0 0)'],
    prepared(['crs: string', 'geometry: geometry'], 'geometry', ({ constants }) => projector(constants[0])),
    prepared(['crs: string', 'geometry: geometry', 'lenient: boolean'], 'geometry', ({ constants }) =>
      projector(constants[0]),
    ),
  ),
];
