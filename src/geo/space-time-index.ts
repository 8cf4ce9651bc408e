import RBush from 'rbush';
import { Point, type Geometry } from '../model/geometry.js';
import type { RowBox } from './box-tree.js';
import { CellGrid, columnOf, wrapped } from './cell-grid.js';
import { isWithinMetres } from './distance.js';
import { cosineOfLatitude, RADIANS_PER_DEGREE, WGS84 } from './earth.js';
import { envelopeOf, ROUNDING_DEGREES } from './envelope.js';
import {
  areWithinByChord,
  degreesApart,
  flatError,
  longestFlatMetres,
  sureFlatMetres,
} from './point-distance.js';
import { boxesWithin } from './reach.js';
import { NEXT, NONE, ReadAhead, STRIDE, TIME, Y } from './space-time-chains.js';

const LEAST_CAPACITY = 256;

/** Most slots stay empty, so that a search seldom walks the entries of other cells. */
const SLOTS_PER_ENTRY = 4;

/**
 * Geometries with times, which come and go, searched by a fixed radius and a range of time. Ids count from 0 in the
 * order of adding. Every geometry must be in range and not empty.
 *
 * Points are chained in a hash table by cell and period, all in two typed arrays, and cells that are neighbours in a
 * band have neighbouring slots. Other shapes go into an R-tree for each period, and so do points once a shape has
 * been searched for.
 */
export class SpaceTimeIndex {
  size = 0;
  private readonly grid: CellGrid;
  private readonly reachDegrees: number;
  private entries = new Float64Array(LEAST_CAPACITY * STRIDE);
  private slots = new Int32Array(LEAST_CAPACITY * SLOTS_PER_ENTRY).fill(NONE);
  private shapes = new Map<number, Geometry>();
  private readonly trees = new Map<number, RBush<RowBox>>();
  private treesHoldPoints = false;
  private newestMs = -Infinity;
  private readonly readAhead = new ReadAhead();
  /** Its length is a power of two. */
  private chains = new Int32Array(16);

  /** `periodMs` should be about as long as the ranges that are searched. */
  constructor(
    private readonly radiusMetres: number,
    private readonly periodMs: number,
  ) {
    this.grid = new CellGrid(Math.max(1, 2 * radiusMetres));
    this.reachDegrees = radiusMetres / WGS84.leastRadiusMetres / RADIANS_PER_DEGREE + 2 * ROUNDING_DEGREES;
  }

  timeOf(id: number): number {
    return this.entries[id * STRIDE + TIME];
  }

  add(geometry: Geometry, time: number): void {
    if (this.size * STRIDE === this.entries.length) this.rebuild(2 * this.size);
    const id = this.size++;
    const at = id * STRIDE;
    this.entries[at + TIME] = time;
    if (time > this.newestMs) this.newestMs = time;
    if (geometry.type === 'Point') {
      this.entries[at] = geometry.x;
      this.entries[at + Y] = geometry.y;
      this.chain(id);
      if (!this.treesHoldPoints) return;
    } else {
      this.entries[at] = NaN;
      this.shapes.set(id, geometry);
    }
    this.treeOf(this.periodOf(time)).insert({ ...envelopeOf(geometry), id });
  }

  /** Writes to `hits` the ids within the radius whose times are in `[from, to]`, each once, and returns how many. */
  search(geometry: Geometry, from: number, to: number, hits: number[]): number {
    if (from > this.newestMs) return 0;
    const until = Math.min(to, this.newestMs);
    if (geometry.type === 'Point' && !this.treesHoldPoints) {
      const count = this.searchGrid(geometry.x, geometry.y, from, until, hits);
      return this.shapes.size === 0 ? count : this.searchTrees(geometry, from, until, hits, count);
    }
    if (!this.treesHoldPoints) {
      this.treesHoldPoints = true;
      this.plantTrees();
    }
    return this.searchTrees(geometry, from, until, hits, 0);
  }

  /** Notes that a point will soon be searched for. */
  expectSearch({ x, y }: Point, from: number, to: number): void {
    if (from > this.newestMs) return;
    const width = this.widthAt(cosineOfLatitude(y));
    const count = this.listSlots(x, y, width, from, Math.min(to, this.newestMs));
    this.readAhead.search(x, y, width, this.chains, count);
  }

  /** Notes that a point will soon be added. */
  expectAdd({ x, y }: Point, time: number): void {
    this.readAhead.add(this.slotOf(x, y, time));
  }

  /** Brings into the processor's cache what the expected calls will read, and returns the ids that they may find. */
  warm(): Int32Array {
    return this.readAhead.run(this.slots, this.entries, this.reachDegrees);
  }

  /** Drops the entries before `time`. The rest keep their order and get new ids, of which `moved` is told. */
  dropBefore(time: number, moved: (from: number, to: number) => void): void {
    const { entries, size } = this;
    const shapes = new Map<number, Geometry>();
    let kept = 0;
    for (let id = 0; id < size; id++) {
      const at = id * STRIDE;
      if (entries[at + TIME] < time) continue;
      const shape = Number.isNaN(entries[at]) ? this.shapes.get(id) : undefined;
      if (shape) shapes.set(kept, shape);
      for (let field = 0; field <= TIME; field++) entries[kept * STRIDE + field] = entries[at + field];
      moved(id, kept++);
    }
    this.size = kept;
    this.shapes = shapes;
    const capacity = entries.length / STRIDE;
    this.rebuild(size * 4 < capacity ? Math.max(LEAST_CAPACITY, capacity / 2) : capacity);
    this.plantTrees();
  }

