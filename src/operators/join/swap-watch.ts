import type { SpatialIndex } from '../../geo/spatial-index.js';
import { Point, type Geometry } from '../../model/geometry.js';
import type { Log } from '../../model/log.js';

/** How many swapped points must match, while none matches as it is, before that is worth a warning. */
const EVIDENCE = 10;
const MAX_WATCHED = 2000;

/** Warns of swapped coordinates that are valid either way round, and so show only as a join with no matches. */
export class SwapWatch {
  undecided = true;
  private watched = 0;
  private swappedMatches = 0;

  constructor(
    private readonly index: Pick<SpatialIndex, 'search'>,
    private readonly table: string,
    private readonly log: Log,
  ) {}

  see(geometry: Geometry, matches: number): void {
    this.undecided = matches === 0 && ++this.watched < MAX_WATCHED;
    if (!this.undecided || geometry.type !== 'Point' || !(Math.abs(geometry.x) <= 90)) return;
    if (this.index.search(new Point(geometry.y, geometry.x), []) === 0) return;
    if (++this.swappedMatches < EVIDENCE) return;
    this.undecided = false;
    this.log.warn(
      `None of the first ${this.watched} rows matches table \`${this.table}\`, but ${EVIDENCE} would with ` +
        'longitude and latitude swapped. `st_point` takes the longitude first.',
    );
  }
}
