import { compareBytes } from './sort-key.js';

/** Fewer keys than this are sorted sooner by comparing them. */
const MIN_COUNTED = 24;
/** One bucket for keys that have ended, and one for each byte. */
const BUCKETS = 257;

/**
 * The numbers of `count` keys in the order of their bytes, with equal keys in their own order. Key `i` lies from
 * `starts[i]` to `starts[i + 1]`. It is a radix sort, first byte first.
 */
export function byteOrder(bytes: Uint8Array, starts: Uint32Array, count: number): Int32Array {
  const order = new Int32Array(count);
  for (let i = 0; i < count; i++) order[i] = i;
  const moved = new Int32Array(count);
  const buckets = new Uint16Array(count);
  const ends = new Int32Array(BUCKETS);
  /** Each range that is yet to be sorted, and how many bytes its keys are known to share. */
  const ranges = [0, count, 0];
  while (ranges.length > 0) {
    const [from, to, known] = ranges.splice(-3);
    if (to - from < MIN_COUNTED) {
      insertionSort(bytes, starts, order, from, to, known);
      continue;
    }
    const depth = sharedLength(bytes, starts, order, from, to, known);
    ends.fill(0);
    for (let i = from; i < to; i++) {
      const at = starts[order[i]] + depth;
      ends[(buckets[i] = at < starts[order[i] + 1] ? bytes[at] + 1 : 0)]++;
    }
    for (let bucket = 0, start = from; bucket < BUCKETS; bucket++) {
      const size = ends[bucket];
      ends[bucket] = start;
      if (bucket > 0 && size > 1) ranges.push(start, start + size, depth + 1);
      start += size;
    }
    for (let i = from; i < to; i++) moved[ends[buckets[i]]++] = order[i];
    order.set(moved.subarray(from, to), from);
  }
  return order;
}

/** How many first bytes all the keys of a range have in common. */
function sharedLength(
  bytes: Uint8Array,
  starts: Uint32Array,
  order: Int32Array,
  from: number,
  to: number,
  known: number,
): number {
  const first = starts[order[from]];
  let shared = starts[order[from] + 1] - first;
  for (let i = from + 1; i < to && shared > known; i++) {
    const start = starts[order[i]];
    const most = Math.min(shared, starts[order[i] + 1] - start);
    for (shared = known; shared < most && bytes[start + shared] === bytes[first + shared];) shared++;
  }
  return shared;
}

function insertionSort(
  bytes: Uint8Array,
  starts: Uint32Array,
  order: Int32Array,
  from: number,
  to: number,
  known: number,
): void {
  for (let i = from + 1; i < to; i++) {
    const key = order[i];
    let at = i;
    for (; at > from; at--) {
      const other = order[at - 1];
      const start = starts[other] + known;
      if (compareBytes(bytes, start, starts[other + 1], bytes, starts[key] + known, starts[key + 1]) <= 0)
        break;
      order[at] = other;
    }
    order[at] = key;
  }
}
