import { setImmediate as yieldThread } from 'node:timers/promises';
import type { Value } from '../model/value.js';
import type { EntrySource } from './entry.js';
import { KeyedStore, type KeyedOptions } from './keyed-store.js';
import { RowBuffer, type RowRouting } from './row-buffer.js';
import { SpillArea } from './spill/area.js';
import { Disk } from './spill/disk.js';
import { ValueWriter } from './value-codec.js';
import type { StateRecord, Store } from './store.js';

/** The kinds of state that a step can ask for. Each is restored before the first event, and `name` is stored with it. */
export class StepState {
  constructor(
    private readonly register: (name: string, store: Store) => void,
    private readonly opened: () => readonly Store[],
  ) {}

  /** As `Store.isBehind`, for any of the step's stores. */
  get isBehind(): boolean {
    return this.opened().some(({ isBehind }) => isBehind);
  }

  /** The least `Store.horizon` of the step's stores. */
  horizon(reached: number, goal: number): number {
    let least = Infinity;
    for (const store of this.opened()) least = Math.min(least, store.horizon?.(reached, goal) ?? Infinity);
    return least;
  }

  /** Values by key, which may belong to a window or expire. */
  keyed<T extends Value>(name: string, options: KeyedOptions<T>): KeyedStore<T> {
    return this.open(name, KeyedStore<T>, options);
  }

  /** Rows that wait for the watermark. */
  buffer<Notes>(name: string, routing: RowRouting): RowBuffer<Notes> {
    return this.open(name, RowBuffer<Notes>, routing);
  }

  /** The watermark that the step has reached. It is a buffer that is given no rows. */
  watermark(name: string): Pick<RowBuffer<never>, 'watermark' | 'release'> {
    return this.buffer<never>(name, { keyOf: () => null });
  }

  /** A store with a layout of its own, for a step whose speed depends on that. */
  open<S extends Store, Args extends unknown[]>(
    name: string,
    Kind: new (...args: Args) => S,
    ...args: Args
  ): S {
    const store = new Kind(...args);
    this.register(name, store);
    return store;
  }
}

function encoded(store: Store): Uint8Array {
  const writer = new ValueWriter();
  for (const entry of store.entries(false)) writer.write(entry);
  return writer.bytes();
}

/** All the state of one task. The runtime checkpoints, measures and moves it with no help from the steps. */
export class TaskState {
  /** By the name that checkpoints use: the step's id, a slash, and the name that the step gave. */
  readonly stores = new Map<string, Store>();
  readonly byStep = new Map<string, Store[]>();

  readonly area: SpillArea;

  constructor(disk = new Disk()) {
    this.area = new SpillArea(disk);
  }

  forStep(id: string): StepState {
    return new StepState(
      (name, store) => {
        this.stores.set(`${id}/${name}`, store);
        this.byStep.set(id, [...(this.byStep.get(id) ?? []), store]);
      },
      () => this.byStep.get(id) ?? [],
    );
  }

  /** Stores track their changes until this is called, so a task that writes no checkpoints must call it too. */
  markSaved(): void {
    for (const store of this.stores.values()) store.markSaved();
  }

  /** Moves all that can spill to disk, and lets others have the thread meanwhile. It must follow `markSaved`. */
  async spill(): Promise<void> {
    const { area } = this;
    for (const store of this.stores.values()) {
      for (const steps = store.spill?.(area); steps?.next().done === false;) await this.pause();
    }
  }

  /** Merges runs on disk until none is due, or for about this long. */
  async compact(limitMs = Infinity): Promise<void> {
    for (const endMs = performance.now() + limitMs; this.area.needsCompaction;) {
      this.area.compactSome();
      if (performance.now() >= endMs) return;
      await this.pause();
    }
  }

  /** What the stores hold now, just after `markSaved`. It can be read while they change, until the signal aborts. */
  snapshot(signal: AbortSignal): Map<string, EntrySource> {
    this.area.keepUntil(signal);
    return new Map(
      Array.from(this.stores, ([name, store]) => {
        const entries = store.snapshot?.(signal) ?? [encoded(store)];
        return [name, { entries: () => entries }];
      }),
    );
  }

  private async pause(): Promise<void> {
    await yieldThread();
    if (this.area.isClosed) throw new Error('The task was closed while its state moved on disk.');
  }

  /** Each record, after the name of its store. Reading them leaves the next checkpoint as it would have been. */
  *records(): Generator<[store: string, record: StateRecord]> {
    for (const [name, store] of this.stores)
      for (const entry of store.entries(false))
        for (const record of store.recordsOf(entry)) yield [name, record];
  }
}
