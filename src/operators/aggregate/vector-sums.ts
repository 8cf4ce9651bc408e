import type { Batch } from '../../model/batch.js';
import { withCapacity } from '../../model/growth.js';
import { BATCH_ROWS } from '../../model/stream.js';
import { blankRow, type Row } from '../../model/value.js';
import { Coded, Constant, Numbers, type Vector } from '../../model/vector.js';
import type { Typed } from '../../query/typed.js';
import { Numbering } from '../../state/numbering.js';
import { DistinctLog } from './distinct-log.js';
import type { Grouping } from './groups.js';
import { groupIn, type Pane, type Panes } from './panes.js';
import type { Windows } from './windows.js';

/** An accumulator of a `distinct`, and where its argument is among a row's inputs. */
export interface DistinctCall {
  readonly accumulator: number;
  readonly position: number;
}

export interface VectorGrouping extends Grouping {
  readonly windows: Windows | undefined;
  /** A row's time (or 0), key and arguments. */
  readonly inputs: readonly Typed[];
  readonly distincts: readonly DistinctCall[];
  /** The tasks of a thread often meet the same few keys, so they number them together until those prove to be many. */
  readonly commonKeys: Numbering;
}

/** A numbering with more values than this starts afresh when no pane uses it. */
const MAX_NUMBERED = 2 ** 17;
/** Each pane has room for all the numbers of its keys, which for the common ones is mostly other tasks' room. */
const MAX_COMMON_KEYS = 2 ** 15;
/** When the logs hold this many integers, all go to their accumulators, which drop the repeats. */
const MAX_NOTED = 2 ** 22;
/** Notes are kept for so many panes. Where times are in no order, the others do without. */
const MAX_NOTED_PANES = 16;

/** What is kept beside a pane. */
interface Notes {
  /** By the number of a key, one more than that of its group. */
  groups: Int32Array;
  readonly logs: readonly DistinctLog[];
}

/** The batch in hand. `numbers` has those of the values of each of `numberings`, where it can number them. */
interface Columns {
  readonly vectors: readonly Vector[];
  readonly numbers: readonly (Int32Array | undefined)[];
  readonly inputs: Row;
}

/** For each row of the batch in hand, its group, and the numbers of its values. */
const groups = new Int32Array(BATCH_ROWS);
const numberRooms: Int32Array[] = [];

/** Sums vectors up with no row made. It serves an aggregate whose keys and arguments are plain columns. */
export class VectorSums {
  private readonly notes = new Map<Pane, Notes>();
  private noted = 0;
  /** Of the argument of each `distinct`, and last of the key. Values of two types may have one identity. */
  private numberings: Numbering[];

  constructor(
    private readonly plan: VectorGrouping,
    private readonly panes: Panes,
  ) {
    this.numberings = [...plan.distincts.map(() => new Numbering()), plan.commonKeys];
  }

  /** Says whether it took them. */
  add(batch: Batch): boolean {
    const { plan, panes } = this;
    const { length } = batch;
    if (plan.commonKeys.size > MAX_COMMON_KEYS && this.numberings.includes(plan.commonKeys)) {
      this.settleAll();
      this.numberings[plan.distincts.length] = new Numbering();
    }
    const vectors = plan.inputs.map((input) => vectorOf(input, batch));
    const times = plan.windows && vectors[0] instanceof Numbers ? vectors[0].values : undefined;
    if (!vectors.every((vector) => vector !== undefined) || (plan.windows && !times)) return false;
    const numbered = [
      ...plan.distincts.map(({ position }) => vectors[position]),
      plan.keyCount === 1 && vectors[1],
    ];
    const numbers = numbered.map((vector, index) => {
      if (!(vector instanceof Coded)) return undefined;
      this.numberings[index].write(vector, length, (numberRooms[index] ??= new Int32Array(BATCH_ROWS)));
      return numberRooms[index];
    });
    const columns = { vectors, numbers, inputs: blankRow(vectors.length) };
    for (let from = 0, to; from < length; from = to) {
      const pane = panes.at(times ? times[from] : 0);
      to = times ? endOfRun(times, from, length, pane) : length;
      this.addRun(pane, columns, from, to);
    }
    const isFull = this.noted > MAX_NOTED || this.numberings.some(({ size }) => size > 2 * MAX_NUMBERED);
    if (isFull) this.settleAll();
    return true;
  }

