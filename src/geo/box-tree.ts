import RBush from 'rbush';
import type { Envelope } from './envelope.js';
import { sortHits } from './spatial-index.js';

/** A box that belongs to a row of a table. A row may have several. */
export interface RowBox extends Envelope {
  readonly id: number;
}

interface Branch extends Envelope {
  readonly children: readonly (Branch | RowBox)[];
}

/** An R-tree of boxes. rbush packs it; the walk is ours because rbush's own allocates on each search. */
export class BoxTree {
  private readonly root: Branch;

  constructor(boxes: readonly RowBox[]) {
    const tree: { toJSON(): Branch } = new RBush<RowBox>().load(boxes);
    this.root = tree.toJSON();
  }

  /** Merges the rows that meet a box into the `count` ids in `hits`, sorted and distinct. Returns the new count. */
  addRows(minX: number, minY: number, maxX: number, maxY: number, hits: number[], count: number): number {
    const total = collect(this.root, minX, minY, maxX, maxY, hits, count);
    if (total === count) return count;
    sortHits(hits, total);
    let distinct = 1;
    for (let i = 1; i < total; i++) if (hits[i] !== hits[i - 1]) hits[distinct++] = hits[i];
    return distinct;
  }
}

function collect(
  branch: Branch,
  minX: number,
  minY: number,
  maxX: number,
  maxY: number,
  hits: number[],
  count: number,
): number {
  for (const child of branch.children) {
    if (!(child.minX <= maxX && minX <= child.maxX && child.minY <= maxY && minY <= child.maxY)) continue;
    if ('id' in child) hits[count++] = child.id;
    else count = collect(child, minX, minY, maxX, maxY, hits, count);
  }
  return count;
}
