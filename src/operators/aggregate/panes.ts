import { blankRow, noRows, type Row } from '../../model/value.js';
import { identityAt, type Identity } from '../../state/identity.js';
import type { Accumulator } from './accumulator.js';
import { keyPositions, type Grouping } from './groups.js';
import type { Windows } from './windows.js';

/**
 * The groups of one stretch of time, numbered from 0. They lie side by side in a few arrays, since most live only until
 * the next checkpoint, which is just long enough for the garbage collector to move each object twice.
 */
export class Pane {
  /** How many rows each group sums up. */
  readonly counts: number[] = [];
  private readonly keys: Row = noRows();
  private readonly accumulators: Accumulator[] = [];
  private readonly numbers = new Map<Identity, number>();

  /** With no windows there is one pane, which starts at 0 and has no end. */
  constructor(
    private readonly grouping: Grouping,
    readonly start: number,
    readonly end: number,
  ) {}

  /** The number of the group with this key, which is opened if it is new. */
  numberOf(key: Identity, inputs: Row): number {
    let group = this.numbers.get(key);
    if (group === undefined) this.numbers.set(key, (group = this.open(inputs)));
    return group;
  }

  /** Makes a group for the key of these inputs. It does no harm if there is one already, as both are merged later. */
  open(inputs: Row): number {
    const { keyCount, accumulators } = this.grouping;
    for (let position = 1; position <= keyCount; position++) this.keys.push(inputs[position]);
    for (const create of accumulators) this.accumulators.push(create());
    return this.counts.push(0) - 1;
  }

  add(group: number, inputs: Row): void {
    const { length } = this.grouping.accumulators;
    this.counts[group]++;
    for (let i = 0; i < length; i++) this.accumulators[group * length + i].add(inputs);
  }

  accumulatorOf(group: number, index: number): Accumulator {
    return this.accumulators[group * this.grouping.accumulators.length + index];
  }

  /** As `Group.partial` gives it. */
  partial(group: number): Row {
    const { keyCount, accumulators } = this.grouping;
    const partial = blankRow(2 + keyCount + accumulators.length);
    partial[0] = this.start;
    for (let i = 0; i < keyCount; i++) partial[1 + i] = this.keys[group * keyCount + i];
    partial[1 + keyCount] = this.counts[group];
    for (let i = 0; i < accumulators.length; i++)
      partial[2 + keyCount + i] = this.accumulatorOf(group, i).partial();
    return partial;
  }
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
    for (const { counts } of this.panes.values()) count += counts.length;
    return count;
  }

  at(time: number): Pane {
    const { windows } = this;
    const start = windows ? windows.paneOf(time) : 0;
    let pane = this.panes.get(start);
    if (!pane)
      this.panes.set(
        start,
        (pane = new Pane(this.grouping, start, windows ? start + windows.paneMs : Infinity)),
      );
    return pane;
  }

  /** Removes and returns the panes that have ended by `time`. */
  takeUpTo(time: number): Pane[] {
    const taken = [...this.panes.values()].filter(({ end }) => end <= time);
    for (const { start } of taken) this.panes.delete(start);
    return taken;
  }
}
