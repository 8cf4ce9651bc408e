import { withCapacity } from '../model/growth.js';
import { columnOf } from './cell-grid.js';
import { cosineOfLatitude } from './earth.js';
import { FlatReach } from './point-distance.js';
import {
  NONE,
  PLACE_MASK,
  rowStart,
  STRIDE,
  TIME,
  TIME_MASK,
  TIME_SHIFT,
  Y,
  Y_SHIFT,
  type PointChains,
} from './space-time-chains.js';

/** Enough searches to overlap their memory stalls, and few enough that their lists fit in the CPU cache. */
export const MAX_SEARCHES = 256;

/** A search with more slots than this, as near a pole, is made alone. */
const MAX_SLOTS = 32;
/** An index with more entries than this outgrows the processor's cache. */
const CACHED_ENTRIES = 32_768;
/** Limits prefetching, so that what is prefetched is still in the cache when it is needed. */
const MAX_LINKS_AHEAD = 16;
/** Once there are this many candidates, the other searches are made alone. */
const MAX_CANDIDATES = 2 ** 18;

const steps = new Int32Array(8);

/** Points to search from, each with a range of time. */
export class Searches {
  count = 0;
  readonly xs = new Float64Array(MAX_SEARCHES);
  readonly ys = new Float64Array(MAX_SEARCHES);
  readonly froms = new Float64Array(MAX_SEARCHES);
  readonly tos = new Float64Array(MAX_SEARCHES);

  add(x: number, y: number, from: number, to: number): void {
    const search = this.count++;
    this.xs[search] = x;
    this.ys[search] = y;
    this.froms[search] = from;
    this.tos[search] = to;
  }
}

/**
 * Searches `PointChains` from many points at once, one phase for all of them at a time. A single search is a chain of
 * dependent memory reads, and batching lets those stalls overlap. The results last until the next `run`.
 */
export class JointSearch {
  /** Search `i` found `ids[starts[i]..starts[i + 1])`, in falling order, unless it is `alone`. */
  readonly starts = new Int32Array(MAX_SEARCHES + 1);
  ids = new Int32Array(4 * MAX_SEARCHES);
  /** 1 for a search that was left out, and must be made by itself. */
  readonly alone = new Uint8Array(MAX_SEARCHES);

  private readonly cosines = new Float64Array(MAX_SEARCHES);
  /** For each search, the range of x, y and time that a match can have, in tag steps: a start and a length each. */
  private readonly windows = new Int32Array(6 * MAX_SEARCHES);
  /** The slots of all searches, and then their first entries. Those of search `i` end at `headEnds[i]`. */
  private readonly heads = new Int32Array(MAX_SLOTS * MAX_SEARCHES);
  private readonly headEnds = new Int32Array(MAX_SEARCHES);
  /** The id at which each search can stop. */
  private readonly floors = new Int32Array(MAX_SEARCHES);
  private readonly ahead = new Int32Array(this.heads.length);

  /** Search `i` finds only ids below `firstId + i`. */
  run(chains: PointChains, searches: Searches, newestMs: number, firstId: number): void {
    const { heads, starts, alone } = this;
    chains.chain();
    const isLarge = chains.size > CACHED_ENTRIES;
    const listed = this.listChains(chains, searches, newestMs);
    findHeads(chains.slots, heads, listed);
    const floor = this.findFloors(chains, searches);
    if (isLarge) readAhead(chains.links, heads, listed, floor, this.ahead);
    for (let search = 0; search < searches.count; search++) {
      const start = starts[search];
      let end = start > MAX_CANDIDATES ? NONE : this.walk(chains.links, search, start, firstId + search);
      if (end > this.ids.length) {
        this.ids = withCapacity(this.ids, end);
        end = this.walk(chains.links, search, start, firstId + search);
      }
      if (end === NONE) alone[search] = 1;
      starts[search + 1] = Math.max(start, end);
    }
    if (isLarge) this.ahead[0] = touch(chains.entries, this.ids, starts[searches.count]);
    this.keepMatches(chains, searches);
  }

  leaveAlone(): void {
    this.alone.fill(1);
    this.starts.fill(0);
  }

  /** Sets each search's floor from a few lookups over the whole time range, not one each. Returns the lowest. */
  private findFloors(chains: PointChains, { count, froms }: Searches): number {
    let [least, most] = [Infinity, -Infinity];
    for (let search = 0; search < count; search++) {
      least = Math.min(least, froms[search]);
      most = Math.max(most, froms[search]);
    }
    const stepMs = Math.ceil((most - least + 1) / steps.length);
    for (let step = 0; step < steps.length; step++) steps[step] = chains.floorFor(least + step * stepMs - 1);
    for (let search = 0; search < count; search++)
      this.floors[search] = steps[((froms[search] - least) / stepMs) | 0];
    return steps[0];
  }

  private listChains(chains: PointChains, searches: Searches, newestMs: number): number {
    const { windows, alone, cosines, headEnds } = this;
    const { reachDegrees, stepsPerDegree, stepsPerMs } = chains;
    let count = 0;
    for (let search = 0; search < searches.count; search++) {
      const x = searches.xs[search];
      const y = searches.ys[search];
      const from = searches.froms[search];
      const to = Math.min(searches.tos[search], newestMs);
      const width = chains.widthAt((cosines[search] = cosineOfLatitude(y)));
      const end = from > to ? count : this.listSlots(chains, x, y, width, from, to, count);
      alone[search] = +(end === NONE);
      headEnds[search] = count = Math.max(count, end);
      setWindow(windows, 6 * search, (x - width) * stepsPerDegree, (x + width) * stepsPerDegree);
      setWindow(
        windows,
        6 * search + 2,
        (y - reachDegrees) * stepsPerDegree,
        (y + reachDegrees) * stepsPerDegree,
      );
      setWindow(windows, 6 * search + 4, from * stepsPerMs, to * stepsPerMs);
    }
    return count;
  }

