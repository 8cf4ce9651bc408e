import { BATCH_ROWS } from '../../model/stream.js';
import { blankRow, type Row } from '../../model/value.js';
import { Coded, Constant, Numbers, type Dictionary, type Vector } from '../../model/vector.js';
import type { Vectors } from '../../model/vectors.js';
import type { Typed } from '../../query/typed.js';
import { Numbering } from '../../state/numbering.js';
import { DistinctLog } from './distinct-log.js';
import type { Grouping } from './groups.js';
import type { Pane, Panes } from './panes.js';

/** An accumulator of a `distinct`, and where its argument is among a row's inputs. */
export interface DistinctCall {
  readonly accumulator: number;
  readonly position: number;
}

export interface VectorGrouping extends Grouping {
  readonly hasWindows: boolean;
  /** A row's time (or 0), key and arguments. */
  readonly inputs: readonly Typed[];
  readonly distincts: readonly DistinctCall[];
}

/** The groups of at most this many codes are at hand. Others share their places. */
const MOST_CACHED = 2 ** 16;
/** When this many values have been logged, they go to their accumulators, which drop the repeats. */
const MOST_LOGGED = 2 ** 21;

/** What is kept beside a pane. `serial` stands for the pane and its keys' dictionary together. */
interface Notes {
  dictionary: Dictionary | undefined;
  serial: number;
  readonly logs: readonly DistinctLog[];
}

/** The group of each row of the batch in hand. */
const groupNumbers = new Int32Array(BATCH_ROWS);

/** Sums vectors up with no row made. It serves an aggregate whose keys and arguments are plain columns. */
export class VectorSums {
  private readonly notes = new Map<Pane, Notes>();
  /** For a code's place: that code, a serial, and the number of the group that they stand for. */
  private cache = new Int32Array(0);
  private lastSerial = 0;
  /** One for each `distinct`, as values of different types may have one identity. */
  private numberings: Numbering[];
  private logged = 0;
  private readonly valueNumbers: Int32Array[];

  constructor(
    private readonly plan: VectorGrouping,
    private readonly panes: Panes,
  ) {
    this.numberings = plan.distincts.map(() => new Numbering());
    this.valueNumbers = plan.distincts.map(() => new Int32Array(BATCH_ROWS));
  }

  /** Says whether it took them. */
  add(vectors: Vectors): boolean {
    const { plan, panes } = this;
    const columns = plan.inputs.map((input) => vectorOf(input, vectors));
    const [times] = columns;
    if (!columns.every((column) => column !== undefined) || (plan.hasWindows && !(times instanceof Numbers)))
      return false;
    const logs = plan.distincts.map(({ position }, index) => {
      const values = columns[position];
      if (!(values instanceof Coded)) return false;
      this.numberings[index].write(values, vectors.length, this.valueNumbers[index]);
      this.logged += vectors.length;
      columns[position] = new Constant(null);
      return true;
    });
    const onlyCounts = logs.filter(Boolean).length === plan.accumulators.length;
    const inputs = blankRow(columns.length);
    for (let from = 0, to; from < vectors.length; from = to) {
      const timed = plan.hasWindows && times instanceof Numbers ? times.values : undefined;
      const pane = panes.at(timed ? timed[from] : 0);
      const notes = this.notesOf(pane);
      to = timed ? endOfRun(timed, from, vectors.length, pane) : vectors.length;
      this.findGroups(pane, notes, columns, inputs, from, to);
      if (onlyCounts) countRows(pane, from, to);
      else addRows(pane, columns, inputs, from, to);
      for (let i = 0; i < logs.length; i++)
        if (logs[i]) notes.logs[i].add(groupNumbers, this.valueNumbers[i], from, to);
    }
    if (this.logged > MOST_LOGGED) for (const pane of this.notes.keys()) this.settle(pane);
    return true;
  }

