import type { SpaceTimeIndex } from '../../geo/space-time-index.js';
import { JointSearch, Searches } from '../../geo/space-time-search.js';
import { Point } from '../../model/geometry.js';
import { BATCH_ROWS } from '../../model/stream.js';
import type { Numbers, Points } from '../../model/vector.js';
import type { TimeSpan } from './time-span.js';

/** Takes pairs of the number of a point that has arrived and the id of a row that is held. They last for the call. */
export type TakePairs = (arrivals: Int32Array, ids: Int32Array, count: number) => void;

/** Half a batch, since each is two rows in a self-join. */
const MAX_PAIRS = BATCH_ROWS / 2;

/**
 * Finds the matches of a run of points, up to `MAX_SEARCHES`, that have arrived on one side of a stream join. Pairs
 * come in the order of the points, and then of the arrival of their matches, however the runs are cut.
 */
export class PointMatcher {
  private readonly searches = new Searches();
  private readonly joint = new JointSearch();
  private readonly hits: number[] = [];
  private readonly arrivals = new Int32Array(MAX_PAIRS);
  private readonly ids = new Int32Array(MAX_PAIRS);

  constructor(private readonly span: TimeSpan) {}

  /** Puts the point into its own side's index. */
  arrive(own: SpaceTimeIndex, x: number, y: number, time: number): void {
    own.addPoint(x, y, time);
    this.searches.add(x, y, this.span.earliest(time), this.span.latest(time));
  }

  arriveAll(own: SpaceTimeIndex, { xs, ys }: Points, times: Numbers, from: number, to: number): void {
    for (let i = from; i < to; i++) this.arrive(own, xs[i], ys[i], times.values[i]);
  }

  /** Ends the run, whose points are numbered from `first`. In a self-join, each meets only those before it. */
  meet(own: SpaceTimeIndex, others: SpaceTimeIndex, first: number, take: TakePairs): void {
    const { searches, joint, arrivals, ids } = this;
    const firstId = own === others ? own.size - searches.count : others.size;
    others.searchJointly(searches, firstId, joint);
    let count = 0;
    for (let search = 0; search < searches.count; search++) {
      const alone =
        joint.alone[search] === 1 ? this.searchAlone(others, search, firstId + search) : undefined;
      const found = alone ?? joint.ids;
      const start = alone ? 0 : joint.starts[search];
      for (let i = (alone ? alone.length : joint.starts[search + 1]) - 1; i >= start; i--) {
        arrivals[count] = first + search;
        ids[count++] = found[i];
        if (count < MAX_PAIRS) continue;
        take(arrivals, ids, count);
        count = 0;
      }
    }
    searches.count = 0;
    if (count > 0) take(arrivals, ids, count);
  }

  /** The matches below `beforeId`, in falling order. */
  private searchAlone(others: SpaceTimeIndex, search: number, beforeId: number): Int32Array {
    const { xs, ys, froms, tos } = this.searches;
    const found = others.search(new Point(xs[search], ys[search]), froms[search], tos[search], this.hits);
    return Int32Array.from(this.hits.slice(0, found).filter((id) => id < beforeId))
      .sort()
      .reverse();
  }
}
