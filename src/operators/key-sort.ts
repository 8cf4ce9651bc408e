// Sorts by normalised keys. Each sort column in turn becomes one double for each item, which orders as the value does. A
// merge sort over typed arrays orders those, and each run of ties goes on to the next column, or further into its text.
import type { Value } from '../model/value.js';

export interface SortColumn<Item> {
  readonly valueIn: (item: Item) => Value;
  readonly descending: boolean;
  readonly nullsFirst: boolean;
  /** Whether its text is in the order of code points. A variant's is not. */
  readonly isTextPlain: boolean;
}

/** Fewer items than this are sorted by comparing them, which needs no arrays. */
const MIN_ITEMS = 64;
const INSERTION_ITEMS = 8;
/** Ties past this many columns, or characters of one, are left to the comparator. That bounds the recursion. */
const MAX_COLUMNS = 32;
const MAX_TEXT_OFFSET = 128;

/** How many characters fit the 53 bits of a key, as digits of a base. The digit 0 is the end of the text. */
const ASCII = { characters: 7, base: 0x81 };
const UTF16 = { characters: 3, base: 0x10001 };
type Packing = typeof ASCII;

/**
 * Gives what `items.toSorted(compare)` does. `compare` must order by `columns` before anything else, each as
 * `compareValues` does. It decides what they leave tied, and orders the values that have no key, such as lists.
 */
export function sortByKeys<Item>(
  items: readonly Item[],
  columns: readonly SortColumn<Item>[],
  compare: (a: Item, b: Item) => number,
): Item[] {
  if (items.length < MIN_ITEMS) return items.toSorted(compare);
  const sorter = new KeySorter(items, columns.slice(0, MAX_COLUMNS), compare);
  sorter.sort(0, items.length, 0, 0);
  return items.map((_, place) => items[sorter.order[place]]);
}

class KeySorter<Item> {
  /** The index of the item at each place, and its key. */
  readonly order: Int32Array;
  private readonly keys: Float64Array;
  /** By index, each item's value in the column that it is being sorted by. */
  private readonly values: Value[];
  private readonly spareOrder: Int32Array;
  private readonly spareKeys: Float64Array;

  constructor(
    private readonly items: readonly Item[],
    private readonly columns: readonly SortColumn<Item>[],
    private readonly compare: (a: Item, b: Item) => number,
  ) {
    this.order = new Int32Array(items.length).map((_, index) => index);
    this.keys = new Float64Array(items.length);
    this.values = new Array<Value>(items.length).fill(null);
    this.spareOrder = new Int32Array(items.length);
    this.spareKeys = new Float64Array(items.length);
  }

  /** Sorts places that are tied in the columns before `level`, and in the first `offset` characters of that one. */
  sort(start: number, end: number, level: number, offset: number): void {
    const { items, keys, order, compare } = this;
    const column = offset < MAX_TEXT_OFFSET ? this.columns.at(level) : undefined;
    if (column && offset === 0) this.gather(start, end, column);
    const characters = column && this.writeKeys(start, end, column, offset);
    if (characters === undefined) {
      order.subarray(start, end).sort((a, b) => compare(items[a], items[b]));
      return;
    }
    this.mergeSort(start, end);
    for (let from = start, to = start; from < end; from = to) {
      while (to < end && keys[to] === keys[from]) to++;
      if (to - from === 1) continue;
      if (characters === 0 || this.areSame(from, to)) this.sort(from, to, level + 1, 0);
      else this.sort(from, to, level, offset + characters);
    }
  }

  /** This loop does nothing else, so that the processor can wait for many scattered items at once. */
  private gather(start: number, end: number, { valueIn }: SortColumn<Item>): void {
    const { items, order, values } = this;
    for (let place = start; place < end; place++) values[order[place]] = valueIn(items[order[place]]);
  }

  private areSame(start: number, end: number): boolean {
    const { order, values } = this;
    for (let place = start + 1; place < end; place++)
      if (values[order[place]] !== values[order[start]]) return false;
    return true;
  }

  /** Returns how many characters the keys hold, which is 0 where they are whole values, or undefined if there are no keys. */
  private writeKeys(
    start: number,
    end: number,
    column: SortColumn<Item>,
    offset: number,
    packing: Packing = ASCII,
  ): number | undefined {
    const { values, keys, order } = this;
    const { isTextPlain } = column;
    const sign = column.descending ? -1 : 1;
    let [hasNumbers, hasBooleans, hasText] = [0, 0, 0];
    for (let place = start; place < end; place++) {
      const value = values[order[place]];
      if (typeof value === 'number' && Number.isFinite(value)) {
        hasNumbers = 1;
        keys[place] = sign * value;
      } else if (typeof value === 'string' && isTextPlain) {
        const key = textKey(value, offset, packing);
        if (key < 0) return this.writeKeys(start, end, column, offset, UTF16);
        hasText = 1;
        keys[place] = sign * key;
      } else if (typeof value === 'boolean') {
        hasBooleans = 1;
        keys[place] = value ? sign : 0;
      } else if (value === null) keys[place] = column.nullsFirst ? -Infinity : Infinity;
      else return undefined;
    }
    return hasNumbers + hasBooleans + hasText > 1 ? undefined : hasText * packing.characters;
  }

  /** Sorts `keys` and `order` together. Equal keys keep their order. */
  private mergeSort(start: number, end: number): void {
    const { keys, order, spareKeys, spareOrder } = this;
    if (end - start <= INSERTION_ITEMS) {
      insertionSort(keys, order, start, end);
      return;
    }
    const middle = (start + end) >>> 1;
    this.mergeSort(start, middle);
    this.mergeSort(middle, end);
    if (keys[middle - 1] <= keys[middle]) return;
    for (let place = start; place < middle; place++) {
      spareKeys[place] = keys[place];
      spareOrder[place] = order[place];
    }
    for (let left = start, right = middle, place = start; left < middle; place++) {
      if (right < end && keys[right] < spareKeys[left]) {
        keys[place] = keys[right];
        order[place] = order[right++];
      } else {
        keys[place] = spareKeys[left];
        order[place] = spareOrder[left++];
      }
    }
  }
}

function insertionSort(keys: Float64Array, order: Int32Array, start: number, end: number): void {
  for (let next = start + 1; next < end; next++) {
    const key = keys[next];
    const index = order[next];
    let place = next;
    for (; place > start && keys[place - 1] > key; place--) {
      keys[place] = keys[place - 1];
      order[place] = order[place - 1];
    }
    keys[place] = key;
    order[place] = index;
  }
}

/** The characters from `offset` on as one number, or -1 if one of them does not fit the packing. */
function textKey(text: string, offset: number, { characters, base }: Packing): number {
  let key = 0;
  for (let at = offset; at < offset + characters; at++) {
    const digit = at < text.length ? unitRank(text.charCodeAt(at)) + 1 : 0;
    if (digit >= base) return -1;
    key = key * base + digit;
  }
  return key;
}

/** Moves surrogates after the other UTF-16 units, within 16 bits, which gives the order of code points. */
function unitRank(unit: number): number {
  if (unit < 0xd800) return unit;
  return unit < 0xe000 ? unit + 0x2000 : unit - 0x800;
}
