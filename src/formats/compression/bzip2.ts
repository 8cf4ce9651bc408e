// Reads bzip2. A block is Huffman codes for a move-to-front coding of the Burrows-Wheeler transform of run-length coded text.
import { ByteReader } from '../byte-reader.js';
import { BadPacking } from './codec.js';

const BLOCK_MARK = 0x314159265359;
const END_MARK = 0x177245385090;
const MAX_CODE_BITS = 20;
/** How many symbols in a row use one Huffman table. */
const GROUP_SYMBOLS = 50;
/** The most that a block can take: 900,000 symbols of the longest code, and its tables. */
const MAX_BLOCK_BYTES = 2_400_000;
const CHUNK_BYTES = 256 * 1024;
/** Codes of up to this length are found in one step. */
const QUICK_BITS = 10;

const CRC_TABLE = Int32Array.from({ length: 256 }, (_, byte) => {
  let crc = byte << 24;
  for (let bit = 0; bit < 8; bit++) crc = crc < 0 ? (crc << 1) ^ 0x04c11db7 : crc << 1;
  return crc;
});

function check(holds: boolean, damage = 'a block cannot be decoded'): void {
  if (!holds) throw new BadPacking(damage);
}

/** Reads bits, the highest first. */
class Bits {
  private bytes: Uint8Array = new Uint8Array();
  private position = 0;

  get bytesLeft(): number {
    return this.bytes.length - Math.ceil(this.position / 8);
  }

  append(more: Uint8Array): void {
    this.bytes = Buffer.concat([this.bytes.subarray(this.position >> 3), more]);
    this.position &= 7;
  }

  /** Up to 24 bits, with zeros past the end. */
  peek(count: number): number {
    const { bytes, position } = this;
    const at = position >> 3;
    const word = (bytes[at] << 24) | (bytes[at + 1] << 16) | (bytes[at + 2] << 8) | bytes[at + 3];
    return (word << (position & 7)) >>> (32 - count);
  }

  take(count: number): number {
    const bits = this.peek(count);
    this.skip(count);
    return bits;
  }

  skip(count: number): void {
    if ((this.position += count) > this.bytes.length * 8) throw new BadPacking();
  }

  checksum(): number {
    return (this.take(16) << 16) | this.take(16);
  }

  align(): void {
    this.skip(-this.position & 7);
  }
}

/** A canonical Huffman code. */
class Code {
  /** The symbols, by the lengths of their codes. */
  private readonly symbols: number[] = [];
  /** For each length, the first code that is too large for it, and what turns a code into a place in `symbols`. */
  private readonly limits = new Int32Array(MAX_CODE_BITS + 1);
  private readonly shifts = new Int32Array(MAX_CODE_BITS + 1);
  /** By the next bits: a symbol times 32 plus its length, or 0 if its code is longer. */
  private readonly quick = new Uint16Array(1 << QUICK_BITS);

  constructor(bits: Bits, symbolCount: number) {
    let length = bits.take(5);
    const lengths = Array.from({ length: symbolCount }, () => {
      for (;;) {
        check(length >= 1 && length <= MAX_CODE_BITS);
        if (bits.take(1) === 0) return length;
        length += bits.take(1) === 0 ? 1 : -1;
      }
    });
    for (let size = 1, code = 0; size <= MAX_CODE_BITS; size++, code *= 2) {
      this.shifts[size] = this.symbols.length - code;
      const spare = QUICK_BITS - size;
      for (let symbol = lengths.indexOf(size); symbol >= 0; symbol = lengths.indexOf(size, symbol + 1)) {
        if (spare >= 0) this.quick.fill(symbol * 32 + size, code << spare, (code + 1) << spare);
        this.symbols.push(symbol);
        code++;
      }
      check(code <= 2 ** size);
      this.limits[size] = code;
    }
  }

  next(bits: Bits): number {
    const known = this.quick[bits.peek(QUICK_BITS)];
    if (known !== 0) {
      bits.skip(known & 31);
      return known >> 5;
    }
    let size = QUICK_BITS + 1;
    while (bits.peek(size) >= this.limits[size]) check(++size <= MAX_CODE_BITS);
    return this.symbols[bits.take(size) + this.shifts[size]];
  }
}

/** Moves an item to the front, and gives it. */
function toFront(items: Uint8Array, place: number): number {
  const item = items[place];
  for (let i = place; i > 0; i--) items[i] = items[i - 1];
  return (items[0] = item);
}

/** The byte values that a block uses. */
function readAlphabet(bits: Bits): Uint8Array {
  const used: number[] = [];
  const ranges = bits.take(16);
  for (let range = 0; range < 16; range++) {
    if (ranges & (0x8000 >> range)) for (let i = 0; i < 16; i++) if (bits.take(1)) used.push(range * 16 + i);
  }
  check(used.length > 0);
  return Uint8Array.from(used);
}

