import { withCapacity } from '../../model/growth.js';
import type { Value } from '../../model/value.js';
import { Coded, type Vector } from '../../model/vector.js';
import { identityOf, type Identity } from '../../state/identity.js';
import { KeyedStore } from '../../state/keyed-store.js';
import { Numbering } from '../../state/numbering.js';
import type { SpillArea, Steps } from '../../state/spill/area.js';
import {
  chained,
  type SnapshotEntry,
  type StateRecord,
  type Store,
  type StoreEntry,
} from '../../state/store.js';
import { storedList, storedNumber } from '../../state/stored.js';

/** Where an object was and when: `[time, x, y]`. A stored fix then has its `TRUST`. */
export type Fix = number[];

/** The place of the number that says how far a fix is borne out: one of the three below. */
export const TRUST = 3;
/** The object has had a leg of some length. */
export const MOVED = 0;
/** It has been seen at one time only. */
export const SEEN_ONCE = 1;
/** It has been seen again, but only at the very same position, as a receiver with no fix may repeat one. */
export const UNMOVED = 2;

export function storedFix(stored: Value): Fix {
  return storedList(stored).map(storedNumber);
}

/** An object is four doubles, half a cache line: its time, x and y, and then two integers, its flags and its mark. */
const DOUBLES = 4;
const INTEGERS = 8;
const FLAGS = 6;
const MARK = 7;
const HAS_FIX = 1;
const CHANGED = 2;
const TRUST_SHIFT = 2;
const FIRST_CAPACITY = 64;

/** The codes of a `KeyedStore`'s entries. */
const PUT = 0;
const DELETE = 1;

/**
 * The last fix of each object. Objects that are reporting are numbered and lie in one array, where a report costs one read
 * from memory and not the five of a `Map` of arrays. The others, which were restored or have spilled, wait in a
 * `KeyedStore`. Both parts write that store's entries.
 */
export class FixStore implements Store {
  /** Changes when numbers are freed, after which those given before mean nothing. */
  edition = 0;
  private readonly resting: KeyedStore<Fix>;
  private keys = new Numbering();
  private doubles = new Float64Array(FIRST_CAPACITY * DOUBLES);
  private integers = new Int32Array(this.doubles.buffer);
  private count = 0;
  private changed: number[] = [];
  private expired: Identity[] = [];
  private lastMark = 0;
  private sweptBefore = -Infinity;
  private writesSinceSweep = 0;

  /** An object is forgotten some time after it has been silent for `gapMs`. */
  constructor(private readonly gapMs: number) {
    this.resting = new KeyedStore({
      decode: storedFix,
      timeOf: gapMs < Infinity ? ([time]) => time : undefined,
    });
  }

  get size(): number {
    return this.count + this.resting.size;
  }

  /** Writes the numbers of the first `count` keys. */
  number(keys: Vector, count: number, numbers: Int32Array): void {
    if (keys instanceof Coded) this.keys.write(keys, count, numbers);
    else for (let i = 0; i < count; i++) numbers[i] = this.keys.numberOf(keys.at(i));
    this.doubles = withCapacity(this.doubles, this.keys.values.length * DOUBLES);
    if (this.integers.buffer !== this.doubles.buffer) this.integers = new Int32Array(this.doubles.buffer);
  }

  keyOf(object: number): Identity {
    return identityOf(this.keys.values[object]);
  }

  /** Starts a round in which no object is marked. */
  newMark(): void {
    if (++this.lastMark < 2 ** 30) return;
    for (let at = MARK; at < this.integers.length; at += INTEGERS) this.integers[at] = 0;
    this.lastMark = 1;
  }

  /**
   * Marks the objects from `from` to `to` of a list, and says whether any was marked already. This also brings them into the
   * processor's cache, with many reads under way at once.
   */
  mark(objects: Int32Array, from: number, to: number): boolean {
    const { integers, lastMark } = this;
    let repeats = 0;
    for (let i = from; i < to; i++) {
      const at = objects[i] * INTEGERS + MARK;
      const isRepeat = +(Math.abs(integers[at]) === lastMark);
      integers[at] = lastMark - 2 * isRepeat * lastMark;
      repeats |= isRepeat;
    }
    return repeats !== 0;
  }

  isMarkedTwice(object: number): boolean {
    return this.integers[object * INTEGERS + MARK] === -this.lastMark;
  }

