import type { Batch } from '../../model/batch.js';
import { withCapacity } from '../../model/growth.js';
import { BATCH_ROWS } from '../../model/stream.js';
import { blankRow, type Row } from '../../model/value.js';
import { Coded, Numbers, type Vector } from '../../model/vector.js';
import { Numbering } from '../../state/numbering.js';
import { storedNumber } from '../../state/stored.js';
import { DistinctLog } from './distinct-log.js';
import type { Grouping } from './groups.js';
import type { Pane, Panes } from './panes.js';
import type { Windows } from './windows.js';

/** An accumulator of a `distinct`, and where its argument is among a row's inputs. */
export interface DistinctCall {
  readonly accumulator: number;
  readonly position: number;
}

export interface VectorGrouping extends Grouping {
  readonly windows: Windows | undefined;
  readonly distincts: readonly DistinctCall[];
  /** The tasks of a thread often meet the same few keys, so they share the keys' ids until those prove to be many. */
  readonly commonKeys: Numbering;
}

/** A numbering with more values than this starts afresh when no pane uses it. */
const MAX_NUMBERED = 2 ** 17;
/** Each pane allocates a slot for every key id. Tasks share ids, so cap them to limit the waste. */
const MAX_COMMON_KEYS = 2 ** 15;
/** When the logs hold this many integers, all go to their accumulators, which drop the repeats. */
const MAX_LOGGED = 2 ** 22;
/** At most this many panes have a cache. Where times are in no order, the others do without. */
const MAX_CACHED_PANES = 16;

/** What lets a pane take dictionary-coded columns by their ids, with no value read. */
interface PaneCache {
  /** For each key id, one more than the number of its group, or 0 if it has none yet. */
  groups: Int32Array;
  /** One for each `distinct`. */
  readonly logs: readonly DistinctLog[];
}

/** The batch being added. */
interface Columns {
  readonly vectors: readonly Vector[];
  /** For each of `numberings` whose column is dictionary-coded, the id of each row's value. */
  readonly ids: readonly (Int32Array | undefined)[];
  /** Holds one row's values at a time, for the accumulators. */
  readonly inputs: Row;
}

/** Scratch space for the batch being added: each row's group, and the arrays of `ids`. */
const groups = new Int32Array(BATCH_ROWS);
const idBuffers: Int32Array[] = [];

/**
 * Adds batches to the groups of an aggregate's panes. It takes each run of rows that fall in one pane, finds all their
 * groups, and then updates those. A dictionary-coded key or `distinct` argument goes by integer ids, with no hashing.
 */
export class VectorSums {
  private readonly caches = new Map<Pane, PaneCache>();
  private logged = 0;
  /** One for the argument of each `distinct`, and last the key's. They are apart as values of two types may look equal. */
  private numberings: Numbering[];

  constructor(
    private readonly plan: VectorGrouping,
    private readonly panes: Panes,
  ) {
    this.numberings = [...plan.distincts.map(() => new Numbering()), plan.commonKeys];
  }

  /** The columns of `batch` are the time, the key and the arguments. */
  add(batch: Batch): void {
    const { plan, panes } = this;
    const { length } = batch;
    if (plan.commonKeys.size > MAX_COMMON_KEYS && this.numberings.includes(plan.commonKeys)) {
      this.flushAll();
      this.numberings[plan.distincts.length] = new Numbering();
    }
    const vectors = batch.columns();
    const times = plan.windows && timesIn(vectors[0], length);
    const numbered = [
      ...plan.distincts.map(({ position }) => vectors[position]),
      plan.keyCount === 1 && vectors[1],
    ];
    const ids = numbered.map((vector, index) => {
      if (!(vector instanceof Coded)) return undefined;
      this.numberings[index].write(vector, length, (idBuffers[index] ??= new Int32Array(BATCH_ROWS)));
      return idBuffers[index];
    });
    const columns = { vectors, ids, inputs: blankRow(vectors.length) };
    for (let from = 0, to; from < length; from = to) {
      const pane = panes.at(times ? times[from] : 0);
      to = times ? endOfRun(times, from, length, pane) : length;
      this.addRun(pane, columns, from, to);
    }
    const isFull = this.logged > MAX_LOGGED || this.numberings.some(({ size }) => size > 2 * MAX_NUMBERED);
    if (isFull) this.flushAll();
  }

  /** Gives a pane's accumulators the values that were logged for them, and drops its cache. */
  flush(pane: Pane): void {
    this.caches.get(pane)?.logs.forEach((log, index) => {
      const { accumulator } = this.plan.distincts[index];
      this.logged -= log.length;
      log.drain(pane.groups.size, this.numberings[index], (group, values) =>
        pane.groups.accumulatorOf(group, accumulator).merge(values),
      );
    });
    if (!this.caches.delete(pane) || this.caches.size > 0) return;
    this.numberings = this.numberings.map((each) => (each.size > MAX_NUMBERED ? new Numbering() : each));
  }

  private flushAll(): void {
    for (const pane of this.caches.keys()) this.flush(pane);
  }

  private addRun(pane: Pane, columns: Columns, from: number, to: number): void {
    const { distincts, accumulators } = this.plan;
    const cache = this.cacheOf(pane);
    this.findGroups(pane, cache, columns, from, to);
    let logs = 0;
    for (let index = 0; cache && index < distincts.length; index++) {
      const ids = columns.ids[index];
      if (!ids) continue;
      this.logged += cache.logs[index].add(groups, ids, from, to);
      logs++;
    }
    if (logs === accumulators.length) countRows(pane.groups.counts, from, to);
    else this.accumulate(pane, columns, cache !== undefined, from, to);
  }

  private cacheOf(pane: Pane): PaneCache | undefined {
    let cache = this.caches.get(pane);
    if (!cache && this.caches.size < MAX_CACHED_PANES) {
      cache = { groups: new Int32Array(0), logs: this.plan.distincts.map(() => new DistinctLog()) };
      this.caches.set(pane, cache);
    }
    return cache;
  }

  private findGroups(
    pane: Pane,
    cache: PaneCache | undefined,
    columns: Columns,
    from: number,
    to: number,
  ): void {
    const { plan, panes } = this;
    const { keyCount, distincts } = plan;
    const { vectors, inputs } = columns;
    const keys = columns.ids[distincts.length];
    if (keyCount === 0) groups.fill(panes.groupOf(pane, inputs), from, to);
    else if (cache && keys) {
      const { values } = this.numberings[distincts.length];
      const known = (cache.groups = withCapacity(cache.groups, values.length));
      for (let row = from; row < to; row++) {
        if (known[keys[row]] === 0) {
          inputs[1] = vectors[1].at(row);
          known[keys[row]] = 1 + panes.openGroup(pane, inputs);
        }
        groups[row] = known[keys[row]] - 1;
      }
    } else {
      for (let row = from; row < to; row++) {
        for (let position = 1; position <= keyCount; position++) inputs[position] = vectors[position].at(row);
        groups[row] = panes.groupOf(pane, inputs);
      }
    }
  }

  /** A `distinct` whose values were logged is given nulls, which it passes over. */
  private accumulate(
    pane: Pane,
    { vectors, ids, inputs }: Columns,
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
        if (ids[i]) inputs[distincts[i].position] = null;
      pane.groups.add(groups[row], inputs);
    }
  }
}

function timesIn(vector: Vector, length: number): Float64Array {
  if (vector instanceof Numbers) return vector.values;
  return new Float64Array(length).map((_, row) => storedNumber(vector.at(row)));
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
