import { checkNesting, checkVertexCount } from '../../geo/limits.js';
import {
  checkedLine,
  checkedPosition,
  checkedRings,
  EMPTY_POINT,
  mapPositions,
  pathsOf,
  pointAt,
  positionOf,
  type Path,
} from '../../geo/shapes.js';
import { RowError } from '../../model/errors.js';
import type { Geometry, Position } from '../../model/geometry.js';
import { shown } from '../../query/convert.js';
import { childOf, childrenOf, textIn, type XmlNode } from '../xml-elements.js';
import { coordinateIn } from './entries.js';

export function positionIn(parts: readonly (string | undefined)[]): Position {
  if (parts.length > 3)
    throw new RowError(`${shown(parts.join())} is not a longitude, a latitude and a height`);
  return checkedPosition(
    coordinateIn(parts[0]),
    coordinateIn(parts[1]),
    parts[2] ? coordinateIn(parts[2]) : NaN,
  );
}

/** The standard allows no space beside a comma, but Google Earth does. */
function pathIn(node: XmlNode): Path {
  const coordinates = childOf(node, 'coordinates');
  const text = coordinates ? textIn(coordinates).replace(/\s+/g, ' ').replace(/ ?, ?/g, ',').trim() : '';
  const tuples = text === '' ? [] : text.split(' ');
  checkVertexCount(tuples.length);
  return tuples.map((tuple) => positionIn(tuple.split(',', 4)));
}

/** Members of one kind make a Multi geometry. */
function collected(members: readonly Geometry[]): Geometry {
  if (members.length === 0) return { type: 'GeometryCollection', geometries: [] };
  if (members.every((each) => each.type === 'Point'))
    return {
      type: 'MultiPoint',
      coordinates: members.filter((each) => each !== EMPTY_POINT).map(positionOf),
    };
  if (members.every((each) => each.type === 'LineString'))
    return { type: 'MultiLineString', coordinates: members.map(({ coordinates }) => coordinates) };
  if (members.every((each) => each.type === 'Polygon'))
    return { type: 'MultiPolygon', coordinates: members.map(({ coordinates }) => coordinates) };
  return { type: 'GeometryCollection', geometries: members };
}

function shapeOf(node: XmlNode, depth: number): Geometry[] {
  switch (node.localName) {
    case 'Point': {
      const path = pathIn(node);
      if (path.length > 1) throw new RowError(`a point has ${path.length} positions`);
      return [path.length === 0 ? EMPTY_POINT : pointAt(path[0])];
    }
    case 'LineString':
    case 'LinearRing':
      return [{ type: 'LineString', coordinates: checkedLine(pathIn(node)) }];
    case 'Polygon': {
      const [shells, holes] = ['outerBoundaryIs', 'innerBoundaryIs'].map((name) =>
        childrenOf(node, name).flatMap((boundary) => childrenOf(boundary, 'LinearRing').map(pathIn)),
      );
      if (shells.length > 1) throw new RowError('a polygon has more than one outer boundary');
      return [{ type: 'Polygon', coordinates: checkedRings([shells.at(0) ?? [], ...holes]) }];
    }
    case 'Model': {
      const parts = ['longitude', 'latitude', 'altitude'].map((name) =>
        childOf(childOf(node, 'Location'), name),
      );
      return [pointAt(positionIn(parts.map((part) => part && textIn(part))))];
    }
    case 'MultiGeometry':
      checkNesting(depth);
      return [collected(childrenOf(node).flatMap((child) => shapeOf(child, depth + 1)))];
    default:
      return [];
  }
}

/** Google Earth gives a height of 0 to all that lies on the ground, which says nothing. */
export function onGround(geometry: Geometry): Geometry {
  const hasHeights = pathsOf(geometry).some((path) => path.some((position) => (position.at(2) ?? 0) !== 0));
  return hasHeights || geometry === EMPTY_POINT ? geometry : mapPositions(geometry, ([x, y]) => [x, y]);
}

/** The geometry of a placemark, apart from any tracks. */
export function geometryOf(placemark: XmlNode): Geometry | null {
  const shapes = childrenOf(placemark).flatMap((child) => shapeOf(child, 0));
  return shapes.length === 0 ? null : onGround(shapes.length === 1 ? shapes[0] : collected(shapes));
}

const SHAPES = ['Point', 'LineString', 'LinearRing', 'Polygon', 'Model'];

/** The tracks and the other shapes of a placemark, out of whatever collections they are in. */
export function membersIn(parent: XmlNode): XmlNode[] {
  return childrenOf(parent).flatMap((child) => {
    if (child.localName === 'MultiTrack' || child.localName === 'MultiGeometry') return membersIn(child);
    return child.localName === 'Track' || SHAPES.includes(child.localName) ? [child] : [];
  });
}
