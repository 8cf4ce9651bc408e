import * as L from 'leaflet';
import type { Feature } from '../../src/sinks/map/view.js';
import { valueOf } from '../format.js';
import { colour } from '../theme.js';
import { colourOf, type Drawing } from './drawing.js';
import { MAX_DOTS } from './shapes.js';

/** A thing that has come less far than this along its trail is at rest: its heading would be the noise of its receiver. */
const MIN_MOVED_METRES = 30;
const UNFOUND_OPACITY = 0.15;

export function markRadius({ features }: Drawing): number {
  return features.length > 5 * MAX_DOTS ? 3.5 : features.length > MAX_DOTS ? 5.5 : 7;
}

/** Latest first. Each position is on the side of the antimeridian that the one after it is. */
function pathOf({ trail = [] }: Feature): L.LatLng[] {
  let after: number | undefined;
  return trail.toReversed().map(([x, y]) => {
    after = x + 360 * Math.round(((after ?? x) - x) / 360);
    return L.latLng(y, after);
  });
}

/** Radians clockwise from north: from the heading's column if that has one, or else from the last two steps of the trail. */
function headingOf(
  { layer }: Drawing,
  feature: Feature,
  [here, ...before]: readonly L.LatLng[],
): number | undefined {
  const degrees = valueOf(feature, layer.moving?.heading ?? null);
  // AIS writes 360 and 511 for none.
  if (degrees !== undefined && degrees >= -180 && degrees < 360) return (degrees * Math.PI) / 180;
  const from = before.slice(0, 2).find((place) => place.distanceTo(here) >= MIN_MOVED_METRES);
  if (!from) return undefined;
  const { x, y } = L.Projection.SphericalMercator.project(here).subtract(
    L.Projection.SphericalMercator.project(from),
  );
  return Math.atan2(x, y);
}

/** Paints each thing as an arrowhead, or a dot if it has no heading, over a trail that fades with age. */
export function paintMoving(context: CanvasRenderingContext2D, drawing: Drawing, map: L.Map): void {
  const [mark, halo] = ['mark', 'halo'].map(colour);
  const view = L.bounds([0, 0], map.getSize());
  const radius = markRadius(drawing);
  // The leading rows lie on top, and those that a search has found on all others.
  const things = drawing.features
    .toReversed()
    .map((feature) => ({ feature, path: pathOf(feature), isFound: drawing.found?.has(feature) ?? true }))
    .filter(({ path }) => path.length > 0)
    .map((thing) => ({
      ...thing,
      pixels: thing.path.map((place) => map.latLngToContainerPoint(place)),
      fill: colourOf(drawing, thing.feature) ?? mark,
    }))
    .filter(({ pixels }) => view.intersects(L.bounds(pixels)))
    .sort((a, b) => Number(a.isFound) - Number(b.isFound));

  Object.assign(context, { lineWidth: radius / 3.5, lineCap: 'butt', lineJoin: 'round' });
  for (const { pixels, fill, isFound } of things) {
    context.strokeStyle = fill;
    for (let step = 1; step < pixels.length; step++) {
      const [from, to] = [pixels[step], pixels[step - 1]];
      if (from.equals(to)) continue;
      context.globalAlpha = (isFound ? 0.75 : UNFOUND_OPACITY) * (1 - (step - 1) / pixels.length);
      context.beginPath();
      context.moveTo(from.x, from.y);
      context.lineTo(to.x, to.y);
      context.stroke();
    }
  }

  Object.assign(context, { lineWidth: radius / 4, strokeStyle: halo });
  for (const { feature, path, pixels, fill, isFound } of things) {
    const { x, y } = pixels[0];
    const heading = headingOf(drawing, feature, path);
    Object.assign(context, { fillStyle: fill, globalAlpha: isFound ? 1 : UNFOUND_OPACITY });
    context.beginPath();
    if (heading === undefined) context.arc(x, y, radius / 2, 0, 2 * Math.PI);
    else
      for (const [turn, reach] of ARROWHEAD)
        context.lineTo(
          x + radius * reach * Math.sin(heading + turn),
          y - radius * reach * Math.cos(heading + turn),
        );
    context.closePath();
    context.stroke();
    context.fill();
  }
  context.globalAlpha = 1;
}

/** Its corners: the angle from the heading, and the share of the radius. */
const ARROWHEAD = [
  [0, 1.15],
  [2.45, 1.05],
  [Math.PI, 0.4],
  [-2.45, 1.05],
];
