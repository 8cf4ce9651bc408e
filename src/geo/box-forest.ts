/** How many numbers a box takes: its least x, y and z, and then its greatest. */
export const BOX = 6;

const LEAF_ITEMS = 6;

/**
 * Trees of boxes in three dimensions, one for each group of items, which give their items in the order of their distance
 * from a box. Each node is split at the median of its longest side, and the search is Hjaltason and Samet's best-first one.
 */
export class BoxForest {
  /** The distance to the box of the item that `next` gave last. */
  gap = NaN;
  /** The ids, in the order of the leaves. */
  private readonly items: Int32Array;
  private readonly roots: Int32Array;
  /** Of each node, and then of each item in the order of the leaves: a box, and the square of its reach. */
  private readonly bounds: Float64Array;
  /** A node's children are the entries of `bounds` from `firsts[node]` up to `ends[node]`. */
  private readonly firsts: Int32Array;
  private readonly ends: Int32Array;
  private readonly maxNodes: number;
  private nodes = 0;
  /** A binary heap of entries by their squared distances. */
  private readonly queued: number[] = [];
  private readonly squares: number[] = [];
  private size = 0;
  private from: Float64Array = new Float64Array(BOX);

  /** `boxes` and `reaches` go by id. An item is not given to a box that is farther away than its reach. */
  constructor(
    private readonly boxes: Float64Array,
    private readonly reaches: Float64Array,
    groups: readonly (readonly number[])[],
  ) {
    this.items = Int32Array.from(groups.flat());
    // A leaf that comes of a split is at least half full.
    this.maxNodes = groups.length + Math.ceil((4 * this.items.length) / LEAF_ITEMS);
    this.bounds = new Float64Array((BOX + 1) * (this.maxNodes + this.items.length));
    this.firsts = new Int32Array(this.maxNodes);
    this.ends = new Int32Array(this.maxNodes);
    let start = 0;
    this.roots = Int32Array.from(groups, ({ length }) => {
      const root = this.nodes++;
      this.build(root, start, (start += length));
      return root;
    });
    for (let at = 0; at < this.items.length; at++) this.enclose(this.maxNodes + at, at, at + 1);
  }

  /** Begins a search. `box` must stay as it is meanwhile. */
  start(group: number, box: Float64Array): void {
    this.from = box;
    this.size = 0;
    this.push(this.roots[group], 0);
  }

  /** The id of the nearest item that has not been given, or -1 if none is within `widestGap`, which may only fall. */
  next(widestGap: number): number {
    const { bounds, firsts, ends, from, maxNodes } = this;
    const limit = widestGap * widestGap;
    while (this.size > 0 && this.squares[0] <= limit) {
      let [entry, least] = [this.queued[0], this.squares[0]];
      this.pop();
      // The nearest child is opened at once if nothing in the queue is nearer, which spares most of the queueing.
      while (entry >= 0 && entry < maxNodes) {
        const [first, end] = [firsts[entry], ends[entry]];
        entry = -1;
        for (let child = first; child < end; child++) {
          const at = (BOX + 1) * child;
          const x = Math.max(bounds[at] - from[3], from[0] - bounds[at + 3], 0);
          const y = Math.max(bounds[at + 1] - from[4], from[1] - bounds[at + 4], 0);
          const z = Math.max(bounds[at + 2] - from[5], from[2] - bounds[at + 5], 0);
          const square = x * x + y * y + z * z;
          if (square > limit || square > bounds[at + BOX]) continue;
          if (entry >= 0 && square >= least) this.push(child, square);
          else {
            if (entry >= 0) this.push(entry, least);
            entry = child;
            least = square;
          }
        }
        if (entry >= 0 && this.size > 0 && this.squares[0] < least) {
          this.push(entry, least);
          entry = -1;
        }
      }
      if (entry < 0) continue;
      this.gap = Math.sqrt(least);
      return this.items[entry - maxNodes];
    }
    return -1;
  }

  private build(node: number, start: number, end: number): void {
    this.enclose(node, start, end);
    const isLeaf = end - start <= LEAF_ITEMS;
    const first = (this.firsts[node] = isLeaf ? this.maxNodes + start : this.nodes);
    this.ends[node] = isLeaf ? this.maxNodes + end : (this.nodes += 2);
    if (isLeaf) return;
    const { bounds } = this;
    const side = (axis: number): number =>
      bounds[(BOX + 1) * node + 3 + axis] - bounds[(BOX + 1) * node + axis];
    const longer = side(1) > side(0) ? 1 : 0;
    const middle = (start + end) >> 1;
    this.select(start, end - 1, middle, side(2) > side(longer) ? 2 : longer);
    this.build(first, start, middle);
    this.build(first + 1, middle, end);
  }

  /** Gives an entry the box around some items, and the greatest of their reaches. */
  private enclose(entry: number, start: number, end: number): void {
    const { bounds, boxes, items, reaches } = this;
    const at = (BOX + 1) * entry;
    for (let axis = 0; axis < 3; axis++) {
      let [least, most] = [Infinity, -Infinity];
      for (let i = start; i < end; i++) {
        least = Math.min(least, boxes[BOX * items[i] + axis]);
        most = Math.max(most, boxes[BOX * items[i] + 3 + axis]);
      }
      bounds[at + axis] = least;
      bounds[at + 3 + axis] = most;
    }
    for (let i = start; i < end; i++) bounds[at + BOX] = Math.max(bounds[at + BOX], reaches[items[i]] ** 2);
  }

  /** Hoare's selection: puts at `rank` the item that belongs there in the order of the centres along an axis. */
  private select(low: number, high: number, rank: number, axis: number): void {
    const { boxes, items } = this;
    const centre = (at: number): number => boxes[BOX * items[at] + axis] + boxes[BOX * items[at] + 3 + axis];
    while (low < high) {
      const pivot = centre(rank);
      let [i, j] = [low, high];
      while (i <= j) {
        while (centre(i) < pivot) i++;
        while (centre(j) > pivot) j--;
        if (i > j) break;
        const id = items[i];
        items[i++] = items[j];
        items[j--] = id;
      }
      if (j < rank) low = i;
      if (rank < i) high = j;
    }
  }

  private push(entry: number, square: number): void {
    const { queued, squares } = this;
    let at = this.size++;
    if (at === queued.length) {
      queued.push(entry);
      squares.push(square);
    }
    for (let parent = (at - 1) >> 1; at > 0 && squares[parent] > square; parent = (at - 1) >> 1) {
      queued[at] = queued[parent];
      squares[at] = squares[parent];
      at = parent;
    }
    queued[at] = entry;
    squares[at] = square;
  }

  private pop(): void {
    const { queued, squares } = this;
    const size = --this.size;
    const square = squares[size];
    let at = 0;
    for (let child = 1; child < size; child = 2 * at + 1) {
      if (child + 1 < size && squares[child + 1] < squares[child]) child++;
      if (squares[child] >= square) break;
      queued[at] = queued[child];
      squares[at] = squares[child];
      at = child;
    }
    queued[at] = queued[size];
    squares[at] = square;
  }
}
