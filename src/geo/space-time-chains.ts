import { CellGrid, columnOf, wrapped } from './cell-grid.js';
import { cosineOfLatitude, RADIANS_PER_DEGREE, WGS84 } from './earth.js';
import { ROUNDING_DEGREES } from './envelope.js';
import { FlatReach } from './point-distance.js';

/** An entry is x, y and time. Anything but a point has NaN for x. */
export const STRIDE = 3;
export const Y = 1;
export const TIME = 2;
export const NONE = -1;

/** A tag packs the low bits of an entry's x, y and time, each quantized to steps. These are its masks and shifts. */
export const PLACE_MASK = 2047;
export const TIME_MASK = 1023;
export const Y_SHIFT = 11;
export const TIME_SHIFT = 22;
const STEPS_PER_RADIUS = 32;
const STEPS_PER_PERIOD = 256;

const BLOCK_BITS = 5;
const MIN_CAPACITY = 256;
const SLOTS_PER_ENTRY = 2;

/**
 * A chained hash table of timed points, for joins of streams. Ids count from 0. Points are hashed by grid cell and time
 * period, and neighbouring cells of a band get neighbouring slots. A chain's link is a third the size of an entry and
 * has a tag that rules most entries out, so a search of a large table reads little memory.
 */
export class PointChains {
  size = 0;
  entries = new Float64Array(MIN_CAPACITY * STRIDE);
  /** Two numbers for each entry: the previous entry in its slot's chain, and its tag. */
  links = new Int32Array(MIN_CAPACITY * 2);
  slots = new Int32Array(MIN_CAPACITY * SLOTS_PER_ENTRY).fill(NONE);
  readonly grid: CellGrid;
  readonly reachDegrees: number;
  readonly stepsPerDegree: number;
  readonly stepsPerMs: number;
  /** How many of the first entries have been chained. */
  private chained = 0;
  /** For each block of chained entries, the newest time in it or in any earlier block. */
  private readonly newests: number[] = [];
  private readonly reach: FlatReach;
  /** Scratch for the chain heads of one search. Its length is a power of two. */
  private heads = new Int32Array(16);

  constructor(
    readonly radiusMetres: number,
    private readonly periodMs: number,
  ) {
    this.grid = new CellGrid(Math.max(1, 2 * radiusMetres));
    this.reachDegrees = radiusMetres / WGS84.leastRadiusMetres / RADIANS_PER_DEGREE + 2 * ROUNDING_DEGREES;
    this.stepsPerDegree = STEPS_PER_RADIUS / this.reachDegrees;
    this.stepsPerMs = STEPS_PER_PERIOD / periodMs;
    this.reach = new FlatReach(radiusMetres);
  }

  add(x: number, y: number, time: number): void {
    if (this.size * STRIDE === this.entries.length) this.resize(2 * this.size);
    const at = this.size++ * STRIDE;
    this.entries[at] = x;
    this.entries[at + Y] = y;
    this.entries[at + TIME] = time;
  }

  /** Links the new entries into their chains. It must come before a search, and is cheapest for many at once. */
  chain(): void {
    const { entries, links, slots, size, chained, grid, stepsPerDegree, stepsPerMs } = this;
    for (let id = chained; id < size; id++) {
      const x = entries[id * STRIDE];
      const y = entries[id * STRIDE + Y];
      const time = entries[id * STRIDE + TIME];
      const band = grid.bandOf(y);
      const columns = grid.columnsIn(band);
      const slot =
        (rowStart(band, this.periodOf(time)) + wrapped(columnOf(x, columns), columns)) & (slots.length - 1);
      links[2 * id] = Number.isNaN(x) ? NONE : slot;
      links[2 * id + 1] =
        (Math.floor(x * stepsPerDegree) & PLACE_MASK) |
        ((Math.floor(y * stepsPerDegree) & PLACE_MASK) << Y_SHIFT) |
        (Math.floor(time * stepsPerMs) << TIME_SHIFT);
    }
    for (let id = chained; id < size; id++) {
      const slot = links[2 * id];
      if (slot === NONE) continue;
      links[2 * id] = slots[slot];
      slots[slot] = id;
    }
    const { newests } = this;
    for (let id = chained, newest = newests.at(-1) ?? -Infinity; id < size; id++)
      newests[id >> BLOCK_BITS] = newest = Math.max(newest, entries[id * STRIDE + TIME]);
    this.chained = size;
  }

  /** An id below which all entries are older than `time`. Chains descend by id, so a search can stop there. */
  floorFor(time: number): number {
    const { newests } = this;
    let low = 0;
    for (let high = newests.length; low < high;) {
      const middle = (low + high) >> 1;
      if (newests[middle] < time) low = middle + 1;
      else high = middle;
    }
    return low << BLOCK_BITS;
  }

