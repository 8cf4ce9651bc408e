import type { Value } from '../../model/value.js';
import { Dictionary } from '../../model/vector.js';
import { strictUtf8 } from '../text/encoding.js';

/** A longer text seldom repeats. */
const MAX_TEXT_BYTES = 64;
const MAX_CODES = 65_536;
const FIRST_SLOTS = 256;

/** Gives each short text a code by its bytes, so that one which repeats is decoded once. Code 0 is null. */
export class TextCodes {
  private texts: Value[] = [null];
  dictionary = new Dictionary(this.texts);
  /** A hash table of codes with linear probing, at most half full. */
  private slots = new Int32Array(FIRST_SLOTS);
  /** The bytes of all texts. Those of a code end at its place in `ends`, and start where the code before ends. */
  private stored = new Uint8Array(FIRST_SLOTS * MAX_TEXT_BYTES);
  private ends = new Int32Array(FIRST_SLOTS);

  /** Gives 0 for a text that gets no code. Throws a `RowError` if it is not UTF-8. */
  codeOf(bytes: Buffer, start: number, end: number): number {
    if (end - start > MAX_TEXT_BYTES) return 0;
    const { slots, stored, ends } = this;
    const mask = slots.length - 1;
    for (let slot = hashOf(bytes, start, end) & mask; ; slot = (slot + 1) & mask) {
      const code = slots[slot];
      if (code === 0) return this.add(slot, bytes, start, end);
      let from = ends[code - 1];
      if (ends[code] - from !== end - start) continue;
      let at = start;
      while (at < end && bytes[at] === stored[from++]) at++;
      if (at === end) return code;
    }
  }

  /** Starts afresh if there is no room for more. Vectors that have the old dictionary stay valid. */
  renewIfFull(): void {
    if (this.texts.length < MAX_CODES) return;
    this.texts = [null];
    this.dictionary = new Dictionary(this.texts);
    this.slots.fill(0);
  }

  private add(slot: number, bytes: Buffer, start: number, end: number): number {
    const code = this.texts.length;
    if (code === MAX_CODES) return 0;
    this.texts.push(strictUtf8(bytes, start, end));
    let to = this.ends[code - 1];
    for (let at = start; at < end; at++) this.stored[to++] = bytes[at];
    this.ends[code] = to;
    this.slots[slot] = code;
    if (2 * code >= this.slots.length) this.grow();
    return code;
  }

  private grow(): void {
    const size = 2 * this.slots.length;
    const [slots, stored, ends] = [
      new Int32Array(size),
      new Uint8Array((size / 2) * MAX_TEXT_BYTES),
      new Int32Array(size),
    ];
    stored.set(this.stored);
    ends.set(this.ends);
    for (let code = 1; code < this.texts.length; code++) {
      let slot = hashOf(stored, ends[code - 1], ends[code]) & (size - 1);
      while (slots[slot] !== 0) slot = (slot + 1) & (size - 1);
      slots[slot] = code;
    }
    [this.slots, this.stored, this.ends] = [slots, stored, ends];
  }
}

/** FNV-1a, with its upper bits folded into the lower. */
function hashOf(bytes: Uint8Array, start: number, end: number): number {
  let hash = 0x811c9dc5 | 0;
  for (let at = start; at < end; at++) hash = Math.imul(hash ^ bytes[at], 0x01000193);
  return hash ^ (hash >>> 15);
}