/** The code of each group of symbols, in turn. */
function readCodes(bits: Bits, symbolCount: number): Code[] {
  const order = Uint8Array.from({ length: bits.take(3) }, (_, index) => index);
  const choices = Array.from({ length: bits.take(15) }, () => {
    let place = 0;
    while (bits.take(1) === 1) place++;
    check(place < order.length);
    return toFront(order, place);
  });
  const codes = Array.from(order, () => new Code(bits, symbolCount));
  return choices.map((choice) => codes[choice]);
}

/** Fills `block` with the transformed bytes, and gives their number. */
function readSymbols(bits: Bits, block: Uint32Array): number {
  const alphabet = readAlphabet(bits);
  const codes = readCodes(bits, alphabet.length + 2);
  let [length, run, weight] = [0, 0, 1];
  for (const code of codes) {
    for (let count = 0; count < GROUP_SYMBOLS; count++) {
      const symbol = code.next(bits);
      // The first two symbols are the digits, 1 and 2, of the length of a run of the front byte.
      if (symbol < 2) {
        run += weight << symbol;
        weight *= 2;
        check(length + run <= block.length);
        continue;
      }
      for (weight = 1; run > 0; run--) block[length++] = alphabet[0];
      if (symbol > alphabet.length) return length;
      check(length < block.length);
      block[length++] = toFront(alphabet, symbol - 1);
    }
  }
  throw new BadPacking('a block has no end');
}

/** Undoes the transform: puts above each byte the place of the next. */
function link(block: Uint32Array, length: number): void {
  const places = new Uint32Array(257);
  for (let i = 0; i < length; i++) places[block[i] + 1]++;
  for (let byte = 1; byte < 256; byte++) places[byte] += places[byte - 1];
  for (let i = 0; i < length; i++) block[places[block[i] & 255]++] |= i << 8;
}

/** The text of one block, and its checksum, which has been checked. */
function readBlock(bits: Bits, block: Uint32Array): { chunks: Uint8Array[]; crc: number } {
  const stated = bits.checksum();
  check(bits.take(1) === 0, 'or it is randomised, as only bzip2 before 0.9.5 wrote it');
  const start = bits.take(24);
  const length = readSymbols(bits, block);
  check(start < length);
  link(block, length);

  const chunks: Uint8Array[] = [];
  let chunk = Buffer.allocUnsafe(CHUNK_BYTES + 256);
  let [crc, filled, last, repeats] = [-1, 0, -1, 0];
  for (let i = 0, at = block[start] >>> 8; i < length; i++) {
    const byte = block[at] & 255;
    at = block[at] >>> 8;
    // After four equal bytes comes the number of further ones.
    let copies = 1;
    if (repeats === 4) {
      copies = byte;
      repeats = 0;
    } else {
      repeats = byte === last ? repeats + 1 : 1;
      last = byte;
    }
    for (; copies > 0; copies--) {
      chunk[filled++] = last;
      crc = (crc << 8) ^ CRC_TABLE[(crc >>> 24) ^ last];
    }
    if (filled < CHUNK_BYTES) continue;
    chunks.push(chunk.subarray(0, filled));
    [chunk, filled] = [Buffer.allocUnsafe(chunk.length), 0];
  }
  if (filled > 0) chunks.push(chunk.subarray(0, filled));
  check(~crc === stated, 'its checksum is wrong');
  return { chunks, crc: stated };
}

/** Unpacks one stream, or several in a row as pbzip2 writes them. */
export async function* bunzip2(packed: AsyncIterable<Uint8Array>): AsyncGenerator<Uint8Array> {
  const reader = new ByteReader({ name: '', bytes: () => packed }, 0);
  const bits = new Bits();
  const refill = async (): Promise<boolean> => {
    const more = bits.bytesLeft < MAX_BLOCK_BYTES ? await reader.take(2 * MAX_BLOCK_BYTES) : undefined;
    if (more?.length) bits.append(more);
    return bits.bytesLeft > 0;
  };
  try {
    while (await refill()) {
      const [magic, level] = [bits.take(24), bits.take(8) - 48];
      check(magic === 0x425a68 && level >= 1 && level <= 9, 'other bytes follow a stream');
      const block = new Uint32Array(level * 100_000);
      let total = 0;
      for (;;) {
        await refill();
        const mark = bits.take(24) * 2 ** 24 + bits.take(24);
        if (mark === END_MARK) break;
        check(mark === BLOCK_MARK);
        const { chunks, crc } = readBlock(bits, block);
        total = ((total << 1) | (total >>> 31)) ^ crc;
        yield* chunks;
      }
      check(bits.checksum() === total, 'its checksum is wrong');
      bits.align();
    }
  } finally {
    await reader.close();
  }
}
