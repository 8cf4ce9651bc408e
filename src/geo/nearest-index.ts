import type { Geometry } from '../model/geometry.js';
import { BoxForest, BOX } from './box-forest.js';
import { distanceMetres, isWithinMetres } from './distance.js';
import { MARGIN_METRES, WGS84 } from './earth.js';
import { checkInRange, envelopeOf, isEmpty } from './envelope.js';
import { planarDistance } from './measures.js';
import type { OnFailure } from './spatial-index.js';

/** A way to measure, and a space of three dimensions in which the straight gap between two boxes bounds it. */
export interface Metric {
  /** Writes the least and then the greatest corner of a box around a geometry. May throw a `RowError`. */
  boxOf(geometry: Geometry, out: Float64Array, offset: number): void;
  distance(a: Geometry, b: Geometry): number;
  isWithin(a: Geometry, b: Geometry, distance: number): boolean;
  /** Two geometries with a wider gap than this are not within `distance`. */
  widestGap(distance: number): number;
  /** Two points with this gap are no farther apart than the result. */
  farthest(gap: number): number;
}

const corner = new Float64Array(3);

/** The WGS84 geodesic, which is never shorter than the chord through the earth. So the poles and ±180 are no special case. */
export const onTheGround: Metric = {
  boxOf(geometry, out, offset) {
    checkInRange(geometry);
    if (geometry.type === 'Point') {
      WGS84.toCartesian(geometry.x, geometry.y, out, offset);
      for (let axis = 0; axis < 3; axis++) out[offset + 3 + axis] = out[offset + axis];
      return;
    }
    // Each earth-centred coordinate has its extremes on the envelope's edges, on the equator or on a quarter meridian.
    const { minX, minY, maxX, maxY } = envelopeOf(geometry);
    const xs = [minX, maxX, ...[-180, -90, 0, 90, 180].filter((x) => x > minX && x < maxX)];
    out.fill(Infinity, offset, offset + 3).fill(-Infinity, offset + 3, offset + BOX);
    for (const y of minY < 0 && maxY > 0 ? [minY, maxY, 0] : [minY, maxY]) {
      for (const x of xs) {
        WGS84.toCartesian(x, y, corner, 0);
        for (let axis = 0; axis < 3; axis++) {
          out[offset + axis] = Math.min(out[offset + axis], corner[axis]);
          out[offset + 3 + axis] = Math.max(out[offset + 3 + axis], corner[axis]);
        }
      }
    }
  },
  distance: distanceMetres,
  isWithin: isWithinMetres,
  widestGap: (metres) => (metres === Infinity ? Infinity : Math.max(WGS84.longestChord(metres), 0)),
  farthest: (chordMetres) => WGS84.longestArc(chordMetres),
};

const pastRounding = (length: number): number => length * (1 + 1e-12) + 1e-12;

/** Straight lines in the units of the coordinates. */
export const onThePlane: Metric = {
  boxOf(geometry, out, offset) {
    const { minX, minY, maxX, maxY } = envelopeOf(geometry);
    out.set([minX, minY, 0, maxX, maxY, 0], offset);
  },
  distance: planarDistance,
  isWithin: (a, b, distance) => planarDistance(a, b) <= distance,
  widestGap: pastRounding,
  farthest: pastRounding,
};

/** A row, and what is known of its distance. The two bounds are equal once that has been measured. */
interface Candidate {
  readonly id: number;
  least: number;
  most: number;
}

export interface NearestSearch {
  readonly count: number;
  /** Which of the groups to search. The default is the first. */
  readonly group?: number;
  /** What else a row must meet. It is asked about the nearest rows first, and about few others. */
  readonly passes?: (id: number) => boolean;
  readonly onFailure?: OnFailure;
}

/**
 * Finds the rows of a table that are nearest to a geometry, however far that is. Rows are met in the order of the gaps
 * between boxes, until no gap is small enough, and a distance is measured only where the gaps leave the order in doubt.
 */
export class NearestIndex {
  private readonly forest: BoxForest;
  private readonly box = new Float64Array(BOX);

  /**
   * A row matches nothing beyond its radius, if it has one, nor if its geometry is null or empty. `groups` are lists of ids
   * that are searched apart, and the default is one of all.
   */
  constructor(
    private readonly geometries: readonly (Geometry | null)[],
    private readonly metric: Metric,
    private readonly radii?: Float64Array,
    groups: readonly (readonly number[])[] = [[...geometries.keys()]],
  ) {
    const boxes = new Float64Array(BOX * geometries.length);
    const reaches = new Float64Array(geometries.length);
    const admit = (id: number): boolean => {
      const [geometry, radius] = [geometries[id], radii ? radii[id] : Infinity];
      if (!geometry || isEmpty(geometry) || !(radius >= 0)) return false;
      metric.boxOf(geometry, boxes, BOX * id);
      reaches[id] = metric.widestGap(radius);
      return true;
    };
    const admitted = groups.map((ids) => ids.filter(admit));
    this.forest = new BoxForest(boxes, reaches, admitted);
  }

  /** Writes the ids to `hits`, nearest first and the lower of two that are equally near, and counts them. */
  search(geometry: Geometry, hits: number[], { count, group = 0, passes, onFailure }: NearestSearch): number {
    if (isEmpty(geometry)) return 0;
    const { forest, metric } = this;
    metric.boxOf(geometry, this.box, 0);
    forest.start(group, this.box);
    const best: Candidate[] = [];
    let widestGap = Infinity;
    for (let id = forest.next(widestGap); id >= 0; id = forest.next(widestGap)) {
      let candidate: Candidate | undefined;
      try {
        candidate = this.candidate(geometry, id, forest.gap, passes);
      } catch (error) {
        if (!onFailure) throw error;
        onFailure(id, error);
      }
      if (!candidate) continue;
      let rank = best.length;
      for (; rank > 0 && this.isNearer(geometry, candidate, best[rank - 1]); rank--)
        best[rank] = best[rank - 1];
      best[rank] = candidate;
      if (best.length > count) best.pop();
      if (best.length === count) widestGap = metric.widestGap(best[count - 1].most);
    }
    for (let i = 0; i < best.length; i++) hits[i] = best[i].id;
    return best.length;
  }

  private candidate(
    geometry: Geometry,
    id: number,
    gap: number,
    passes: NearestSearch['passes'],
  ): Candidate | undefined {
    const { metric, radii } = this;
    const other = this.geometries[id];
    if (!other || (radii && !metric.isWithin(geometry, other, radii[id])) || passes?.(id) === false)
      return undefined;
    if (geometry.type === 'Point' && other.type === 'Point')
      return { id, least: gap * (1 - 1e-12) - MARGIN_METRES, most: metric.farthest(gap) };
    const distance = metric.distance(geometry, other);
    return { id, least: distance, most: distance };
  }

  private isNearer(geometry: Geometry, a: Candidate, b: Candidate): boolean {
    if (a.most < b.least || b.most < a.least) return a.most < b.least;
    for (const each of [a, b]) {
      const other = this.geometries[each.id];
      if (other && each.least !== each.most) each.least = each.most = this.metric.distance(geometry, other);
    }
    return (a.most - b.most || a.id - b.id) < 0;
  }
}
