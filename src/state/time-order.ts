import { BATCH_ROWS } from '../model/stream.js';

const DIGIT_BITS = 8;
const counts = new Int32Array(1 << DIGIT_BITS);
/** Fewer than this are sorted sooner by comparing them. */
const MIN_COUNTED = 48;

/** Each time, less the earliest. */
const offsets = new Int32Array(BATCH_ROWS);
const orders = [new Int32Array(BATCH_ROWS), new Int32Array(BATCH_ROWS)];

/** The indexes of a batch's times, earliest first, with equal ones in their own order. They last until the next call. */
export function timeOrder(times: Float64Array): Int32Array {
  const { length } = times;
  let least = Infinity;
  for (let i = 0; i < length; i++) if (times[i] < least) least = times[i];
  let bits = 0;
  let allFit = true;
  const [first] = orders;
  for (let i = 0; i < length; i++) {
    const offset = (offsets[i] = (times[i] - least) | 0);
    if (least + offset !== times[i]) allFit = false;
    bits |= offset;
    first[i] = i;
  }
  if (length < MIN_COUNTED || !allFit)
    return first.subarray(0, length).sort((a, b) => times[a] - times[b] || a - b);

  // A radix sort, lowest digit first.
  let passes = 0;
  for (let shift = 0; shift < 31 && bits >> shift > 0; shift += DIGIT_BITS, passes++)
    sortByDigit(length, shift, orders[passes & 1], orders[~passes & 1]);
  return orders[passes & 1].subarray(0, length);
}

function sortByDigit(length: number, shift: number, from: Int32Array, to: Int32Array): void {
  const mask = counts.length - 1;
  counts.fill(0);
  for (let i = 0; i < length; i++) counts[(offsets[i] >> shift) & mask]++;
  for (let digit = 0, start = 0; digit <= mask; digit++) {
    const count = counts[digit];
    counts[digit] = start;
    start += count;
  }
  for (let i = 0; i < length; i++) to[counts[(offsets[from[i]] >> shift) & mask]++] = from[i];
}