  /** Drops the entries before `time`. The rest keep their order, and `moved` gets each one's old and new id. */
  dropBefore(time: number, moved: (from: number, to: number) => void): void {
    const { entries, size } = this;
    let kept = 0;
    for (let id = 0; id < size; id++) {
      const at = id * STRIDE;
      if (entries[at + TIME] < time) continue;
      for (let field = 0; field < STRIDE; field++) entries[kept * STRIDE + field] = entries[at + field];
      moved(id, kept++);
    }
    this.size = kept;
    const capacity = entries.length / STRIDE;
    this.resize(size * 4 < capacity ? Math.max(MIN_CAPACITY, capacity / 2) : capacity);
  }

  /** Writes to `hits` the points within the radius whose times are in `[from, to]`, and returns how many. */
  search(x: number, y: number, from: number, to: number, hits: number[]): number {
    if (this.chained < this.size) this.chain();
    const { entries, links, reach } = this;
    const cosine = cosineOfLatitude(y);
    const chainCount = this.findHeads(x, y, cosine, from, to);
    if (chainCount === 0) return 0;
    reach.centreOn(x, y, cosine);
    // Walk the chains interleaved, through a ring buffer, so that the CPU overlaps their memory reads.
    const { heads } = this;
    const ring = heads.length - 1;
    let count = 0;
    for (let head = 0, tail = chainCount; head < tail; head++) {
      const id = heads[head & ring];
      const at = id * STRIDE;
      const next = (heads[tail & ring] = links[2 * id]);
      tail += 1 + (next >> 31);
      hits[count] = id;
      count +=
        reach.holds(entries[at], entries[at + Y]) &
        +(entries[at + TIME] >= from) &
        +(entries[at + TIME] <= to);
    }
    return count;
  }

  /** How many degrees of longitude the radius can span, from a latitude with this cosine. */
  widthAt(cosine: number): number {
    // No path within the radius reaches a latitude whose cosine is less than this.
    const leastCosine = cosine - this.reachDegrees * RADIANS_PER_DEGREE;
    return leastCosine > 0 ? Math.min(180, this.reachDegrees / leastCosine) : 180;
  }

  periodOf(time: number): number {
    return Math.floor(time / this.periodMs);
  }

  /** Gathers the first entry of each slot in reach. Two cells can share a slot, which must be walked only once. */
  private findHeads(x: number, y: number, cosine: number, from: number, to: number): number {
    const slotCount = this.listSlots(x, y, this.widthAt(cosine), from, to);
    const { slots, heads } = this;
    let count = 0;
    for (let i = 0; i < slotCount; i++) {
      const first = slots[heads[i]];
      if (first === NONE) continue;
      let known = 0;
      while (known < count && heads[known] !== first) known++;
      if (known === count) heads[count++] = first;
    }
    return count;
  }

  /** Writes the slots in reach to `heads`, and returns how many. */
  private listSlots(x: number, y: number, width: number, from: number, to: number): number {
    const { grid, reachDegrees } = this;
    const firstPeriod = this.periodOf(from);
    const lastPeriod = this.periodOf(to);
    const lastBand = grid.bandOf(y + reachDegrees);
    const mask = this.slots.length - 1;
    let { heads } = this;
    let count = 0;
    for (let band = grid.bandOf(y - reachDegrees); band <= lastBand; band++) {
      const columns = grid.columnsIn(band);
      const west = width < 180 ? columnOf(x - width, columns) : 0;
      const east = width < 180 ? Math.min(columnOf(x + width, columns), west + columns - 1) : columns - 1;
      for (let period = firstPeriod; period <= lastPeriod; period++) {
        const start = rowStart(band, period);
        for (let column = west; column <= east; column++) {
          if (count === heads.length) heads = this.heads = Int32Array.from([...heads, ...heads]);
          heads[count++] = (start + wrapped(column, columns)) & mask;
        }
      }
    }
    return count;
  }

  /** Changes the capacity, and empties the chains for `chain` to rebuild. */
  private resize(capacity: number): void {
    if (capacity * STRIDE !== this.entries.length) {
      const entries = new Float64Array(capacity * STRIDE);
      entries.set(this.entries.subarray(0, this.size * STRIDE));
      this.entries = entries;
      this.links = new Int32Array(capacity * 2);
      this.slots = new Int32Array(capacity * SLOTS_PER_ENTRY);
    }
    this.slots.fill(NONE);
    this.chained = this.newests.length = 0;
  }
}

/** The slot, before masking, of a band's first column in one period. */
export function rowStart(band: number, period: number): number {
  const mixed = Math.imul(band, 0x9e3779b1) ^ Math.imul(period, 0x85ebca6b);
  return Math.imul(mixed ^ (mixed >>> 15), 0x2c1b3c6d) >>> 3;
}
