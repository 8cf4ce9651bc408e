// Writes text, numbers and dates straight to UTF-8, with no string for each cell.
import { DAY_MS, FARTHEST_DATE_MS, formatDate } from '../../model/dates.js';
import { MIB } from '../limits.js';

const FIRST_BYTES = 1 << 16;
const MAX_IDLE_BYTES = 8 * MIB;
/** No number or date is longer. */
const MAX_NUMERAL_BYTES = 32;
const DAY_SLOTS = 1 << 15;
const CLOCK_LENGTH = '00:00:00.000Z'.length;

const MINUS = 45;
const DOT = 46;
const ZERO = 48;
const COLON = 58;
const LETTER_Z = 90;

/** Text that is written again and again, as little-endian words of its UTF-8. */
export class Literal {
  readonly length: number;
  readonly words: Int32Array;

  constructor(text: string) {
    const bytes = Buffer.from(`${text}\0\0\0`);
    this.length = bytes.length - 3;
    this.words = new Int32Array(bytes.length >> 2).map((_, index) => bytes.readInt32LE(4 * index));
  }
}

/** For `TextBuffer.plain`: a 1 for each ASCII character that `special` does not match. */
export function plainCharacters(special: RegExp): Uint8Array {
  return new Uint8Array(128).map((_, code) => Number(!special.test(String.fromCharCode(code))));
}

export class TextBuffer {
  /** Setting it lower takes back what was written. */
  length = 0;
  private bytes = Buffer.alloc(0);
  private view = new DataView(this.bytes.buffer);
  /** The text of recent days, up to the `T`, each in the slot of its number's low bits. */
  private readonly days = new Float64Array(DAY_SLOTS).fill(NaN);
  private readonly dayTexts = new Array<Literal>(DAY_SLOTS);

  /** A copy of what was written. */
  toBuffer(): Buffer {
    return Buffer.from(this.bytes.subarray(0, this.length));
  }

  toString(): string {
    return this.bytes.toString('utf8', 0, this.length);
  }

  clear(): this {
    this.length = 0;
    if (this.bytes.length > MAX_IDLE_BYTES) this.resize(FIRST_BYTES);
    return this;
  }

  byte(code: number): void {
    this.reserve(1);
    this.bytes[this.length++] = code;
  }

  literal({ words, length }: Literal): void {
    this.reserve(length + 3);
    const { view, length: start } = this;
    for (let i = 0; i < words.length; i++) view.setInt32(start + 4 * i, words[i], true);
    this.length = start + length;
  }

  text(text: string): void {
    this.reserve(3 * text.length);
    this.length += this.bytes.write(text, this.length);
  }

  /** Writes text that has only these `plainCharacters`. Any other is not written, and gives false. */
  plain(text: string, isPlain: Uint8Array): boolean {
    const count = text.length;
    this.reserve(count);
    const { bytes, length } = this;
    for (let i = 0; i < count; i++) {
      const code = text.charCodeAt(i);
      if (code > 127 || isPlain[code] === 0) return false;
      bytes[length + i] = code;
    }
    this.length = length + count;
    return true;
  }

  /** Writes what `numeralOf` gives, which says why six places are exact. */
  number(value: number): void {
    this.reserve(MAX_NUMERAL_BYTES);
    const size = Math.abs(value);
    const millionths = Math.round(size * 1e6);
    if (!(size < 1e9) || millionths / 1e6 !== size) {
      this.ascii(String(value));
      return;
    }
    const { bytes } = this;
    const whole = size | 0;
    const fraction = (millionths - whole * 1e6) | 0;
    if (value < 0) bytes[this.length++] = MINUS;
    let count = 1;
    for (let power = 10; power <= whole; power *= 10) count++;
    this.digits(whole, count);
    if (fraction === 0) return;
    bytes[this.length++] = DOT;
    this.digits(fraction, 6);
    while (bytes[this.length - 1] === ZERO) this.length--;
  }

  /** Writes what `formatDate` gives. */
  date(ms: number): void {
    const whole = Math.max(-FARTHEST_DATE_MS, Math.min(FARTHEST_DATE_MS, Math.floor(ms)));
    const day = Math.floor(whole / DAY_MS);
    const slot = day & (DAY_SLOTS - 1);
    if (this.days[slot] !== day) {
      this.dayTexts[slot] = new Literal(formatDate(whole).slice(0, -CLOCK_LENGTH));
      this.days[slot] = day;
    }
    this.literal(this.dayTexts[slot]);
    this.reserve(CLOCK_LENGTH);
    const rest = (whole - day * DAY_MS) | 0;
    const seconds = (rest / 1000) | 0;
    this.digits((seconds / 3600) | 0, 2);
    this.bytes[this.length++] = COLON;
    this.digits(((seconds / 60) | 0) % 60, 2);
    this.bytes[this.length++] = COLON;
    this.digits(seconds % 60, 2);
    this.bytes[this.length++] = DOT;
    this.digits(rest - 1000 * seconds, 3);
    this.bytes[this.length++] = LETTER_Z;
  }

  private ascii(text: string): void {
    const { bytes, length } = this;
    for (let i = 0; i < text.length; i++) bytes[length + i] = text.charCodeAt(i);
    this.length = length + text.length;
  }

  /** The last `count` digits of a whole number below 2^31. */
  private digits(value: number, count: number): void {
    const { bytes, length } = this;
    for (let at = length + count - 1, left = value; at >= length; at--) {
      const tens = (left / 10) | 0;
      bytes[at] = ZERO + left - 10 * tens;
      left = tens;
    }
    this.length = length + count;
  }

  private reserve(count: number): void {
    if (this.length + count > this.bytes.length) this.resize(Math.max(FIRST_BYTES, 2 * this.length + count));
  }

  private resize(size: number): void {
    const bytes = Buffer.allocUnsafeSlow(size);
    this.bytes.copy(bytes, 0, 0, this.length);
    this.bytes = bytes;
    this.view = new DataView(bytes.buffer, bytes.byteOffset, size);
  }
}

let shared: TextBuffer | undefined;

/** The thread's one buffer, emptied. It is the caller's until the next call. */
export function emptyTextBuffer(): TextBuffer {
  return (shared ??= new TextBuffer()).clear();
}
