// The part of jsts that we call. Its own declarations reject valid calls and type every result as `any`.
import type { Geometry } from '../model/geometry.js';

export interface JstsCoordinate {
  readonly x: number;
  readonly y: number;
  readonly z: number;
}

export interface JstsGeometry {
  getGeometryType(): Geometry['type'] | 'LinearRing';
  getDimension(): number;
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

/** Each class, by its path under `org/locationtech/jts`. */
export interface JstsClasses {
  'geom/Coordinate': new (x: number, y: number, z: number) => JstsCoordinate;
  'geom/GeometryFactory': new () => JstsFactory;
  'operation/relate/RelateOp': { relate(a: JstsGeometry, b: JstsGeometry): { toString(): string } };
  'operation/union/UnaryUnionOp': { union(geometry: JstsGeometry): JstsGeometry };
}
