import type { Value } from '../../model/value.js';
import { Dictionary } from '../../model/vector.js';
import { strictUtf8 } from '../text/encoding.js';
import type { Wire } from './wire.js';

/** A longer text seldom repeats. */
const MAX_TEXT_BYTES = 64;
const MAX_CODES = 65_536;
const FIRST_SLOTS = 256;
/** An entry is a text's length, its hash and its code, and then its bytes in words of four. */
const [HASH, CODE, WORDS] = [1, 2, 3];
const MAX_ENTRY_WORDS = WORDS + MAX_TEXT_BYTES / 4;

/** The text in hand. */
const words = new Int32Array(MAX_TEXT_BYTES / 4);

/** Gives each short text a code by its bytes, so that one which repeats is decoded once. Code 0 is null. */
export class TextCodes {
  private texts: Value[] = [null];
  dictionary = new Dictionary(this.texts);
  /** A hash table with linear probing, at most half full. A slot holds the place of an entry, or 0. */
  private slots = new Int32Array(FIRST_SLOTS);
  private entries = new Int32Array((FIRST_SLOTS / 2 + 1) * MAX_ENTRY_WORDS);
  private used = 1;

  /** The text lies from `start` to where the wire is. Gives 0 if it gets no code. Throws a `RowError` if it is not UTF-8. */
  codeOf(wire: Wire, start: number): number {
    const length = wire.at - start;
    if (length > MAX_TEXT_BYTES) return 0;
    const count = wire.copyWords(start, words);
    let hash = length;
    for (let i = 0; i < count; i++) {
      hash = Math.imul(hash ^ words[i], 0x9e3779b1);
      hash ^= hash >>> 15;
    }
    const { slots, entries } = this;
    const mask = slots.length - 1;
    for (let slot = hash & mask; ; slot = (slot + 1) & mask) {
      const entry = slots[slot];
      if (entry === 0) return this.add(slot, hash, wire, start);
      if (entries[entry + HASH] !== hash || entries[entry] !== length) continue;
      let same = 0;
      while (same < count && words[same] === entries[entry + WORDS + same]) same++;
      if (same === count) return entries[entry + CODE];
    }
  }

  /** Starts afresh if there is no room for more. Vectors that have the old dictionary stay valid. */
  renewIfFull(): void {
    if (this.texts.length < MAX_CODES) return;
    this.texts = [null];
    this.dictionary = new Dictionary(this.texts);
    this.slots.fill(0);
    this.used = 1;
  }

  private add(slot: number, hash: number, { bytes, at: end }: Wire, start: number): number {
    const { texts, entries, used } = this;
    const code = texts.length;
    if (code === MAX_CODES) return 0;
    texts.push(strictUtf8(bytes, start, end));
    const count = (end - start + 3) >> 2;
    entries[used] = end - start;
    entries[used + HASH] = hash;
    entries[used + CODE] = code;
    for (let i = 0; i < count; i++) entries[used + WORDS + i] = words[i];
    this.slots[slot] = used;
    this.used += WORDS + count;
    if (2 * code >= this.slots.length) this.grow();
    return code;
  }

  private grow(): void {
    const size = 2 * this.slots.length;
    const [slots, entries] = [new Int32Array(size), new Int32Array((size / 2 + 1) * MAX_ENTRY_WORDS)];
    entries.set(this.entries);
    for (const entry of this.slots) {
      if (entry === 0) continue;
      let slot = entries[entry + HASH] & (size - 1);
      while (slots[slot] !== 0) slot = (slot + 1) & (size - 1);
      slots[slot] = entry;
    }
    [this.slots, this.entries] = [slots, entries];
  }
}
