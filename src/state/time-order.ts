const DIGIT_BITS = 8;
const counts = new Int32Array(1 << DIGIT_BITS);
/** Fewer than this are sorted sooner by comparing them. */
const LEAST_COUNTED = 48;

/** The indexes of the times, earliest first, with equal ones in their own order. */
export function timeOrder(times: Float64Array): Int32Array {
  let order = new Int32Array(times.length);
  let least = Infinity;
  let most = -Infinity;
  let areWhole = true;
  for (let i = 0; i < times.length; i++) {
    order[i] = i;
    if (times[i] < least) least = times[i];
    if (times[i] > most) most = times[i];
    areWhole &&= Math.floor(times[i]) === times[i];
  }
  if (times.length < LEAST_COUNTED || !areWhole || !(most - least < 2 ** 31))
    return order.sort((a, b) => times[a] - times[b] || a - b);

  // A radix sort, lowest digit first.
  let sorted = new Int32Array(times.length);
  for (let shift = 0; shift < 31 && (most - least) >> shift > 0; shift += DIGIT_BITS) {
    sortByDigit(times, least, shift, order, sorted);
    [order, sorted] = [sorted, order];
  }
  return order;
}

function sortByDigit(
  times: Float64Array,
  least: number,
  shift: number,
  from: Int32Array,
  to: Int32Array,
): void {
  const mask = counts.length - 1;
  counts.fill(0);
  for (let i = 0; i < times.length; i++) counts[((times[i] - least) >> shift) & mask]++;
  for (let digit = 0, start = 0; digit <= mask; digit++) {
    const count = counts[digit];
    counts[digit] = start;
    start += count;
  }
  for (let i = 0; i < from.length; i++) to[counts[((times[from[i]] - least) >> shift) & mask]++] = from[i];
}
