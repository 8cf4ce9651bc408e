import type { Row } from '../../model/value.js';
import type { StoreEntry } from '../../state/store.js';
import { storedList } from '../../state/stored.js';
import { Distinct } from './distinct.js';
import type { GroupTable } from './group-table.js';
import { SET_PART_VALUES, setPartial, type Grouping } from './groups.js';

/** A table's groups as they are now, for a snapshot that is written while they change. It copies on write. */
export class FrozenGroups {
  private readonly size: number;
  private next = 0;
  private readonly copies = new Map<number, Row>();

  /** The signal aborts when the snapshot is no longer wanted. */
  constructor(
    private readonly grouping: Grouping,
    private readonly groups: GroupTable,
    private readonly signal: AbortSignal | undefined,
  ) {
    this.size = groups.size;
  }

  /** Must be told of the first `count` groups of a list before they change. Returns false if it need be told no more. */
  keep(groups: Int32Array, count: number): boolean {
    const { next, size, copies } = this;
    if (next >= size || this.signal?.aborted) return false;
    for (let i = 0; i < count; i++)
      if (groups[i] >= next && groups[i] < size && !copies.has(groups[i]))
        copies.set(groups[i], this.groups.partial(groups[i], 0));
    return true;
  }

  /** The entries of all groups, or of `only` those, in rising order. The most of a huge set follows them in parts. */
  *entries(end: number, only?: readonly number[]): Generator<StoreEntry> {
    const { grouping, groups, size, copies } = this;
    const sets = grouping.accumulators.flatMap((create, index) =>
      create() instanceof Distinct ? [index] : [],
    );
    const later: Iterable<StoreEntry>[] = [];
    for (let i = 0; i < (only?.length ?? size); i++) {
      const group = only ? only[i] : i;
      const partial = (copies.size > 0 ? copies.get(group) : undefined) ?? groups.partial(group, 0);
      if (copies.size > 0) copies.delete(group);
      this.next = group + 1;
      for (const index of sets) {
        const values = storedList(partial[2 + grouping.keyCount + index]);
        if (values.length <= SET_PART_VALUES) continue;
        partial[2 + grouping.keyCount + index] = [];
        later.push(this.partsOf(end, partial, index, values));
      }
      yield i === 0 && !only ? [end, partial, size] : [end, partial];
    }
    this.next = size;
    for (const parts of later) yield* parts;
  }

  private *partsOf(end: number, keyed: Row, index: number, values: Readonly<Row>): Generator<StoreEntry> {
    for (let from = 0; from < values.length; from += SET_PART_VALUES)
      yield [end, setPartial(this.grouping, keyed, index, values.slice(from, from + SET_PART_VALUES))];
  }
}
