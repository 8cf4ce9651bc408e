import type { Geometry } from '../model/geometry.js';
import { isEmpty } from './envelope.js';
import { positionOf } from './shapes.js';

/** Gathers geometries as they are: into a Multi geometry if all are of one simple type, or else into a collection. */
export function collect(geometries: readonly Geometry[]): Geometry {
  // A Multi geometry has no empty members.
  const present = geometries.filter((each) => !isEmpty(each));
  const points = present.flatMap((each) => (each.type === 'Point' ? [positionOf(each)] : []));
  const lines = present.flatMap((each) => (each.type === 'LineString' ? [each.coordinates] : []));
  const polygons = present.flatMap((each) => (each.type === 'Polygon' ? [each.coordinates] : []));
  const isAll = ({ length }: readonly unknown[]): boolean => length > 0 && length === present.length;
  if (isAll(points)) return { type: 'MultiPoint', coordinates: points };
  if (isAll(lines)) return { type: 'MultiLineString', coordinates: lines };
  if (isAll(polygons)) return { type: 'MultiPolygon', coordinates: polygons };
  return { type: 'GeometryCollection', geometries };
}