  private searchGrid(x: number, y: number, from: number, to: number, hits: number[]): number {
    const { entries, radiusMetres } = this;
    const cosine = cosineOfLatitude(y);
    const chainCount = this.findChains(x, y, cosine, from, to);
    if (chainCount === 0) return 0;

    const eastScale = WGS84.metresPerDegreeEast(cosine);
    const northScale = WGS84.metresPerDegreeNorth(cosine);
    const error = flatError(radiusMetres, eastScale);
    const longestSquared = longestFlatMetres(radiusMetres, error) ** 2;
    const sureSquared = Math.max(0, sureFlatMetres(radiusMetres, error)) ** 2;
    // The chains are walked side by side, through a ring, and with no branch that depends on an entry. So the
    // processor reads ahead in all of them at once.
    const { chains } = this;
    const ring = chains.length - 1;
    let count = 0;
    for (let head = 0, tail = chainCount; head < tail; head++) {
      const id = chains[head & ring];
      const at = id * STRIDE;
      const next = (chains[tail & ring] = entries[at + NEXT]) | 0;
      tail += 1 + (next >> 31);
      const otherX = entries[at];
      const otherY = entries[at + Y];
      const east = degreesApart(x, otherX) * eastScale;
      const north = (y - otherY) * northScale;
      const squared = east * east + north * north;
      let isNear = +(squared < sureSquared);
      if (isNear !== +(squared <= longestSquared) || Math.abs(otherY) > 90)
        isNear |= +areWithinByChord(x, y, otherX, otherY, radiusMetres);
      hits[count] = id;
      count += isNear & +(entries[at + TIME] >= from) & +(entries[at + TIME] <= to);
    }
    return count;
  }

  /** Gathers the first entry of each slot in reach. Two cells can share a slot, which must be walked only once. */
  private findChains(x: number, y: number, cosine: number, from: number, to: number): number {
    const slotCount = this.listSlots(x, y, this.widthAt(cosine), from, to);
    const { slots, chains } = this;
    let count = 0;
    for (let i = 0; i < slotCount; i++) {
      const first = slots[chains[i]];
      if (first === NONE) continue;
      let known = 0;
      while (known < count && chains[known] !== first) known++;
      if (known === count) chains[count++] = first;
    }
    return count;
  }

  /** How many degrees of longitude the radius can span, from a latitude with this cosine. */
  private widthAt(cosine: number): number {
    // No path within the radius reaches a latitude whose cosine is less than this.
    const leastCosine = cosine - this.reachDegrees * RADIANS_PER_DEGREE;
    return leastCosine > 0 ? Math.min(180, this.reachDegrees / leastCosine) : 180;
  }

  /** Writes the slots in reach to `chains`, and returns how many. */
  private listSlots(x: number, y: number, width: number, from: number, to: number): number {
    const { grid, reachDegrees } = this;
    const firstPeriod = this.periodOf(from);
    const lastPeriod = this.periodOf(to);
    const lastBand = grid.bandOf(y + reachDegrees);
    const mask = this.slots.length - 1;
    let { chains } = this;
    let count = 0;
    for (let band = grid.bandOf(y - reachDegrees); band <= lastBand; band++) {
      const columns = grid.columnsIn(band);
      const west = width < 180 ? columnOf(x - width, columns) : 0;
      const east = width < 180 ? Math.min(columnOf(x + width, columns), west + columns - 1) : columns - 1;
      for (let period = firstPeriod; period <= lastPeriod; period++) {
        const start = rowStart(band, period);
        for (let column = west; column <= east; column++) {
          if (count === chains.length) chains = this.chains = Int32Array.from([...chains, ...chains]);
          chains[count++] = (start + wrapped(column, columns)) & mask;
        }
      }
    }
    return count;
  }

  private searchTrees(geometry: Geometry, from: number, to: number, hits: number[], count: number): number {
    const boxes = boxesWithin(geometry, this.radiusMetres);
    for (let period = this.periodOf(from); period <= this.periodOf(to); period++) {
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
    return this.shapes.get(id) ?? new Point(this.entries[id * STRIDE], this.entries[id * STRIDE + Y]);
  }

  private chain(id: number): void {
    const { entries, slots } = this;
    const at = id * STRIDE;
    const slot = this.slotOf(entries[at], entries[at + Y], entries[at + TIME]);
    entries[at + NEXT] = slots[slot];
    slots[slot] = id;
  }

  private slotOf(x: number, y: number, time: number): number {
    const band = this.grid.bandOf(y);
    const columns = this.grid.columnsIn(band);
    const start = rowStart(band, this.periodOf(time));
    return (start + wrapped(columnOf(x, columns), columns)) & (this.slots.length - 1);
  }

  private rebuild(capacity: number): void {
    if (capacity * STRIDE !== this.entries.length) {
      const entries = new Float64Array(capacity * STRIDE);
      entries.set(this.entries.subarray(0, this.size * STRIDE));
      this.entries = entries;
      this.slots = new Int32Array(capacity * SLOTS_PER_ENTRY);
    }
    this.slots.fill(NONE);
    for (let id = 0; id < this.size; id++) if (!Number.isNaN(this.entries[id * STRIDE])) this.chain(id);
  }

  private plantTrees(): void {
    this.trees.clear();
    const boxes = new Map<number, RowBox[]>();
    for (const id of this.treesHoldPoints ? new Array<undefined>(this.size).keys() : this.shapes.keys()) {
      const period = this.periodOf(this.timeOf(id));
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

  private periodOf(time: number): number {
    return Math.floor(time / this.periodMs);
  }
}

/** The slot, before masking, of a band's first column in one period. */
function rowStart(band: number, period: number): number {
  const mixed = Math.imul(band, 0x9e3779b1) ^ Math.imul(period, 0x85ebca6b);
  return Math.imul(mixed ^ (mixed >>> 15), 0x2c1b3c6d) >>> 3;
}
