import { createRequire } from 'node:module';
import { GeoweirError, messageOf, RowError } from '../model/errors.js';
import type { Geometry, Position } from '../model/geometry.js';
import { isEmpty } from './envelope.js';
import type { JstsClasses, JstsCoordinate, JstsFactory, JstsGeometry } from './jsts-types.js';
import {
  EMPTY_POINT,
  hasHeight,
  mapPositions,
  membersOf,
  pathsOf,
  pointAt,
  positionOf,
  type Path,
} from './shapes.js';

const require = createRequire(import.meta.url);
const loaded = new Map<string, unknown>();
let sharedFactory: JstsFactory | undefined;

/** Loads one class of jsts on first use: even its smallest useful part takes as long to load as Node to start. */
export function jsts<Name extends keyof JstsClasses>(name: Name): JstsClasses[Name] {
  if (!loaded.has(name)) {
    // The modules import each other in circles, and only resolve when entered through the factory.
    if (name !== 'geom/GeometryFactory') jsts('geom/GeometryFactory');
    loaded.set(name, (require(`jsts/org/locationtech/jts/${name}.js`) as { default: unknown }).default);
  }
  return loaded.get(name) as JstsClasses[Name];
}

/** Runs calls to jsts, which throws on some invalid geometries, and turns any failure into a `RowError`. */
export function attempt<T>(action: string, work: () => T): T {
  try {
    return work();
  } catch (error) {
    if (error instanceof GeoweirError) throw error;
    throw new RowError(`cannot ${action}: ${messageOf(error)} (st_makeValid repairs invalid geometries)`, {
      cause: error,
    });
  }
}

/** Converts to a jsts geometry. Empty members of a collection are left out, because jsts fails on them. */
export function toJsts(geometry: Geometry): JstsGeometry {
  const factory = (sharedFactory ??= setUp());
  switch (geometry.type) {
    case 'Point':
      if (Number.isNaN(geometry.x)) return factory.createPoint();
      return factory.createPoint(toCoordinates([positionOf(geometry)])[0]);
    case 'LineString':
      return factory.createLineString(toCoordinates(geometry.coordinates));
    case 'Polygon': {
      const rings = geometry.coordinates.map((ring) => factory.createLinearRing(toCoordinates(ring)));
      return rings.length === 0 ? factory.createPolygon() : factory.createPolygon(rings[0], rings.slice(1));
    }
    default:
      return factory[`create${geometry.type}`](
        membersOf(geometry)
          .filter((member) => !isEmpty(member))
          .map(toJsts),
      );
  }
}

/** jsts gives no height to the vertices that it adds, so a result keeps its heights only if it has them all. */
export function fromJsts(geometry: JstsGeometry): Geometry {
  const result = converted(geometry);
  if (!hasHeight(result) || pathsOf(result).every((path) => path.every((at) => at.length > 2))) return result;
  return mapPositions(result, (at) => at.slice(0, 2));
}

function converted(geometry: JstsGeometry): Geometry {
  const type = geometry.getGeometryType();
  switch (type) {
    case 'Point':
      return geometry.isEmpty() ? EMPTY_POINT : pointAt(pathOf(geometry)[0]);
    case 'LineString':
    case 'LinearRing':
      return { type: 'LineString', coordinates: pathOf(geometry) };
    case 'MultiPoint':
      return { type, coordinates: pathOf(geometry) };
    case 'MultiLineString':
      return { type, coordinates: partsOf(geometry).map(pathOf) };
    case 'Polygon':
      return { type, coordinates: ringsOf(geometry) };
    case 'MultiPolygon':
      return { type, coordinates: partsOf(geometry).map(ringsOf) };
    case 'GeometryCollection':
      return { type, geometries: partsOf(geometry).map(converted) };
  }
}

export function fromCoordinate({ x, y, z }: JstsCoordinate): Position {
  return Number.isFinite(z) ? [x, y, z] : [x, y];
}

/**
 * jsts intersects edges in plain doubles, so one crossing can come out as two points, and the DE-9IM matrix goes wrong
 * (locationtech/jts#396). Replace that with its double-double routine, as newer JTS does.
 */
function setUp(): JstsFactory {
  jsts('algorithm/Intersection').intersection = jsts('algorithm/CGAlgorithmsDD').intersection;
  return new (jsts('geom/GeometryFactory'))();
}

function toCoordinates(path: Path): JstsCoordinate[] {
  const Coordinate = jsts('geom/Coordinate');
  return path.map((position) => new Coordinate(position[0], position[1], position.at(2) ?? NaN));
}

function pathOf(geometry: JstsGeometry): Path {
  return geometry.getCoordinates().map(fromCoordinate);
}

function partsOf(geometry: JstsGeometry): JstsGeometry[] {
  return Array.from({ length: geometry.getNumGeometries() }, (_, i) => geometry.getGeometryN(i));
}

function ringsOf(polygon: JstsGeometry): Path[] {
  if (polygon.isEmpty()) return [];
  const holes = Array.from({ length: polygon.getNumInteriorRing() }, (_, i) => polygon.getInteriorRingN(i));
  return [polygon.getExteriorRing(), ...holes].map(pathOf);
}
