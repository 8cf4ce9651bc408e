import * as L from 'leaflet';
import type { Feature } from '../../src/sinks/map/view.js';
import { colour } from '../theme.js';
import { colourOf, geometryOf, verticesOf, type Drawing } from './drawing.js';
import { MAX_DOTS } from './shapes.js';

/** The least that is drawn of an area or a line, in pixels: where they are few, and where they are many. */
const SIDE = { few: 8, many: 3 };

const boxes = new WeakMap<Feature, L.LatLngBounds>();

function sideIn({ features }: Drawing): number {
  return features.length > MAX_DOTS ? SIDE.many : SIDE.few;
}

/** The areas and lines of a result that are too small to see at the map's zoom, as cells on a world map are. */
export function smallShapesOf(drawing: Drawing, map: L.Map): { feature: Feature; at: L.LatLng }[] {
  if (drawing.isTable || drawing.shape === 'points') return [];
  return drawing.features.flatMap((feature) => {
    if (geometryOf(feature)?.type.includes('Point') ?? true) return [];
    const box = boxes.get(feature) ?? L.latLngBounds(verticesOf(feature));
    boxes.set(feature, box);
    if (!box.isValid()) return [];
    const { x, y } = map.project(box.getSouthEast()).subtract(map.project(box.getNorthWest()));
    return Math.max(x, y) < sideIn(drawing) ? { feature, at: box.getCenter() } : [];
  });
}

/** Paints a square in the place of each, with the strongest on top. */
export function paintSmallShapes(context: CanvasRenderingContext2D, drawing: Drawing, map: L.Map): void {
  const side = sideIn(drawing);
  const mark = colour('mark');
  Object.assign(context, { strokeStyle: colour('muted'), lineWidth: 0.6 });
  for (const { feature, at } of smallShapesOf(drawing, map).reverse()) {
    const { x, y } = map.latLngToContainerPoint(at).subtract([side / 2, side / 2]);
    context.fillStyle = colourOf(drawing, feature) ?? mark;
    context.fillRect(x, y, side, side);
    if (side === SIDE.few) context.strokeRect(x, y, side, side);
  }
}
