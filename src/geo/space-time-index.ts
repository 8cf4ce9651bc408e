import RBush from 'rbush';
import { Point, type Geometry } from '../model/geometry.js';
import type { RowBox } from './box-tree.js';
import { isWithinMetres } from './distance.js';
import { envelopeOf } from './envelope.js';
import { boxesWithin } from './reach.js';
import { PointChains, STRIDE, TIME, Y } from './space-time-chains.js';
import type { JointSearch, Searches } from './space-time-search.js';

/**
 * The index of a join of streams: geometries with times, searched by a fixed radius and a time range, and dropped as
 * they expire. Ids count from 0 in the order of adding. Every geometry must be in range and not empty.
 * Points go into a hash table by cell and time period. Other shapes go into an R-tree for each period, and so do the
 * points once any search has been made from a shape.
 */
export class SpaceTimeIndex {
  private readonly chains: PointChains;
  private shapes = new Map<number, Geometry>();
  private readonly trees = new Map<number, RBush<RowBox>>();
  private treesHoldPoints = false;
  private newestMs = -Infinity;

  /** `periodMs` should be about as long as the ranges that are searched. */
  constructor(
    private readonly radiusMetres: number,
    periodMs: number,
  ) {
    this.chains = new PointChains(radiusMetres, periodMs);
  }

  get size(): number {
    return this.chains.size;
  }

  timeOf(id: number): number {
    return this.chains.entries[id * STRIDE + TIME];
  }

  add(geometry: Geometry, time: number): void {
    if (geometry.type === 'Point') {
      this.addPoint(geometry.x, geometry.y, time);
      return;
    }
    this.shapes.set(this.size, geometry);
    this.addPoint(NaN, 0, time);
    if (!this.treesHoldPoints) this.addToTree(this.size - 1);
  }

  addPoint(x: number, y: number, time: number): void {
    this.chains.add(x, y, time);
    if (time > this.newestMs) this.newestMs = time;
    if (this.treesHoldPoints) this.addToTree(this.size - 1);
  }

  /** Writes to `hits` the ids within the radius whose times are in `[from, to]`, each once, and returns how many. */
  search(geometry: Geometry, from: number, to: number, hits: number[]): number {
    if (from > this.newestMs) return 0;
    const until = Math.min(to, this.newestMs);
    if (geometry.type === 'Point' && !this.treesHoldPoints) {
      const count = this.chains.search(geometry.x, geometry.y, from, until, hits);
      return this.shapes.size === 0 ? count : this.searchTrees(geometry, from, until, hits, count);
    }
    if (!this.treesHoldPoints) {
      this.treesHoldPoints = true;
      this.rebuildTrees();
    }
    return this.searchTrees(geometry, from, until, hits, 0);
  }

  /** Runs `search` for many points at once, into `joint`. The caller must run those that it marks `alone`. */
  searchJointly(searches: Searches, firstId: number, joint: JointSearch): void {
    if (this.shapes.size > 0) joint.leaveAlone();
    else joint.run(this.chains, searches, this.newestMs, firstId);
  }

  /** Drops the entries before `time`. The rest keep their order, and `moved` gets each one's old and new id. */
  dropBefore(time: number, moved: (from: number, to: number) => void): void {
    const before = this.shapes;
    const shapes = (this.shapes = new Map<number, Geometry>());
    this.chains.dropBefore(time, (from, to) => {
      const shape = before.size > 0 ? before.get(from) : undefined;
      if (shape) shapes.set(to, shape);
      moved(from, to);
    });
    this.rebuildTrees();
  }

  private searchTrees(geometry: Geometry, from: number, to: number, hits: number[], count: number): number {
    const boxes = boxesWithin(geometry, this.radiusMetres);
    for (let period = this.chains.periodOf(from); period <= this.chains.periodOf(to); period++) {
      const tree = this.trees.get(period);
      if (!tree) continue;
      for (const { id } of new Set(boxes.flatMap((box) => tree.search(box)))) {
        const time = this.timeOf(id);
        if (time >= from && time <= to && isWithinMetres(geometry, this.geometryOf(id), this.radiusMetres)) {
          hits[count++] = id;
        }
      }
    }
    return count;
  }

  private geometryOf(id: number): Geometry {
    const { entries } = this.chains;
    return this.shapes.get(id) ?? new Point(entries[id * STRIDE], entries[id * STRIDE + Y]);
  }

  private addToTree(id: number): void {
    this.treeOf(this.chains.periodOf(this.timeOf(id))).insert({ ...envelopeOf(this.geometryOf(id)), id });
  }

  private rebuildTrees(): void {
    this.trees.clear();
    const boxes = new Map<number, RowBox[]>();
    for (const id of this.treesHoldPoints ? new Array<undefined>(this.size).keys() : this.shapes.keys()) {
      const period = this.chains.periodOf(this.timeOf(id));
      const box = { ...envelopeOf(this.geometryOf(id)), id };
      if (boxes.get(period)?.push(box) === undefined) boxes.set(period, [box]);
    }
    for (const [period, some] of boxes) this.treeOf(period).load(some);
  }

  private treeOf(period: number): RBush<RowBox> {
    let tree = this.trees.get(period);
    if (!tree) this.trees.set(period, (tree = new RBush<RowBox>()));
    return tree;
  }
}
