import type { Row } from '../../model/value.js';
import { identityAt, type Identity } from '../../state/identity.js';
import { GroupTable } from './group-table.js';
import { keyPositions, type Grouping } from './groups.js';
import type { Windows } from './windows.js';

/** The groups of one chunk of time. With no windows there is one pane, which starts at 0 and has no end. */
export interface Pane {
  readonly start: number;
  readonly end: number;
  readonly groups: GroupTable;
  readonly numbers: Map<Identity, number>;
}

/** The group with this key. It misses any that was opened another way, and the two are merged after the exchange. */
export function groupIn({ groups, numbers }: Pane, key: Identity, inputs: Row): number {
  let group = numbers.get(key);
  if (group === undefined) numbers.set(key, (group = groups.open(inputs)));
  return group;
}

/** What a sender has summed up and not yet sent. */
export class Panes {
  readonly keyOf: (inputs: Row) => Identity;
  private readonly panes = new Map<number, Pane>();

  constructor(
    private readonly grouping: Grouping,
    private readonly windows: Windows | undefined,
  ) {
    this.keyOf = identityAt(keyPositions(grouping));
  }

  get groupCount(): number {
    let count = 0;
    for (const { groups } of this.panes.values()) count += groups.size;
    return count;
  }

  at(time: number): Pane {
    const { windows } = this;
    const start = windows ? windows.paneOf(time) : 0;
    let pane = this.panes.get(start);
    if (!pane) {
      const end = windows ? start + windows.paneMs : Infinity;
      this.panes.set(
        start,
        (pane = { start, end, groups: new GroupTable(this.grouping), numbers: new Map() }),
      );
    }
    return pane;
  }

  /** Removes and returns the panes that have ended by `time`. */
  takeUpTo(time: number): Pane[] {
    const taken = [...this.panes.values()].filter(({ end }) => end <= time);
    for (const { start } of taken) this.panes.delete(start);
    return taken;
  }
}
