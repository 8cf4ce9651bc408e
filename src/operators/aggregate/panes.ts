import type { Row } from '../../model/value.js';
import { identityAt, type Identity } from '../../state/identity.js';
import { GroupTable } from './group-table.js';
import { keyPositions, type Grouping } from './groups.js';
import type { Windows } from './windows.js';

/** The groups of one slice of time, which all windows that cover it share. With no windows there is one pane, which starts at 0 and has no end. */
export interface Pane {
  readonly start: number;
  readonly end: number;
  readonly groups: GroupTable;
  /** The number of each key's group. */
  readonly numbers: Map<Identity, number>;
}

/** What the sending half of an aggregate has summed up and not yet sent. */
export class Panes {
  /** The number of groups in all panes. */
  groupCount = 0;
  private readonly keyOf: (inputs: Row) => Identity;
  private readonly panes = new Map<number, Pane>();

  constructor(
    private readonly grouping: Grouping,
    private readonly windows: Windows | undefined,
  ) {
    this.keyOf = identityAt(keyPositions(grouping));
  }

  /** Finds or opens the group of a row's key. It misses one made by `openGroup`: the two merge after the shuffle. */
  groupOf(pane: Pane, inputs: Row): number {
    const key = this.keyOf(inputs);
    let group = pane.numbers.get(key);
    if (group === undefined) pane.numbers.set(key, (group = this.openGroup(pane, inputs)));
    return group;
  }

  openGroup(pane: Pane, inputs: Row): number {
    this.groupCount++;
    return pane.groups.open(inputs);
  }

  at(time: number): Pane {
    const { windows } = this;
    const start = windows ? windows.paneOf(time) : 0;
    let pane = this.panes.get(start);
    if (!pane) {
      const end = windows ? windows.paneEnd(time) : Infinity;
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
    for (const { start, groups } of taken) {
      this.panes.delete(start);
      this.groupCount -= groups.size;
    }
    return taken;
  }
}