  /** Lists a search's slots from `first` on, and returns their end, or `NONE` if they are too many or may repeat. */
  private listSlots(
    chains: PointChains,
    x: number,
    y: number,
    width: number,
    from: number,
    to: number,
    first: number,
  ): number {
    if (!(Math.abs(x) + width < 180)) return NONE;
    const { heads } = this;
    const { grid, reachDegrees } = chains;
    const mask = chains.slots.length - 1;
    const firstPeriod = chains.periodOf(from);
    const lastPeriod = chains.periodOf(to);
    const lastBand = grid.bandOf(y + reachDegrees) | 0;
    let count = first;
    for (let band = grid.bandOf(y - reachDegrees) | 0; band <= lastBand; band++) {
      const columns = grid.columnsIn(band);
      const west = columnOf(x - width, columns) | 0;
      const length = (columnOf(x + width, columns) | 0) - west + 1;
      if (west + length > columns) return NONE;
      for (let period = firstPeriod; period <= lastPeriod; period++) {
        const start = rowStart(band, period) + west;
        if (count + length > first + MAX_SLOTS) return NONE;
        for (let i = first; i < count; i++) if (((heads[i] - start) & mask) < length) return NONE;
        for (let i = 0; i < length; i++) heads[count++] = (start + i) & mask;
      }
    }
    return count;
  }

  /** Lists from `start` on the entries whose tags match, and returns their end, which may exceed `ids.length`. */
  private walk(links: Int32Array, search: number, start: number, beforeId: number): number {
    const { heads, headEnds, windows, ids } = this;
    const at = 6 * search;
    const x = windows[at];
    const xs = windows[at + 1];
    const y = windows[at + 2];
    const ys = windows[at + 3];
    const time = windows[at + 4];
    const times = windows[at + 5];
    const lastId = beforeId - 1;
    const floor = this.floors[search];
    let end = start;
    for (
      let chain = search === 0 ? 0 : headEnds[search - 1], last = headEnds[search];
      chain < last;
      chain++
    ) {
      for (let id = heads[chain]; id >= floor;) {
        const next = links[id << 1];
        const tag = links[(id << 1) | 1];
        // A difference that is too large leaves the sign bit set.
        const outside =
          (xs - ((tag - x) & PLACE_MASK)) |
          (ys - (((tag >> Y_SHIFT) - y) & PLACE_MASK)) |
          (times - (((tag >> TIME_SHIFT) - time) & TIME_MASK)) |
          (lastId - id);
        if (end < ids.length) ids[end] = id;
        end = (end + 1 + (outside >> 31)) | 0;
        id = next;
      }
    }
    return end;
  }

  private keepMatches({ entries, radiusMetres }: PointChains, searches: Searches): void {
    const { starts, ids, cosines } = this;
    const reach = new FlatReach(radiusMetres);
    let kept = 0;
    for (let search = 0, i = 0; search < searches.count; search++) {
      const end = starts[search + 1];
      const from = searches.froms[search];
      const to = searches.tos[search];
      if (i < end) reach.centreOn(searches.xs[search], searches.ys[search], cosines[search]);
      for (; i < end; i++) {
        const id = ids[i];
        const time = entries[id * STRIDE + TIME];
        const isNear = reach.holds(entries[id * STRIDE], entries[id * STRIDE + Y]);
        ids[kept] = id;
        kept += isNear & +(time >= from) & +(time <= to);
      }
      starts[search + 1] = kept;
      sortFalling(ids, starts[search], kept);
    }
  }
}

function findHeads(slots: Int32Array, heads: Int32Array, count: number): void {
  for (let i = 0; i < count; i++) heads[i] = slots[heads[i]];
}

/** Prefetches all chains into the CPU cache, by walking them interleaved. */
function readAhead(
  links: Int32Array,
  heads: Int32Array,
  count: number,
  floor: number,
  ahead: Int32Array,
): void {
  ahead.set(heads.subarray(0, count));
  for (let round = 0; round < MAX_LINKS_AHEAD && count > 0; round++) {
    let live = 0;
    for (let i = 0; i < count; i++) live += 1 + (((ahead[live] = ahead[i]) - floor) >> 31);
    for (let i = 0; i < live; i++) ahead[i] = links[ahead[i] << 1];
    count = live;
  }
}

/** Prefetches entries. The result means nothing. */
function touch(entries: Float64Array, ids: Int32Array, count: number): number {
  let sum = 0;
  for (let i = 0; i < count; i++) sum += entries[ids[i] * STRIDE] + entries[ids[i] * STRIDE + TIME];
  return sum;
}

/** Sorts ids in descending order. Each chain already is, so an insertion sort has little to move. */
function sortFalling(ids: Int32Array, start: number, end: number): void {
  if (end - start > 64) ids.subarray(start, end).sort().reverse();
  for (let i = start + 1; i < end; i++) {
    const id = ids[i];
    let j = i;
    for (; j > start && ids[j - 1] < id; j--) ids[j] = ids[j - 1];
    ids[j] = id;
  }
}

/** Stores a range of tag steps as its start's low bits and its length. One as wide as the mask matches every tag. */
function setWindow(windows: Int32Array, at: number, least: number, most: number): void {
  windows[at] = Math.floor(least) & PLACE_MASK;
  windows[at + 1] = Math.min(PLACE_MASK, Math.floor(most) - Math.floor(least));
}