  /** Gives a pane's groups all that is kept for them here. */
  settle(pane: Pane): void {
    this.notes.get(pane)?.logs.forEach((log, index) => {
      const { accumulator } = this.plan.distincts[index];
      this.noted -= log.length;
      log.empty(pane.groups.size, this.numberings[index], (group, values) =>
        pane.groups.accumulatorOf(group, accumulator).merge(values),
      );
    });
    if (!this.notes.delete(pane) || this.notes.size > 0) return;
    this.numberings = this.numberings.map((each) => (each.size > MAX_NUMBERED ? new Numbering() : each));
  }

  private settleAll(): void {
    for (const pane of this.notes.keys()) this.settle(pane);
  }

  private addRun(pane: Pane, columns: Columns, from: number, to: number): void {
    const { distincts, accumulators } = this.plan;
    const notes = this.notesOf(pane);
    this.findGroups(pane, notes, columns, from, to);
    let logged = 0;
    for (let index = 0; notes && index < distincts.length; index++) {
      const numbers = columns.numbers[index];
      if (!numbers) continue;
      this.noted += notes.logs[index].add(groups, numbers, from, to);
      logged++;
    }
    if (logged === accumulators.length) countRows(pane.groups.counts, from, to);
    else this.addRows(pane, columns, notes !== undefined, from, to);
  }

  private notesOf(pane: Pane): Notes | undefined {
    let notes = this.notes.get(pane);
    if (!notes && this.notes.size < MAX_NOTED_PANES) {
      notes = { groups: new Int32Array(0), logs: this.plan.distincts.map(() => new DistinctLog()) };
      this.notes.set(pane, notes);
    }
    return notes;
  }

  private findGroups(pane: Pane, notes: Notes | undefined, columns: Columns, from: number, to: number): void {
    const { keyCount, distincts } = this.plan;
    const { vectors, inputs } = columns;
    const keys = columns.numbers[distincts.length];
    if (keyCount === 0) groups.fill(groupIn(pane, this.panes.keyOf(inputs), inputs), from, to);
    else if (notes && keys) {
      const { values } = this.numberings[distincts.length];
      const known = (notes.groups = withCapacity(notes.groups, values.length));
      for (let row = from; row < to; row++) {
        if (known[keys[row]] === 0) {
          inputs[1] = vectors[1].at(row);
          known[keys[row]] = 1 + pane.groups.open(inputs);
        }
        groups[row] = known[keys[row]] - 1;
      }
    } else {
      for (let row = from; row < to; row++) {
        for (let position = 1; position <= keyCount; position++) inputs[position] = vectors[position].at(row);
        groups[row] = groupIn(pane, this.panes.keyOf(inputs), inputs);
      }
    }
  }

  /** A `distinct` whose values were logged is given nulls, which it passes over. */
  private addRows(
    pane: Pane,
    { vectors, numbers, inputs }: Columns,
    areLogged: boolean,
    from: number,
    to: number,
  ): void {
    const { keyCount, distincts } = this.plan;
    for (let row = from; row < to; row++) {
      inputs[0] = vectors[0].at(row);
      for (let position = 1 + keyCount; position < vectors.length; position++)
        inputs[position] = vectors[position].at(row);
      for (let i = 0; areLogged && i < distincts.length; i++)
        if (numbers[i]) inputs[distincts[i].position] = null;
      pane.groups.add(groups[row], inputs);
    }
  }
}

function vectorOf(input: Typed, batch: Batch): Vector | undefined {
  if (input.kind === 'constant') return new Constant(input.value);
  return input.kind === 'column' ? batch.column(input.index) : undefined;
}

/** The first row after `from` whose time is not in the pane. */
function endOfRun(times: Float64Array, from: number, length: number, { start, end }: Pane): number {
  let row = from + 1;
  while (row < length && times[row] >= start && times[row] < end) row++;
  return row;
}

function countRows(counts: number[], from: number, to: number): void {
  for (let row = from; row < to; row++) counts[groups[row]]++;
}
