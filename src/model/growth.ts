/** The array if it has this length, and else a copy with room to spare. */
export function withCapacity<T extends Int32Array | Uint32Array | Float64Array>(array: T, length: number): T {
  if (length <= array.length) return array;
  const grown = new (array.constructor as new (length: number) => T)(Math.max(length, 2 * array.length));
  grown.set(array);
  return grown;
}

/** V8 makes a hash table of an array that is lengthened past this in one go. */
const LONGEST_AT_ONCE = 2 ** 25;

/** Adds `filler` until the list has this length. One long step spares the copies and collections of many short ones. */
export function lengthen<T>(list: T[], length: number, filler: T): void {
  const from = list.length;
  if (length - from > 64 && from < LONGEST_AT_ONCE) {
    list.length = Math.min(length, LONGEST_AT_ONCE);
    list.fill(filler, from);
  }
  while (list.length < length) list.push(filler);
}
