// Protobuf's wire format: tags, and the six ways in which a value is laid out.
import { RowError } from '../../model/errors.js';
import { canonicalLong } from '../../model/value.js';

export const WireType = {
  varint: 0,
  fixed64: 1,
  delimited: 2,
  startGroup: 3,
  endGroup: 4,
  fixed32: 5,
} as const;

/** How deep messages may nest, as in Google's libraries. */
export const MAX_PROTOBUF_DEPTH = 100;

export function damaged(cause: string): RowError {
  return new RowError(`not valid Protobuf: ${cause}`);
}

export function checkDepth(depth: number): void {
  if (depth > MAX_PROTOBUF_DEPTH)
    throw new RowError(`Protobuf nests deeper than the limit of ${MAX_PROTOBUF_DEPTH} levels`);
}

const CUT_OFF = 'it is cut off';
const TWO_32 = 2 ** 32;
/** A 64-bit number whose upper half is nearer to zero than this is exact as a double. */
const SAFE_HIGH = 2 ** 21 - 1;

/** A place in a message. Each read moves it on, or throws a `RowError` if it would pass `end`. */
export class Wire {
  bytes: Buffer = Buffer.alloc(0);
  at = 0;
  end = 0;
  /** The upper half of the last varint, as a signed number. */
  high = 0;
  private view: DataView = new DataView(this.bytes.buffer);
  private viewed: ArrayBufferLike = this.bytes.buffer;
  private base = 0;

  open(bytes: Buffer, start: number, end: number): this {
    if (bytes !== this.bytes) {
      this.bytes = bytes;
      this.base = bytes.byteOffset;
      if (bytes.buffer !== this.viewed) this.view = new DataView((this.viewed = bytes.buffer));
    }
    this.at = start;
    this.end = end;
    return this;
  }

  /** The lower half of a varint, as a signed number. */
  varint(): number {
    const first = this.bytes[this.at];
    if (first >= 0x80 || this.at >= this.end) return this.longVarint();
    this.at++;
    this.high = 0;
    return first;
  }

  tag(): number {
    const tag = this.varint() >>> 0;
    if (tag < 8 || this.high !== 0) throw damaged('a field has no valid number');
    return tag;
  }

  /** Passes a value that starts with its length, and returns where its content starts. */
  delimited(): number {
    const length = this.varint();
    if (length < 0 || this.high !== 0) throw damaged(CUT_OFF);
    return this.pass(length);
  }

  double(): number {
    return this.view.getFloat64(this.base + this.pass(8), true);
  }

  float(): number {
    return this.view.getFloat32(this.base + this.pass(4), true);
  }

  int32(): number {
    return this.view.getInt32(this.base + this.pass(4), true);
  }

  /** Copies the bytes from `start` to here, four to a word, and counts the words. The last is filled up with zeros. */
  copyWords(start: number, words: Int32Array): number {
    const { view, base, bytes, at: end } = this;
    let count = 0;
    for (; start + 4 <= end; start += 4) words[count++] = view.getInt32(base + start, true);
    if (start === end) return count;
    let last = 0;
    for (; start < end; start++) last = (last << 8) | bytes[start];
    words[count] = last;
    return count + 1;
  }

  /** Passes the value of a tag. For a group, returns where its content ends. */
  skip(tag: number, depth: number): number {
    const type = tag & 7;
    if (type === WireType.varint) this.varint();
    else if (type === WireType.delimited) this.delimited();
    else if (type === WireType.fixed64) this.pass(8);
    else if (type === WireType.fixed32) this.pass(4);
    else if (type === WireType.startGroup) return this.skipGroup(tag, depth);
    else throw damaged(`field ${tag >>> 3} has the wire type ${type}`);
    return this.at;
  }

  private skipGroup(opening: number, depth: number): number {
    checkDepth(depth);
    for (;;) {
      const { at } = this;
      const tag = this.tag();
      if (tag === opening + 1) return at;
      this.skip(tag, depth + 1);
    }
  }

  private pass(length: number): number {
    const { at } = this;
    if (length > this.end - at) throw damaged(CUT_OFF);
    this.at = at + length;
    return at;
  }

  private longVarint(): number {
    const { bytes, end } = this;
    let low = 0;
    let high = 0;
    for (let shift = 0, { at } = this; at < end; shift += 7) {
      if (shift > 63) throw damaged('a number is longer than 64 bits');
      const byte = bytes[at++];
      const bits = byte & 0x7f;
      if (shift < 32) low |= bits << shift;
      if (shift >= 28) high |= shift === 28 ? bits >> 4 : bits << (shift - 32);
      if (byte >= 0x80) continue;
      this.at = at;
      this.high = high;
      return low;
    }
    throw damaged(CUT_OFF);
  }
}

/** The number of these two halves. `high` tells the sign, so pass it unsigned for an unsigned number. */
export function longOf(low: number, high: number): number | bigint {
  if (Math.abs(high) < SAFE_HIGH) return high * TWO_32 + (low >>> 0);
  return canonicalLong((BigInt(high) << 32n) + BigInt(low >>> 0));
}