  /** Copies an object's fix into `fix`, if it has one. */
  read(object: number, fix: Fix): boolean {
    if (!(this.integers[object * INTEGERS + FLAGS] & HAS_FIX) && !this.wake(object)) return false;
    const { doubles } = this;
    fix[0] = doubles[object * DOUBLES];
    fix[1] = doubles[object * DOUBLES + 1];
    fix[2] = doubles[object * DOUBLES + 2];
    fix[TRUST] = this.integers[object * INTEGERS + FLAGS] >> TRUST_SHIFT;
    return true;
  }

  /** The object must have been `read`. */
  write(object: number, time: number, x: number, y: number, trust: number): void {
    const { doubles, integers } = this;
    const flags = integers[object * INTEGERS + FLAGS];
    if (!(flags & HAS_FIX)) this.count++;
    if (!(flags & CHANGED)) this.changed.push(object);
    integers[object * INTEGERS + FLAGS] = HAS_FIX | CHANGED | (trust << TRUST_SHIFT);
    doubles[object * DOUBLES] = time;
    doubles[object * DOUBLES + 1] = x;
    doubles[object * DOUBLES + 2] = y;
    this.writesSinceSweep++;
  }

  /** A sweep visits every object, so it waits until time has moved on by a gap, and enough reports have paid for it. */
  forgetSilent(watermark: number): void {
    if (this.gapMs === Infinity) return;
    const before = watermark - this.gapMs;
    this.resting.expireBefore(before);
    if (
      before < this.sweptBefore + this.gapMs ||
      (this.writesSinceSweep < this.count / 8 && before < Infinity)
    )
      return;
    [this.sweptBefore, this.writesSinceSweep] = [before, 0];
    const { doubles, integers } = this;
    const isIdle = (object: number): boolean => !this.hasFix(object) || doubles[object * DOUBLES] < before;
    const idle = this.objects().filter(isIdle);
    if (idle.length === 0) return;
    for (const object of idle.filter((each) => this.hasFix(each))) {
      this.expired.push(this.keyOf(object));
      this.count--;
      integers[object * INTEGERS + FLAGS] = 0;
    }
    this.changed = this.changed.filter((object) => this.hasFix(object));
    this.keys.forget((object) => !this.hasFix(object));
    this.edition++;
  }

  *entries(onlyChanges: boolean): Generator<StoreEntry> {
    if (onlyChanges) for (const key of this.expired) yield [DELETE, Infinity, key];
    yield* this.resting.entries(onlyChanges);
    // In the order of their numbers, they lie one after another in memory.
    yield* this.entriesOf(onlyChanges ? Int32Array.from(this.changed).sort() : this.objects());
  }

  snapshot(): Iterable<SnapshotEntry> {
    return chained([this.resting.snapshot(), this.entriesOf(this.objects())]);
  }

  *spill(area: SpillArea): Steps {
    for (const entry of this.entriesOf(this.objects())) this.resting.restore(entry);
    this.keys = new Numbering();
    this.doubles = new Float64Array(FIRST_CAPACITY * DOUBLES);
    this.integers = new Int32Array(this.doubles.buffer);
    this.count = 0;
    this.edition++;
    yield* this.resting.spill(area);
  }

  horizon(reached: number, goal: number): number {
    return this.resting.horizon(reached, goal);
  }

  markSaved(): void {
    this.resting.markSaved();
    for (const object of this.changed) this.integers[object * INTEGERS + FLAGS] &= ~CHANGED;
    this.changed = [];
    this.expired = [];
  }

  restore(entry: StoreEntry): void {
    this.resting.restore(entry);
  }

  recordsOf(entry: StoreEntry): readonly StateRecord[] {
    return this.resting.recordsOf(entry);
  }

  private hasFix(object: number): boolean {
    return (this.integers[object * INTEGERS + FLAGS] & HAS_FIX) !== 0;
  }

  /** All numbers that have a key. */
  private objects(): Int32Array {
    const { values } = this.keys;
    return new Int32Array(values.length)
      .map((_, object) => object)
      .filter((object) => values[object] !== null);
  }

  private *entriesOf(objects: Int32Array): Generator<StoreEntry> {
    for (const object of objects) {
      const fix = [NaN, NaN, NaN, NaN];
      if (this.hasFix(object) && this.read(object, fix)) yield [PUT, Infinity, this.keyOf(object), fix];
    }
  }

  private wake(object: number): boolean {
    const key = this.keyOf(object);
    const fix = this.resting.get(key);
    if (!fix) return false;
    this.resting.delete(key);
    this.write(object, fix[0], fix[1], fix[2], fix[TRUST]);
    return true;
  }
}
