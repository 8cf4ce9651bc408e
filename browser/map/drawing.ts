import * as L from 'leaflet';
import type { Feature, Layer, PointStyle } from '../../src/sinks/map/view.js';
import { cellText, labelOf, valueOf } from '../format.js';
import { categoryColour, rampColour } from '../theme.js';
import type { Categories } from './categories.js';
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
  /** They take the place of the value in colour. */
  readonly categories: Categories | undefined;
  /** While there is a search, the features that it finds. */
  readonly found: ReadonlySet<Feature> | undefined;
}

export function drawingOf(settings: Omit<Drawing, 'scale' | 'shape' | 'found'>, search = ''): Drawing {
  const { value, layer } = settings;
  const all = layer.moving ? latestOfEach(settings.features) : settings.features;
  const rank = (feature: Feature): number => valueOf(feature, value) ?? -Number.MAX_VALUE;
  const features = value === null ? all : all.toSorted((a, b) => rank(b) - rank(a));
  const scale = scaleOf(features.flatMap((feature) => valueOf(feature, value) ?? []));
  const wanted = search.trim().toLowerCase();
  const namesOf = (feature: Feature): string[] => [
    labelOf(layer, feature),
    ...(layer.moving ? [cellText(feature.cells[layer.moving.key])] : []),
  ];
  const isFound = (feature: Feature): boolean =>
    namesOf(feature).some((name) => name.toLowerCase().includes(wanted));
  const found = wanted === '' ? undefined : new Set(features.filter(isFound));
  return { ...settings, features, scale, shape: shapeOf(features), found };
}

/** Several tasks may each have seen one thing. Features come latest first. */
function latestOfEach(features: readonly Feature[]): Feature[] {
  const seen = new Set<string>();
  return features.filter(({ id }) => seen.size < seen.add(id).size);
}

/** Undefined where a feature's colour says nothing. */
export function colourOf(drawing: Drawing, feature: Feature): string | undefined {
  const { categories, scale } = drawing;
  if (categories) {
    const cell = feature.cells[categories.column];
    return categoryColour(cell === null ? undefined : categories.colours.get(cellText(cell)));
  }
  if (!scale || !showsRamp(drawing)) return undefined;
  const value = valueOf(feature, drawing.value);
  if (value === undefined)
    return isMoving(drawing) || scale.isDiverging ? categoryColour(undefined) : undefined;
  const from = rampStart(drawing);
  return rampColour(from + scale.shareOf(value) * (1 - from), scale.isDiverging);
}

/** Circles show a value by their size, and need a colour only for its sign. */
export function showsRamp(drawing: Drawing): boolean {
  const { scale, shape, categories } = drawing;
  return scale !== undefined && !categories && (shape !== 'points' || scale.isDiverging || isMoving(drawing));
}

/** Thin marks leave out the end of the ramp that is nearest to the background. */
export function rampStart({ shape, scale }: Drawing): number {
  return shape === 'areas' || scale?.isDiverging ? 0 : 0.25;
}

export function isMoving({ layer, shape }: Drawing): boolean {
  return layer.moving !== undefined && shape === 'points';
}

export function geometryOf({ geometry }: Feature): GeoJSON.Geometry | null {
  return geometry as GeoJSON.Geometry | null;
}

/** Heat adds values up, so it cannot show signs, kinds or single things. */
export function canBeHeat({ shape, isTable, layer, categories, scale }: Drawing): boolean {
  return shape === 'points' && !isTable && !layer.moving && !categories && !scale?.isDiverging;
}

export function isHeat(drawing: Drawing): boolean {
  return drawing.points === 'heat' && canBeHeat(drawing);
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
