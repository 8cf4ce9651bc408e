import { distanceMetres } from '../../geo/distance.js';
import { MARGIN_METRES, WGS84 } from '../../geo/earth.js';
import type { Geometry } from '../../model/geometry.js';

export interface Near {
  readonly id: number;
  readonly metres: number;
}

const ends = new Float64Array(6);

/**
 * The `k` candidates nearest to `geometry`, nearest first. `breakTie` orders those at one distance. A geodesic is
 * costly and never shorter than its chord, so points are measured in the order of their chords, until one is too long.
 */
export function nearestOf(
  geometry: Geometry,
  ids: readonly number[],
  k: number,
  geometryOf: (id: number) => Geometry | null,
  breakTie: (a: number, b: number) => number,
): Near[] {
  if (geometry.type === 'Point') WGS84.toCartesian(geometry.x, geometry.y, ends, 0);
  const chordTo = (other: Geometry | null): number => {
    if (geometry.type !== 'Point' || other?.type !== 'Point') return 0;
    WGS84.toCartesian(other.x, other.y, ends, 3);
    return Math.sqrt((ends[0] - ends[3]) ** 2 + (ends[1] - ends[4]) ** 2 + (ends[2] - ends[5]) ** 2);
  };
  const chords = ids.map((id) => ({ id, chord: chordTo(geometryOf(id)) })).sort((a, b) => a.chord - b.chord);
  const best: Near[] = [];
  for (const { id, chord } of chords) {
    if (best.length === k && chord - MARGIN_METRES > best[k - 1].metres) break;
    const other = geometryOf(id);
    const metres = other ? distanceMetres(geometry, other) : Infinity;
    let rank = best.length;
    while (rank > 0 && (best[rank - 1].metres - metres || breakTie(best[rank - 1].id, id)) > 0) rank--;
    if (rank < k) best.splice(rank, 0, { id, metres });
    if (best.length > k) best.pop();
  }
  return best;
}
