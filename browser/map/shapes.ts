import * as L from 'leaflet';
import type { Feature } from '../../src/sinks/map/view.js';
import { valueOf } from '../format.js';
import { colour } from '../theme.js';
import { colourOf, geometryOf, isHeat, isMoving, type Drawing } from './drawing.js';
import { radiusOf } from './scale.js';

/** Under heat, points get a dot only where there are so few that the dots would not hide it. */
export const MAX_DOTS = 300;

/** More areas than this are so small that their borders would wash their colours out. */
const MAX_BORDERED = 2000;

export function radiusIn(drawing: Drawing, feature: Feature): number {
  const { isTable, scale, features } = drawing;
  const value = valueOf(feature, drawing.value);
  if (isTable || isHeat(drawing)) return features.length > MAX_DOTS ? 1.2 : 2;
  if (scale && value !== undefined) return radiusOf(value, scale, features.length);
  return features.length > MAX_DOTS ? 2.5 : 4.5;
}

/** A drawing's features as Leaflet's shapes. `onClick` is given the one that is clicked. */
export function shapesOf(drawing: Drawing, onClick: (feature: Feature, at: L.LatLng) => void): L.Layer[] {
  const { features, shape, isTable } = drawing;
  if (isMoving(drawing)) return [];
  if (isHeat(drawing) && features.length > MAX_DOTS) return [];
  const [mark, fence, halo, ink] = ['mark', 'fence', 'halo', 'ink'].map(colour);
  const isCrowded = features.length > MAX_DOTS;

  const styleOf = (feature: Feature, isPoint: boolean): L.PathOptions => {
    const fillColor = colourOf(drawing, feature);
    if (isTable && isPoint) return { stroke: false, fillColor: fence, fillOpacity: 0.6 };
    if (isTable) return { color: fence, weight: 1.2, dashArray: '5 3', fill: false };
    if (isPoint && isHeat(drawing)) return { color: halo, weight: 1, fillColor: ink, fillOpacity: 1 };
    if (isPoint)
      return {
        color: halo,
        weight: isCrowded ? 0.3 : 1.2,
        fillColor: fillColor ?? mark,
        fillOpacity: fillColor ? 0.85 : 0.7,
      };
    if (shape === 'lines')
      return {
        color: fillColor ?? mark,
        weight: 2,
        opacity: 0.85,
      };
    if (fillColor === undefined) return { color: mark, weight: 1.2, fillOpacity: 0.15 };
    const isArea = !geometryOf(feature)?.type.includes('Line');
    if (isArea && features.length > MAX_BORDERED) return { stroke: false, fillColor, fillOpacity: 0.88 };
    return { color: isArea ? halo : fillColor, weight: isArea ? 0.5 : 2, fillColor, fillOpacity: 0.88 };
  };

  // Small circles lie on large ones, and the strongest areas and lines on the rest.
  const sizeOf = (feature: Feature): number => Math.abs(valueOf(feature, drawing.value) ?? 0);
  const bySize = drawing.scale?.isDiverging ? features.toSorted((a, b) => sizeOf(b) - sizeOf(a)) : features;
  return (shape === 'points' ? bySize : bySize.toReversed()).flatMap((feature) => {
    const geometry = geometryOf(feature);
    if (!geometry) return [];
    const common = { bubblingMouseEvents: false };
    const made = L.GeoJSON.geometryToLayer(
      { type: 'Feature', geometry, properties: null },
      {
        ...common,
        ...styleOf(feature, false),
        pointToLayer: (_, at) =>
          L.circleMarker(at, { ...common, ...styleOf(feature, true), radius: radiusIn(drawing, feature) }),
      },
    );
    return made.on('click', ({ latlng }) => onClick(feature, latlng));
  });
}
