import { totalmem } from 'node:os';
import { getHeapSpaceStatistics, getHeapStatistics, setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { resourceLimits } from 'node:worker_threads';
import { pathsOf } from '../geo/shapes.js';
import { GeoweirError } from '../model/errors.js';
import { isList, isMap, type Value } from '../model/value.js';
import { TooManyKeysError } from '../state/key-table.js';
import type { TaskState } from '../state/task-state.js';

/** Of the memory that the process may use. The rest is for garbage, and for writing a snapshot. */
const DEFAULT_SHARE = 0.6;
const MAX_SHARE = 0.8;
/** The most of Node's heap limit that only new objects can use. On the main thread of Node 20 it is a quarter of this. */
const YOUNG_BYTES = (resourceLimits.maxYoungGenerationSizeMb ?? 192) * 2 ** 20;
/** After a full collection, memory may grow by this share of the limit before the next. */
const SLACK = 0.1;
/** What is alive is measured when this share of the limit is in use. Tables of keys grow in leaps, and need the rest. */
const MEASURE_SHARE = 0.8;
/** State first spills when this share is alive. */
const FIRST_SPILL_SHARE = 0.7;
/** From then on it gets this share of what cannot spill leaves. The rest is for garbage, so that collections are rare. */
const SPILL_SHARE = 0.45;
/** State spills only between events. Within one, memory may pass the limit by this much, if the process has it. */
const OVERSHOOT = 1.3;
const MAX_OVERSHOOT_SHARE = 0.9;
/** The largest step is found from this many entries of each store. */
const MAX_WEIGHED = 100_000;

/**
 * Tells tasks when to spill, and stops a job that outgrows its memory even so, while it can still say why. It measures
 * the process and not the stores, so that it covers every step and costs them nothing.
 */
export class MemoryGuard {
  readonly holders = new Set<TaskState>();
  limitBytes = Infinity;
  /** The holders that have been asked to spill, and have yet to. */
  private readonly asked = new Set<TaskState>();
  private spillAtBytes = Infinity;
  private hasSpilled = false;
  private stopAtBytes = Infinity;
  private maxBytes = Infinity;
  private isHeapBound = false;
  private collectAtBytes = Infinity;

  constructor(private readonly statedBytes: number | undefined) {
    this.divideAmong(1);
  }

  /** Each thread has a heap of its own, and an equal share of the process's memory and of the stated limit. */
  divideAmong(threads: number): void {
    const heapBytes = lastingHeapBytes();
    const usableBytes = Math.min(
      heapBytes,
      Math.min(process.constrainedMemory() || Infinity, totalmem()) / threads,
    );
    const statedBytes = this.statedBytes === undefined ? undefined : this.statedBytes / threads;
    this.limitBytes = Math.min(statedBytes ?? usableBytes * DEFAULT_SHARE, usableBytes * MAX_SHARE);
    this.isHeapBound = this.limitBytes !== statedBytes && usableBytes === heapBytes;
    this.collectAtBytes = this.limitBytes * MEASURE_SHARE;
    this.spillAtBytes = this.limitBytes * FIRST_SPILL_SHARE;
    this.maxBytes = usableBytes * MAX_OVERSHOOT_SHARE;
    this.stopAtBytes = Math.min(this.limitBytes * OVERSHOOT, this.maxBytes);
  }

  /** Asks for a spill if what is alive, and not garbage, is near the limit. Throws if it is too far past it to wait for that. */
  check(isWithinEvent = false): void {
    // Most new objects are garbage that Node soon clears by itself.
    if (usedBytes() <= this.collectAtBytes || usedBytes() - youngBytes() <= this.collectAtBytes) return;
    const liveBytes = this.measure(this.hasSpilled ? this.limitBytes : this.spillAtBytes);
    if (liveBytes > (isWithinEvent ? this.stopAtBytes : this.maxBytes)) throw this.pastLimit(liveBytes);
    if (liveBytes > this.spillAtBytes) this.askToSpill();
  }

  askToSpill(): void {
    for (const state of this.holders) this.asked.add(state);
  }

  mustSpill(state: TaskState): boolean {
    return this.asked.has(state);
  }

  /** Spills a holder's state, which a checkpoint must have. Throws if all have spilled, and that is not enough. */
  async spill(state: TaskState): Promise<void> {
    await state.spill();
    this.asked.delete(state);
    this.hasSpilled = true;
    const { limitBytes } = this;
    if (this.asked.size > 0 || usedBytes() < limitBytes * SPILL_SHARE) return;
    const leftBytes = this.measure(limitBytes * SPILL_SHARE);
    if (leftBytes > limitBytes) throw this.pastLimit(leftBytes);
    this.spillAtBytes = leftBytes + (limitBytes - leftBytes) * SPILL_SHARE;
  }

  /** Spills a holder that has no changes to keep for a checkpoint, if that is due. `beforeSpill` may flush its steps. */
  async relieve(state: TaskState, beforeSpill?: () => void): Promise<void> {
    this.check();
    if (!this.mustSpill(state)) return;
    beforeSpill?.();
    state.markSaved();
    await this.spill(state);
    await state.compact();
  }

  /** Forgets a holder, and frees its part of the disk. */
  release(state: TaskState): void {
    this.holders.delete(state);
    this.asked.delete(state);
    state.area.close();
  }

  /** Names the step in the error of a `Map`, `Set` or table of keys that can take no more. Others come back as they are. */
  explain(error: unknown): unknown {
    const isFullMap = error instanceof RangeError && /^(Map|Set) maximum size/.test(error.message);
    if (!isFullMap && !(error instanceof TooManyKeysError)) return error;
    return this.stop(
      'A step holds more keys than the limit of 16.7 million in one task.',
      'use more partitions',
    );
  }

  /** What is alive. Buffers are freed only by the collection after the one that finds them dead, so past `doubtBytes` there are two. */
  private measure(doubtBytes: number): number {
    collectGarbage();
    if (usedBytes() > doubtBytes) collectGarbage();
    const liveBytes = usedBytes();
    this.collectAtBytes = Math.max(this.limitBytes * MEASURE_SHARE, liveBytes + this.limitBytes * SLACK);
    return liveBytes;
  }

  private pastLimit(liveBytes: number): GeoweirError {
    const more = this.isHeapBound
      ? 'give Node more memory, as in `NODE_OPTIONS=--max-old-space-size=8192`'
      : 'raise `state.maxMemory`, with as much memory behind it';
    return this.stop(
      `The job holds ${megabytes(liveBytes)} in memory that cannot move to disk, past its limit of ${megabytes(this.limitBytes)}.`,
      more,
    );
  }

  private stop(cause: string, more: string): GeoweirError {
    const steps = new Map<string, { weight: number; items: number }>();
    for (const [id, stores] of [...this.holders].flatMap(({ byStep }) => [...byStep])) {
      const step = steps.get(id) ?? { weight: 0, items: 0 };
      steps.set(id, step);
      for (const store of stores) {
        step.items += store.size;
        let [weight, count] = [0, 0];
        for (const entry of store.entries(false)) {
          weight += weightOf(entry);
          if (++count === MAX_WEIGHED) break;
        }
        step.weight += count < MAX_WEIGHED ? weight : weight * Math.max(1, store.size / count);
      }
    }
    const largest = [...steps]
      .filter(([, { items }]) => items > 0)
      .sort(([, a], [, b]) => b.weight - a.weight)
      .at(0);
    const culprit = largest
      ? `Step \`${largest[0]}\` has the most state: ${largest[1].items} rows or groups. To hold less, ` +
        'shorten its time bound or window, or give its source a smaller `time.maxDelay`.'
      : 'No step holds any state, so that is its tables and buffers.';
    return new GeoweirError(
      'STATE_LIMIT',
      `${cause} ${culprit} The job stops at its last checkpoint. To go on from there, ${more}.`,
    );
  }
}

/** How much of the heap can hold state. Node reports only the whole, and the young part varies with its release. */
function lastingHeapBytes(): number {
  const flags = [process.env.NODE_OPTIONS ?? '', ...process.execArgv].join(' ');
  const stated = [...flags.matchAll(/--max[-_]old[-_]space[-_]size=([1-9]\d*)/g)].at(-1);
  const wholeBytes = getHeapStatistics().heap_size_limit;
  if (stated) return Math.min(wholeBytes, Number(stated[1]) * 2 ** 20);
  return wholeBytes - Math.min(YOUNG_BYTES, wholeBytes / 5);
}

/** With the garbage that has yet to be collected. */
export function usedBytes(): number {
  const { used_heap_size: heap, external_memory: buffers } = getHeapStatistics();
  return heap + buffers;
}

function youngBytes(): number {
  return getHeapSpaceStatistics().find(({ space_name: name }) => name === 'new_space')?.space_used_size ?? 0;
}

let collector: unknown;

function collectGarbage(): void {
  setFlagsFromString('--expose-gc');
  collector ??= runInNewContext('gc');
  if (typeof collector === 'function') Reflect.apply(collector, undefined, []);
}

/** Roughly the bytes that a value takes, to compare one step with another. */
function weightOf(value: Value): number {
  if (typeof value === 'string' || value instanceof Uint8Array) return 16 + value.length;
  if (typeof value !== 'object' || value === null) return 16;
  if (isList(value)) return value.reduce<number>((sum, item) => sum + weightOf(item), 48);
  if (isMap(value)) return weightOf([...value]);
  return value.type === 'Point' ? 72 : pathsOf(value).reduce((sum, path) => sum + 72 * path.length, 72);
}

function megabytes(bytes: number): string {
  return `${Math.round(bytes / 1e6)} MB`;
}
