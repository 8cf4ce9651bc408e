/** Returns the array if it is at least this long, and else a copy that is at least twice its size. */
export function withCapacity<T extends Int32Array | Uint32Array | Float64Array>(array: T, length: number): T {
  if (length <= array.length) return array;
  const grown = new (array.constructor as new (length: number) => T)(Math.max(length, 2 * array.length));
  grown.set(array);
  return grown;
}

/** V8 turns an array into a slow hash table if its length is set past this in one step. */
const MAX_LENGTH_AT_ONCE = 2 ** 25;

/** Appends `filler` up to this length. One large step avoids the copies and garbage of many pushes. */
export function lengthen<T>(list: T[], length: number, filler: T): void {
  const from = list.length;
  if (length - from > 64 && from < MAX_LENGTH_AT_ONCE) {
    list.length = Math.min(length, MAX_LENGTH_AT_ONCE);
    list.fill(filler, from);
  }
  while (list.length < length) list.push(filler);
}
