// The primitives of Kryo, from which GeoMesa builds its features. Numbers of a fixed width are big-endian.
import { RowError } from '../../model/errors.js';
import { canonicalLong } from '../../model/value.js';

/** Text of this many ASCII characters has no length: the top bit of its last byte marks its end. */
const [MIN_ASCII, MAX_ASCII] = [2, 63];
/** A long whose upper half lies within this is exact as a number. */
const MAX_SAFE_UPPER = 2 ** 21;

/** Reads primitives from a part of a buffer. A read past its end is a `RowError`. */
export class KryoReader {
  bytes: Buffer = Buffer.alloc(0);
  at = 0;
  end = 0;

  open(bytes: Buffer, start = 0, end = bytes.length): this {
    this.bytes = bytes;
    this.at = start;
    this.end = end;
    return this;
  }

  /** Moves past `length` bytes, and returns where they start. */
  skip(length: number): number {
    const start = this.at;
    if (length < 0 || length > this.end - start) throw new RowError('the feature is cut off');
    this.at += length;
    return start;
  }

  byte(): number {
    return this.bytes[this.skip(1)];
  }

  uint16(): number {
    return this.bytes.readUInt16BE(this.skip(2));
  }

  int(): number {
    return this.bytes.readInt32BE(this.skip(4));
  }

  long(): number | bigint {
    const start = this.skip(8);
    const upper = this.bytes.readInt32BE(start);
    if (Math.abs(upper) >= MAX_SAFE_UPPER) return canonicalLong(this.bytes.readBigInt64BE(start));
    return upper * 2 ** 32 + this.bytes.readUInt32BE(start + 4);
  }

  float(): number {
    return this.bytes.readFloatBE(this.skip(4));
  }

  double(): number {
    return this.bytes.readDoubleBE(this.skip(8));
  }

  /** 32 bits, seven to a byte and lowest first, with no zigzag. */
  varint(): number {
    let bits = 0;
    for (let shift = 0; shift < 35; shift += 7) {
      const byte = this.byte();
      bits |= (byte & 0x7f) << shift;
      if (byte < 0x80) break;
    }
    return bits;
  }

  /** Checks a count of items that take a byte or more each, before anything of that size is made. */
  counted(count: number): number {
    if (count < 0 || count > this.end - this.at) throw new RowError('the feature is cut off');
    return count;
  }

  copy(length: number): Uint8Array {
    const start = this.skip(length);
    return Buffer.from(this.bytes.subarray(start, this.at));
  }

  uuid(): string {
    const start = this.skip(16);
    return uuidText(this.bytes.toString('hex', start, this.at));
  }

  string(): string | null {
    const start = this.at;
    const first = this.byte();
    if (first < 0x80) {
      let last = first;
      while (last < 0x80) last = this.byte();
      return this.bytes.toString('latin1', start, this.at - 1) + String.fromCharCode(last & 0x7f);
    }
    const count = (first & 0x3f) + (first & 0x40 ? this.varint() * 64 : 0);
    return count === 0 ? null : this.units(this.counted(count - 1));
  }

  /** UTF-16 units, each spelt as UTF-8 would spell a character of that number. */
  private units(count: number): string {
    const start = this.at;
    let ascii = 0;
    while (ascii < count && this.bytes[start + ascii] < 0x80) ascii++;
    if (ascii === count) return this.bytes.toString('latin1', this.skip(count), this.at);
    const units = Buffer.allocUnsafe(2 * count);
    for (let i = 0; i < count; i++) {
      let unit = this.byte();
      if (unit >= 0xe0) unit = ((unit & 0x0f) << 12) | ((this.byte() & 0x3f) << 6) | (this.byte() & 0x3f);
      else if (unit >= 0x80) unit = ((unit & 0x1f) << 6) | (this.byte() & 0x3f);
      units.writeUInt16LE(unit, 2 * i);
    }
    return units.toString('utf16le');
  }
}

/** Writes what a `KryoReader` reads, to a buffer that grows. */
export class KryoWriter {
  bytes: Buffer = Buffer.allocUnsafe(256);
  length = 0;

  /** A copy of what has been written. The writer starts again empty. */
  take(): Buffer {
    const written = Buffer.from(this.bytes.subarray(0, this.length));
    this.length = 0;
    return written;
  }

  /** Makes room for `length` bytes, and returns where they start. `bytes` may be another buffer afterwards. */
  reserve(length: number): number {
    const start = this.length;
    this.length += length;
    if (this.length > this.bytes.length) this.bytes = Buffer.concat([this.bytes], 2 * this.length);
    return start;
  }

  byte(value: number): void {
    const at = this.reserve(1);
    this.bytes[at] = value;
  }

  int(value: number): void {
    const at = this.reserve(4);
    this.bytes.writeInt32BE(value, at);
  }

  long(value: number | bigint): void {
    const at = this.reserve(8);
    this.bytes.writeBigInt64BE(BigInt(value), at);
  }

  float(value: number): void {
    const at = this.reserve(4);
    this.bytes.writeFloatBE(value, at);
  }

  double(value: number): void {
    const at = this.reserve(8);
    this.bytes.writeDoubleBE(value, at);
  }

  varint(value: number): void {
    let bits = value >>> 0;
    for (; bits >= 0x80; bits >>>= 7) this.byte(bits | 0x80);
    this.byte(bits);
  }

  raw(bytes: Uint8Array): void {
    const at = this.reserve(bytes.length);
    this.bytes.set(bytes, at);
  }

  string(text: string | null): void {
    if (
      text !== null &&
      text.length >= MIN_ASCII &&
      text.length <= MAX_ASCII &&
      !/[\x80-\uffff]/.test(text)
    ) {
      const at = this.reserve(text.length);
      this.bytes.write(text, at, 'latin1');
      this.bytes[this.length - 1] |= 0x80;
      return;
    }
    const count = text === null ? 0 : text.length + 1;
    this.byte(0x80 | (count < 64 ? count : 0x40 | (count & 0x3f)));
    if (count >= 64) this.varint(count >>> 6);
    for (let i = 0; text !== null && i < text.length; i++) {
      const unit = text.charCodeAt(i);
      if (unit < 0x80) {
        this.byte(unit);
        continue;
      }
      if (unit < 0x800) this.byte(0xc0 | (unit >> 6));
      else {
        this.byte(0xe0 | (unit >> 12));
        this.byte(0x80 | ((unit >> 6) & 0x3f));
      }
      this.byte(0x80 | (unit & 0x3f));
    }
  }
}

/** A UUID from its 32 hex digits. */
export function uuidText(hex: string): string {
  return hex.replace(/^(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-');
}

export function uuidBytes(text: string): Buffer {
  if (!/^[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}$/i.test(text))
    throw new RowError(`${JSON.stringify(text.slice(0, 50))} is not a UUID`);
  return Buffer.from(text.replaceAll('-', ''), 'hex');
}
