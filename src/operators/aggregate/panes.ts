import type { Row } from '../../model/value.js';
import { identityAt, type Identity } from '../../state/identity.js';
import { Group, keyPositions, type Grouping } from './groups.js';
import type { Windows } from './windows.js';

/** The groups of one stretch of time, numbered from 0. */
export class Pane {
  readonly groups: Group[] = [];
  readonly numbers = new Map<Identity, number>();

  /** With no windows there is one pane, which starts at 0 and has no end. */
  constructor(
    readonly start: number,
    readonly end: number,
  ) {}
}

/** What a sender has summed up and not yet sent. */
export class Panes {
  groupCount = 0;
  readonly keyOf: (inputs: Row) => Identity;
  private readonly panes = new Map<number, Pane>();

  constructor(
    private readonly grouping: Grouping,
    private readonly windows: Windows | undefined,
  ) {
    this.keyOf = identityAt(keyPositions(grouping));
  }

  at(time: number): Pane {
    const { windows } = this;
    const start = windows ? windows.paneOf(time) : 0;
    let pane = this.panes.get(start);
    if (!pane) this.panes.set(start, (pane = new Pane(start, windows ? start + windows.paneMs : Infinity)));
    return pane;
  }

  /** The number of the group with this key, which is made if it is new. */
  numberIn(pane: Pane, key: Identity, inputs: Row): number {
    let number = pane.numbers.get(key);
    if (number === undefined) {
      pane.numbers.set(key, (number = pane.groups.push(new Group(this.grouping, inputs)) - 1));
      this.groupCount++;
    }
    return number;
  }

  /** Removes and returns the panes that have ended by `time`. */
  takeUpTo(time: number): Pane[] {
    const taken: Pane[] = [];
    for (const pane of this.panes.values()) {
      if (pane.end > time) continue;
      taken.push(pane);
      this.groupCount -= pane.groups.length;
      this.panes.delete(pane.start);
    }
    return taken;
  }
}
