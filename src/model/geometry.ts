/** Longitude, latitude and, optionally, height. */
export type Position = readonly number[];

/** A point is two numbers, so that the common case allocates one small object. The empty point is NaN, NaN. */
export class Point {
  declare readonly type: 'Point';
  declare readonly x: number;
  declare readonly y: number;
  declare readonly z?: number;

  constructor(x: number, y: number, z?: number) {
    this.x = x;
    this.y = y;
    if (z !== undefined) this.z = z;
  }
}
Object.defineProperty(Point.prototype, 'type', { value: 'Point' });

export interface LineString {
  readonly type: 'LineString';
  readonly coordinates: readonly Position[];
}
export interface Polygon {
  readonly type: 'Polygon';
  readonly coordinates: readonly (readonly Position[])[];
}
export interface MultiPoint {
  readonly type: 'MultiPoint';
  readonly coordinates: readonly Position[];
}
export interface MultiLineString {
  readonly type: 'MultiLineString';
  readonly coordinates: readonly (readonly Position[])[];
}
export interface MultiPolygon {
  readonly type: 'MultiPolygon';
  readonly coordinates: readonly (readonly (readonly Position[])[])[];
}
export interface GeometryCollection {
  readonly type: 'GeometryCollection';
  readonly geometries: readonly Geometry[];
}

/** Geometries never change once made. All but `Point` have their GeoJSON shape. */
export type Geometry =
  Point | LineString | Polygon | MultiPoint | MultiLineString | MultiPolygon | GeometryCollection;
