import { totalmem } from 'node:os';
import { getHeapStatistics, setFlagsFromString } from 'node:v8';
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
/** State spills when it takes this share of the memory that tables and buffers leave. */
const SPILL_SHARE = 0.7;
/** State spills only after a checkpoint. Until then memory may pass the limit by this much, if the process has it. */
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
  /** What was alive after they last had. */
  private floorBytes = 0;
  private stopAtBytes = Infinity;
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
    this.collectAtBytes = this.limitBytes;
    this.stopAtBytes = Math.min(this.limitBytes * OVERSHOOT, usableBytes * MAX_OVERSHOOT_SHARE);
  }

  /** Asks for a spill if what is alive, and not garbage, is near the limit. Throws if it is far past it. */
  check(): void {
    if (usedBytes() <= this.collectAtBytes) return;
    const { floorBytes, limitBytes } = this;
    const liveBytes = this.measure();
    if (liveBytes > this.stopAtBytes) throw this.pastLimit(liveBytes);
    if (liveBytes > floorBytes + (limitBytes - floorBytes) * SPILL_SHARE) this.askToSpill();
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
    if (this.asked.size > 0 || usedBytes() < this.limitBytes * SPILL_SHARE * SPILL_SHARE) return;
    this.floorBytes = this.measure();
    if (this.floorBytes > this.limitBytes) throw this.pastLimit(this.floorBytes);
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

  private measure(): number {
    collectGarbage();
    const liveBytes = usedBytes();
    this.collectAtBytes = Math.max(this.limitBytes, liveBytes + this.limitBytes * SLACK);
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

let collector: unknown;

/** Twice, because buffers are freed only by the end of the collection after the one that finds them dead. */
function collectGarbage(): void {
  setFlagsFromString('--expose-gc');
  collector ??= runInNewContext('gc');
  for (let i = 0; i < 2; i++) if (typeof collector === 'function') Reflect.apply(collector, undefined, []);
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
