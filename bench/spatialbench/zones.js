// Simulated zones, since SpatialBench's generator must download its own from Overture Maps.
import { seededRandom } from '../../scripts/simulate/random.js';

const VERTICES = 48;

/** A ragged ring about a centre, which never crosses itself. */
function ringAbout([x, y], degrees, random) {
  const ring = Array.from({ length: VERTICES }, (_, i) => {
    const [angle, reach] = [(2 * Math.PI * i) / VERTICES, degrees * (0.7 + 0.3 * random.uniform())];
    return [x + reach * Math.cos(angle), y + reach * Math.sin(angle)]
      .map((ordinate) => ordinate.toFixed(6))
      .join(' ');
  });
  return `POLYGON ((${[...ring, ring[0]].join(', ')}))`;
}

/** Coconino County, which one question names, and a zone of some size about each of `centres`. Zones overlap, as real ones nest. */
export function simulatedZones(centres) {
  const random = seededRandom(1);
  return [[-111.7, 35.3], ...centres].map((centre, index) => ({
    z_zonekey: index + 1,
    z_name: index === 0 ? 'Coconino County' : `Zone ${index + 1}`,
    wkt: ringAbout(centre, index === 0 ? 1.5 : 0.01 * 50 ** random.uniform(), random),
  }));
}
