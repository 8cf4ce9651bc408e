import { viewOf } from '../../formats/as-buffer.js';
import { isGeometry, isList, type Value } from '../../model/value.js';
import { identityOf } from '../identity.js';

/** Below this length a loop copies faster than a call into Node does. */
const SHORT_BYTES = 64;

/** The first byte of a value, in the order of `compareValues`. Zero ends a text or a list. */
const NULL = 1;
const FALSE = 2;
const TRUE = 3;
const NUMBER = 4;
const TEXT = 5;
const BYTES = 6;
const SHAPE = 7;
const LIST = 8;
const MAP = 9;

/** A buffer that grows as it is appended to. */
export class ByteList {
  bytes: Buffer = Buffer.allocUnsafe(256);
  view = viewOf(this.bytes);
  length = 0;

  clear(): this {
    this.length = 0;
    return this;
  }

  byte(byte: number): this {
    this.reserve(1);
    this.bytes[this.length++] = byte;
    return this;
  }

  append(from: Uint8Array, start = 0, end = from.length): this {
    this.reserve(end - start);
    const { bytes } = this;
    if (end - start > SHORT_BYTES) bytes.set(from.subarray(start, end), this.length);
    else for (let i = start, at = this.length; i < end; i++) bytes[at++] = from[i];
    this.length += end - start;
    return this;
  }

  /** An unsigned number in groups of seven bits, lowest first. */
  count(count: number): void {
    this.reserve(5);
    for (; count > 127; count >>>= 7) this.bytes[this.length++] = count | 128;
    this.bytes[this.length++] = count;
  }

  /** What has been written, in memory of its own. */
  copy(): Buffer {
    return Buffer.from(new Uint8Array(this.bytes.subarray(0, this.length)).buffer);
  }

  protected reserve(more: number): void {
    if (this.length + more <= this.bytes.length) return;
    const grown = Buffer.allocUnsafe(Math.max(2 * this.bytes.length, this.length + more));
    this.bytes.copy(grown, 0, 0, this.length);
    this.bytes = grown;
    this.view = viewOf(grown);
  }
}

/**
 * Writes values as bytes that sort as `compareValues` sorts the values, and are equal where their identities are. No
 * value's bytes are the start of another's. Lines, polygons and maps sort by their text. It is not a stored format.
 */
export class SortKey extends ByteList {
  /** Eight bytes, with no tag. `numberAt` reads them. */
  number(number: number): this {
    this.reserve(8);
    const { view, length: at } = this;
    this.length += 8;
    if (number < 0) {
      view.setFloat64(at, number);
      view.setInt32(at, ~view.getInt32(at));
      view.setInt32(at + 4, ~view.getInt32(at + 4));
    } else if (Number.isNaN(number)) this.bytes.fill(255, at, at + 8);
    else {
      view.setFloat64(at, number);
      this.bytes[at] |= 128;
    }
    return this;
  }

  value(value: Value): this {
    if (typeof value === 'string') return this.byte(TEXT).text(value);
    if (typeof value === 'number') return this.byte(NUMBER).number(value).byte(1);
    if (value === null) return this.byte(NULL);
    if (typeof value === 'boolean') return this.byte(value ? TRUE : FALSE);
    if (typeof value === 'bigint') {
      // What the nearest double leaves over tells apart the longs that share it.
      const rest = Number(value - BigInt(Number(value)));
      this.byte(NUMBER)
        .number(Number(value))
        .byte(1 + Math.sign(rest));
      return rest === 0 ? this : this.number(rest);
    }
    if (isList(value)) {
      this.byte(LIST);
      for (const item of value) this.value(item);
      return this.byte(0);
    }
    if (value instanceof Uint8Array) return this.byte(BYTES).text(Buffer.from(value).toString('latin1'));
    if (!isGeometry(value)) return this.byte(MAP).value(identityOf(value));
    this.byte(SHAPE).text(value.type);
    return value.type === 'Point'
      ? this.number(value.x)
          .number(value.y)
          .value(value.z ?? null)
      : this.value(identityOf(value));
  }

  /** Each UTF-16 unit takes one byte or three, with surrogates last, which gives the order of code points. */
  private text(text: string): this {
    this.reserve(3 * text.length + 1);
    const { bytes } = this;
    let at = this.length;
    for (let i = 0; i < text.length; i++) {
      const unit = text.charCodeAt(i);
      const rank = 1 + (unit >= 0xd800 && unit < 0xe000 ? unit + 0x10000 : unit);
      if (rank < 128) bytes[at++] = rank;
      else {
        bytes[at++] = 128 | (rank >> 14);
        bytes[at++] = (rank >> 7) & 127;
        bytes[at++] = rank & 127;
      }
    }
    bytes[at++] = 0;
    this.length = at;
    return this;
  }
}

const double = new DataView(new ArrayBuffer(8));

/** Reads what `SortKey.number` wrote. */
export function numberAt(bytes: Uint8Array, at: number): number {
  const flip = bytes[at] < 128 ? 255 : 0;
  for (let i = 0; i < 8; i++) double.setUint8(i, bytes[at + i] ^ flip);
  if (flip === 0) double.setUint8(0, bytes[at] & 127);
  return double.getFloat64(0);
}

/** Compares two ranges of bytes. It is negative if the first sorts first. */
export function compareBytes(
  a: Uint8Array,
  aStart: number,
  aEnd: number,
  b: Uint8Array,
  bStart: number,
  bEnd: number,
): number {
  const shared = Math.min(aEnd - aStart, bEnd - bStart);
  for (let i = 0; i < shared; i++) {
    const difference = a[aStart + i] - b[bStart + i];
    if (difference !== 0) return difference;
  }
  return aEnd - aStart - (bEnd - bStart);
}
