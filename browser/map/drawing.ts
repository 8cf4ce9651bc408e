import * as L from 'leaflet';
import type { Feature, Layer, PointStyle } from '../../src/sinks/map/view.js';
import { valueOf } from '../format.js';
import { scaleOf, type Scale } from './scale.js';

export type Shape = 'areas' | 'lines' | 'points' | 'none';

/** A layer as it is to be drawn. */
export interface Drawing {
  readonly layer: Layer;
  /** A table is the background against which results are read. */
  readonly isTable: boolean;
  /** Largest value first. */
  readonly features: readonly Feature[];
  readonly value: number | null;
  readonly scale: Scale | undefined;
  readonly shape: Shape;
  readonly points: PointStyle;
}

export function drawingOf(settings: Omit<Drawing, 'scale' | 'shape'>): Drawing {
  const { value } = settings;
  const rank = (feature: Feature): number => valueOf(feature, value) ?? -Number.MAX_VALUE;
  const features =
    value === null ? settings.features : settings.features.toSorted((a, b) => rank(b) - rank(a));
  const scale = scaleOf(features.flatMap((feature) => valueOf(feature, value) ?? []));
  return { ...settings, features, scale, shape: shapeOf(features) };
}

export function geometryOf({ geometry }: Feature): GeoJSON.Geometry | null {
  return geometry as GeoJSON.Geometry | null;
}

export function isHeat({ shape, points, isTable }: Drawing): boolean {
  return shape === 'points' && points === 'heat' && !isTable;
}

function shapeOf(features: readonly Feature[]): Shape {
  const types = [...new Set(features.map((feature) => geometryOf(feature)?.type))].join();
  if (/Polygon|Collection/.test(types)) return 'areas';
  return types.includes('Line') ? 'lines' : types.includes('Point') ? 'points' : 'none';
}

type Nested = GeoJSON.Position | Nested[];

/** Every vertex of a feature. */
export function verticesOf(feature: Feature): L.LatLng[] {
  const vertices: L.LatLng[] = [];
  const visit = (nested: Nested): void => {
    const [x, y] = nested;
    if (typeof x === 'number' && typeof y === 'number') vertices.push(L.latLng(y, x));
    else for (const inner of nested) if (typeof inner !== 'number') visit(inner);
  };
  const enter = (geometry: GeoJSON.Geometry | null): void => {
    if (geometry?.type === 'GeometryCollection') geometry.geometries.forEach(enter);
    else if (geometry) visit(geometry.coordinates);
  };
  enter(geometryOf(feature));
  return vertices;
}

export function centreOf(feature: Feature): L.LatLng | undefined {
  const vertices = verticesOf(feature);
  if (geometryOf(feature)?.type.includes('Line')) return vertices.at(vertices.length >> 1);
  return vertices.length > 1 ? L.latLngBounds(vertices).getCenter() : vertices.at(0);
}

/** A few far-off rows, as those at 0°, 0° are, do not decide the first view. */
export function boundsOfMost(features: readonly Feature[]): L.LatLngBounds | undefined {
  const all = features.map(verticesOf).filter((vertices) => vertices.length > 0);
  if (all.length === 0) return undefined;
  const boxes = all.map((vertices) => L.latLngBounds(vertices));
  const middle = (of: (box: L.LatLngBounds) => number): [number, number] => {
    const sorted = Float64Array.from(boxes, of).sort();
    const cut = Math.floor(sorted.length * 0.04);
    return [sorted[cut], sorted[sorted.length - 1 - cut]];
  };
  const core = L.latLngBounds(
    [middle((box) => box.getSouth())[0], middle((box) => box.getWest())[0]],
    [middle((box) => box.getNorth())[1], middle((box) => box.getEast())[1]],
  );
  const near = core.pad(0.5);
  return boxes.reduce((bounds, box) => (near.contains(box) ? bounds.extend(box) : bounds), core);
}