  /** Gives a pane's groups all that is kept for them here. */
  settle(pane: Pane): void {
    const { groups } = pane;
    this.notes.get(pane)?.logs.forEach((log, index) => {
      const { accumulator } = this.plan.distincts[index];
      log.empty(groups.length, this.numberings[index], (group, values) =>
        groups[group].accumulators[accumulator].merge(values),
      );
    });
    if (!this.notes.delete(pane) || this.notes.size > 0) return;
    this.logged = 0;
    this.numberings = this.numberings.map((each) => (each.size > MOST_CACHED ? new Numbering() : each));
  }

  private notesOf(pane: Pane): Notes {
    let notes = this.notes.get(pane);
    if (!notes) {
      notes = { dictionary: undefined, serial: 0, logs: this.plan.distincts.map(() => new DistinctLog()) };
      this.notes.set(pane, notes);
    }
    return notes;
  }

  private findGroups(
    pane: Pane,
    notes: Notes,
    columns: readonly Vector[],
    inputs: Row,
    from: number,
    to: number,
  ): void {
    const { panes } = this;
    const { keyCount } = this.plan;
    const lookUp = (row: number): number => {
      for (let position = 1; position <= keyCount; position++) inputs[position] = columns[position].at(row);
      return panes.numberIn(pane, panes.keyOf(inputs), inputs);
    };
    const key = columns.at(1);
    if (keyCount === 0) groupNumbers.fill(lookUp(from), from, to);
    else if (keyCount === 1 && key instanceof Coded) {
      const serial = this.serialFor(notes, key.dictionary);
      findCached(this.cache, serial, key.codes, from, to, lookUp);
    } else for (let row = from; row < to; row++) groupNumbers[row] = lookUp(row);
  }

  private serialFor(notes: Notes, dictionary: Dictionary): number {
    const wanted = 3 * Math.min(MOST_CACHED, 2 ** Math.ceil(Math.log2(dictionary.size + 1)));
    if (this.cache.length < wanted) this.cache = new Int32Array(wanted);
    if (notes.dictionary === dictionary) return notes.serial;
    if (this.lastSerial === 2 ** 30) {
      this.cache.fill((this.lastSerial = 0));
      for (const each of this.notes.values()) each.dictionary = undefined;
    }
    notes.dictionary = dictionary;
    return (notes.serial = ++this.lastSerial);
  }
}

function vectorOf(input: Typed, vectors: Vectors): Vector | undefined {
  if (input.kind === 'constant') return new Constant(input.value);
  return input.kind === 'column' ? vectors.at(input.index) : undefined;
}

/** The first row after `from` whose time is not in the pane. */
function endOfRun(times: Float64Array, from: number, length: number, { start, end }: Pane): number {
  let row = from + 1;
  while (row < length && times[row] >= start && times[row] < end) row++;
  return row;
}

function findCached(
  cache: Int32Array,
  serial: number,
  codes: Int32Array,
  from: number,
  to: number,
  lookUp: (row: number) => number,
): void {
  const mask = ((cache.length / 3) | 0) - 1;
  for (let row = from; row < to; row++) {
    const code = codes[row];
    const at = 3 * (code & mask);
    if (cache[at] !== code || cache[at + 1] !== serial) {
      cache[at] = code;
      cache[at + 1] = serial;
      cache[at + 2] = lookUp(row);
    }
    groupNumbers[row] = cache[at + 2];
  }
}

function countRows({ groups }: Pane, from: number, to: number): void {
  for (let row = from; row < to; row++) groups[groupNumbers[row]].rows++;
}

function addRows({ groups }: Pane, columns: readonly Vector[], inputs: Row, from: number, to: number): void {
  const firstArgument = 1 + groups[0].key.length;
  for (let row = from; row < to; row++) {
    inputs[0] = columns[0].at(row);
    for (let at = firstArgument; at < columns.length; at++) inputs[at] = columns[at].at(row);
    groups[groupNumbers[row]].add(inputs);
  }
}
