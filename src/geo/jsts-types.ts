// The part of jsts that we call. Its own declarations reject valid calls and type every result as `any`.
import type { Geometry } from '../model/geometry.js';

export interface JstsCoordinate {
  readonly x: number;
  readonly y: number;
  readonly z: number;
}

export interface JstsGeometry {
  getGeometryType(): Geometry['type'] | 'LinearRing';
  isEmpty(): boolean;
  getCoordinates(): JstsCoordinate[];
  getNumGeometries(): number;
  getGeometryN(index: number): JstsGeometry;
  /** This and the next two exist on polygons alone. */
  getExteriorRing(): JstsGeometry;
  getNumInteriorRing(): number;
  getInteriorRingN(index: number): JstsGeometry;
}

export interface JstsFactory {
  createPoint(coordinate?: JstsCoordinate): JstsGeometry;
  createLineString(coordinates: JstsCoordinate[]): JstsGeometry;
  createLinearRing(coordinates: JstsCoordinate[]): JstsGeometry;
  createPolygon(shell?: JstsGeometry, holes?: JstsGeometry[]): JstsGeometry;
  createMultiPoint(members: JstsGeometry[]): JstsGeometry;
  createMultiLineString(members: JstsGeometry[]): JstsGeometry;
  createMultiPolygon(members: JstsGeometry[]): JstsGeometry;
  createGeometryCollection(members: JstsGeometry[]): JstsGeometry;
}

type Binary = (a: JstsGeometry, b: JstsGeometry) => JstsGeometry;

interface Simplifier {
  simplify(geometry: JstsGeometry, tolerance: number): JstsGeometry;
}

interface Polygonizer {
  add(lines: JstsGeometry): void;
  getGeometry(): JstsGeometry;
}

/** Each class, by its path under `org/locationtech/jts`. */
export interface JstsClasses {
  'geom/Coordinate': new (x: number, y: number, z: number) => JstsCoordinate;
  'geom/GeometryFactory': new () => JstsFactory;
  'algorithm/CGAlgorithmsDD': { readonly intersection: unknown };
  'algorithm/Intersection': { intersection: unknown };
  'algorithm/Centroid': { getCentroid(geometry: JstsGeometry): JstsCoordinate };
  'algorithm/InteriorPoint': { getInteriorPoint(geometry: JstsGeometry): JstsCoordinate };
  'operation/BoundaryOp': { getBoundary(geometry: JstsGeometry): JstsGeometry };
  'operation/IsSimpleOp': new (geometry: JstsGeometry) => { isSimple(): boolean };
  'operation/buffer/BufferOp': {
    bufferOp(geometry: JstsGeometry, distance: number, quadrantSegments: number): JstsGeometry;
  };
  'operation/distance/DistanceOp': {
    distance(a: JstsGeometry, b: JstsGeometry): number;
    nearestPoints(a: JstsGeometry, b: JstsGeometry): JstsCoordinate[];
  };
  'operation/overlay/OverlayOp': Record<'intersection' | 'difference', Binary>;
  'operation/polygonize/Polygonizer': new () => Polygonizer;
  'operation/valid/IsValidOp': new (geometry: JstsGeometry) => { isValid(): boolean };
  'simplify/DouglasPeuckerSimplifier': Simplifier;
  'simplify/TopologyPreservingSimplifier': Simplifier;
  'operation/relate/RelateOp': { relate(a: JstsGeometry, b: JstsGeometry): { toString(): string } };
  'operation/union/UnaryUnionOp': { union(geometry: JstsGeometry): JstsGeometry };
}
