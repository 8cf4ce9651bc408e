import type { Geometry } from '../model/geometry.js';
import type { Vector } from '../model/vector.js';
import { BoxList, gridOf } from './box-grid.js';
import { BoxIndex } from './box-index.js';
import { BOUNDARY, INTERIOR } from './edge-index.js';
import { envelopeOf } from './envelope.js';
import { cachedIndex } from './shared-index-cache.js';
import { PointBatch } from './point-batch.js';
import { PointLocator } from './point-locator.js';
import { predicates, prepare, type PredicateName, type PreparedGeometry } from './predicates.js';
import type { OnFailure, SpatialIndex } from './spatial-index.js';

/** A predicate that holds only for geometries that meet. */
export type IndexedPredicate = Exclude<PredicateName, 'disjoint'>;

/** Finds the rows for which `predicate(searched, row)` holds. A null or empty geometry matches nothing. */
export function predicateIndex(
  geometries: readonly (Geometry | null)[],
  predicate: IndexedPredicate,
): SpatialIndex {
  return new PredicateIndex(geometries, predicate);
}

/** For the predicates that a point's location in the row decides, a bit for each location that matches. */
const MATCHING_LOCATIONS: Partial<Record<IndexedPredicate, number>> = {
  intersects: (1 << INTERIOR) | (1 << BOUNDARY),
  coveredBy: (1 << INTERIOR) | (1 << BOUNDARY),
  within: 1 << INTERIOR,
  touches: 1 << BOUNDARY,
};

class PredicateIndex implements SpatialIndex {
  private readonly rows: (PreparedGeometry | null)[];
  private readonly locator: PointLocator;
  private readonly boxes: BoxIndex;
  private readonly holds: (searched: Geometry, row: Geometry) => boolean;
  private readonly locations: number;
  private readonly expected = new PointBatch();

  constructor(geometries: readonly (Geometry | null)[], predicate: IndexedPredicate) {
    this.rows = geometries.map((geometry) => geometry && prepare(geometry));
    this.locator = new PointLocator(this.rows);
    const list = new BoxList();
    this.rows.forEach((row, id) => {
      if (row !== null && !(row.minX > row.maxX)) list.add(id, row);
    });
    const { length } = geometries;
    this.boxes = new BoxIndex(
      cachedIndex(`grid of ${length}`, list.finish(), (boxes) => gridOf(boxes, length)),
    );
    this.holds = predicates[predicate];
    this.locations = MATCHING_LOCATIONS[predicate] ?? 0;
  }

  search(geometry: Geometry, hits: number[], onFailure?: OnFailure): number {
    if (geometry.type === 'Point' && this.locations !== 0)
      return this.searchPoint(geometry.x, geometry.y, hits);
    const candidates = this.boxes.candidatesIn(envelopeOf(geometry), hits);
    let count = 0;
    for (let i = 0; i < candidates; i++) {
      const row = this.rows[hits[i]];
      try {
        if (row !== null && this.holds(geometry, row.geometry)) hits[count++] = hits[i];
      } catch (error) {
        if (!onFailure) throw error;
        onFailure(hits[i], error);
      }
    }
    return count;
  }

  expectPoints(geometries: Vector, count: number): PointBatch {
    return this.locations === 0 ? this.expected : this.searchBatch(this.expected.load(geometries, count));
  }

  private searchBatch(expected: PointBatch): PointBatch {
    this.boxes.candidatesFor(expected);
    this.boxes.nameRows(expected);
    this.locator.keepLocated(expected, this.locations);
    return expected;
  }

  private searchPoint(x: number, y: number, hits: number[]): number {
    const known = this.expected.take(x, y, hits);
    if (known >= 0) return known;
    const { locator, locations } = this;
    const candidates = this.boxes.candidatesAt(x, y, hits);
    let count = 0;
    for (let i = 0; i < candidates; i++) {
      const id = hits[i];
      if ((locations >> locator.locate(id, x, y)) & 1) hits[count++] = id;
    }
    return count;
  }
}
