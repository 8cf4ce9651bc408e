// The space-filling curves of GeoMesa's indexes. Z orders points, and XZ orders boxes (Böhm and others, 1999).

/** The least and the greatest value on each axis: longitude, latitude, and perhaps the offset in a time bin. */
export type Box = readonly (readonly [min: number, max: number])[];

/** The codes from `first` to `last`. */
export type CodeRange = readonly [first: bigint, last: bigint];

export interface Curve {
  /** A box that reaches past the bounds is cut to them. A Z curve goes by the box's lowest corner. */
  codeOf(box: Box): bigint;
  /** About `budget` ranges, at most, that hold the code of everything that meets the box. They may hold others. */
  cover(box: Box, budget: number): CodeRange[];
}

export const WORLD: Box = [
  [-180, 180],
  [-90, 90],
];

const clamped = (value: number, [min, max]: Box[number]): number => Math.min(max, Math.max(min, value));

/** `bits` is the number of bits of each axis. */
export function zCurve(bounds: Box, bits: number): Curve {
  const [axes, cells] = [bounds.length, 2 ** bits];
  const cellOf = (value: number, axis: number): number => {
    const [min, max] = bounds[axis];
    return Math.min(cells - 1, Math.floor((clamped(value, bounds[axis]) - min) * (cells / (max - min))));
  };
  const tree: Tree = { depth: bits, reach: 1, own: 0n, span: (level) => 1n << BigInt(axes * (bits - level)) };
  return {
    codeOf(box) {
      let [upper, lower] = [0, 0];
      for (let axis = 0; axis < axes; axis++) {
        for (let cell = cellOf(box[axis][0], axis), place = axis; cell > 0; cell >>>= 1, place += axes) {
          if (place < 32) lower |= (cell & 1) << place;
          else upper |= (cell & 1) << (place - 32);
        }
      }
      return (BigInt(upper) << 32n) | BigInt(lower >>> 0);
    },
    cover: (box, budget) =>
      coverOf(
        tree,
        box.map(([min, max], axis) => [cellOf(min, axis) / cells, (cellOf(max, axis) + 1) / cells]),
        budget,
      ),
  };
}

/** A query includes its edges, and the logarithm that chooses a box's level may round. */
const MARGIN = 1e-12;

/** `depth` is the number of levels. A box is filed under the smallest cell that holds it when doubled in size. */
export function xzCurve(bounds: Box, depth: number): Curve {
  const children = BigInt(2 ** bounds.length);
  const spans = Array.from(
    { length: depth + 1 },
    (_, level) => (children ** BigInt(depth - level + 1) - 1n) / (children - 1n),
  );
  const tree: Tree = { depth, reach: 2, own: 1n, span: (level) => spans[level] };
  const scaled = (box: Box): number[][] =>
    box.map((ends, axis) => {
      const [min, max] = bounds[axis];
      return ends.map((value) => (clamped(value, bounds[axis]) - min) / (max - min));
    });
  return {
    codeOf(box) {
      const unit = scaled(box);
      let length = Math.floor(Math.log(Math.max(...unit.map(([min, max]) => max - min))) / Math.log(0.5));
      const width = 0.5 ** (length + 1);
      if (length >= depth) length = depth;
      else if (unit.every(([min, max]) => max <= Math.floor(min / width) * width + 2 * width)) length++;
      let code = 0n;
      const corner = unit.map(() => 0);
      for (let level = 1; level <= length; level++) {
        let child = 0;
        unit.forEach(([min], axis) => {
          if (min < corner[axis] + 0.5 ** level) return;
          corner[axis] += 0.5 ** level;
          child |= 1 << axis;
        });
        code += 1n + BigInt(child) * spans[level];
      }
      return code;
    },
    cover: (box, budget) =>
      coverOf(
        tree,
        scaled(box).map(([min, max]) => [min - MARGIN, max + MARGIN]),
        budget,
      ),
  };
}

/** A quadtree or an octree over the unit cube, in which the codes under each node are one run. */
interface Tree {
  readonly depth: number;
  /** What is filed under a node lies within this many of its widths from its lowest corner. */
  readonly reach: number;
  /** How many codes a node has for itself, before those of its children. */
  readonly own: bigint;
  /** How many codes there are under a node of this level. */
  span(level: number): bigint;
}

interface Node {
  readonly level: number;
  readonly corner: readonly number[];
  readonly code: bigint;
}

/** A cover that is at most this many times the query's volume is not worth more ranges. */
const CLOSE_ENOUGH = 1.25;

/** Splits the nodes on the query's edge, the largest first, until the cover is close or the budget is used. */
function coverOf(tree: Tree, query: Box, budget: number): CodeRange[] {
  const ranges: CodeRange[] = [];
  const queue: Node[] = [{ level: 0, corner: query.map(() => 0), code: 0n }];
  const volumeAt = (level: number): number => 0.5 ** (level * query.length);
  const wanted = CLOSE_ENOUGH * query.reduce((volume, [min, max]) => volume * (max - min), 1);
  let covered = 1;
  for (let next = 0; next < queue.length; next++) {
    const { level, corner, code } = queue[next];
    const reach = tree.reach * 0.5 ** level;
    const isInside = query.every(
      ([min, max], axis) => corner[axis] >= min && Math.min(1, corner[axis] + reach) <= max,
    );
    const isDone = covered <= wanted || ranges.length + queue.length - next >= budget;
    if (isInside || isDone || level === tree.depth) {
      ranges.push([code, code + tree.span(level) - 1n]);
      continue;
    }
    if (tree.own > 0n) ranges.push([code, code]);
    const before = queue.length;
    for (let child = 0; child < 2 ** query.length; child++) {
      const start = corner.map((value, axis) => value + ((child >> axis) & 1) * 0.5 ** (level + 1));
      if (query.every(([min, max], axis) => start[axis] < max && start[axis] + reach / 2 > min))
        queue.push({
          level: level + 1,
          corner: start,
          code: code + tree.own + BigInt(child) * tree.span(level + 1),
        });
    }
    covered += (queue.length - before) * volumeAt(level + 1) - volumeAt(level);
  }
  return ranges;
}
