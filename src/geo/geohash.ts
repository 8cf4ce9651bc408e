import { RowError } from '../model/errors.js';
import { Point } from '../model/geometry.js';
import { outOfRange, type Envelope } from './envelope.js';

const ALPHABET = '0123456789bcdefghjkmnpqrstuvwxyz';
const MAX_BITS = 63;
const CELLS = 2 ** 32;

/**
 * The geohash of a position. The precision is in bits, five to a character, and the last character is padded
 * with zero bits. A cell owns its west and south edges, and the last cells own 180 and 90.
 */
export function encodeGeohash(x: number, y: number, bits: number): string {
  checkBits(bits);
  if (!(Math.abs(x) <= 180 && Math.abs(y) <= 90)) {
    const cause = Number.isNaN(x) ? 'the point is empty' : outOfRange(new Point(x, y));
    if (cause !== undefined) throw new RowError(`no geohash: ${cause}`);
  }
  // Each character takes three bits from the top of one axis and two from the other, and then they swap.
  let lead = cellOf(x, 180) | 0;
  let other = cellOf(y, 90) | 0;
  let hash = '';
  for (let left = bits; left > 0; left -= 5) {
    const code =
      ((lead >>> 27) & 16) |
      ((other >>> 28) & 8) |
      ((lead >>> 28) & 4) |
      ((other >>> 29) & 2) |
      ((lead >>> 29) & 1);
    hash += ALPHABET[left >= 5 ? code : code & (31 << (5 - left))];
    const next = other << 2;
    other = lead << 3;
    lead = next;
  }
  return hash;
}

/** The cell named by the first `bits` bits of a geohash. Bits that the text lacks count as zero. */
export function geohashCell(hash: string, bits: number): Envelope {
  checkBits(bits);
  const invalid = /[^0-9b-hjkmnp-z]/.exec(hash);
  if (invalid) throw new RowError(`${JSON.stringify(invalid[0])} is not a geohash character (${ALPHABET})`);
  const corner = [-180, -90];
  const size = [360, 180];
  for (let bit = 0; bit < bits; bit++) {
    const code = ALPHABET.indexOf(hash.at(Math.floor(bit / 5)) ?? '0');
    const axis = bit % 2;
    size[axis] /= 2;
    if (code & (16 >> (bit % 5))) corner[axis] += size[axis];
  }
  return { minX: corner[0], minY: corner[1], maxX: corner[0] + size[0], maxY: corner[1] + size[1] };
}

/** Which of 2^32 equal parts of -limit..limit holds the value. */
function cellOf(value: number, limit: number): number {
  const width = (2 * limit) / CELLS;
  const guess = Math.floor((value + limit) / width);
  // Cell edges are exact in binary, so this undoes any rounding of the sum up onto an edge.
  const cell = guess * width - limit > value ? guess - 1 : guess;
  return Math.max(0, Math.min(CELLS - 1, cell));
}

export function checkBits(bits: number): void {
  if (!Number.isInteger(bits) || bits < 0 || bits > MAX_BITS) {
    throw new RowError(`geohash precision is in bits, from 0 to ${MAX_BITS}, not ${bits}`);
  }
}
