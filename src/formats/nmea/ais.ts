// Decodes the payload of an AIS message. The bit positions are those of ITU-R M.1371.
import { RowError } from '../../model/errors.js';
import { Point } from '../../model/geometry.js';
import type { Report } from './report.js';

const ARMOUR = /^[0-W`-w]*$/;

/** A payload, in which each character stands for six bits. Bits past its end are zero. */
class Bits {
  readonly length: number;

  constructor(
    private readonly payload: string,
    fillBits: number,
  ) {
    this.length = 6 * payload.length - fillBits;
  }

  /** `count` is at most 30. */
  unsigned(start: number, count: number): number {
    let value = 0;
    for (let at = start; at < start + count; at++) {
      const code = at < this.length ? this.payload.charCodeAt((at / 6) | 0) : 48;
      value = (value << 1) | (((code - (code < 96 ? 48 : 56)) >> (5 - (at % 6))) & 1);
    }
    return value;
  }

  signed(start: number, count: number): number {
    return (this.unsigned(start, count) << (32 - count)) >> (32 - count);
  }

  /** Null from `limit` on, where the codes for "not available" lie. */
  below(limit: number, start: number, count: number, divisor = 1): number | null {
    const value = this.unsigned(start, count);
    return value < limit ? value / divisor : null;
  }

  unlessZero(start: number, count: number, divisor = 1): number | null {
    return this.unsigned(start, count) / divisor || null;
  }

  /** In six-bit ASCII, where `@` pads. */
  characters(start: number, count: number): string {
    const codes = Array.from({ length: count }, (_, index) => this.unsigned(start + 6 * index, 6));
    return String.fromCharCode(...codes.map((code) => (code < 32 ? code + 64 : code)));
  }

  text(start: number, count: number): string | null {
    return unpadded(this.characters(start, count));
  }
}

function unpadded(text: string): string | null {
  return text.split('@')[0].trim() || null;
}

/** A longitude and then a latitude, in parts of a degree. 181 and 91 stand for "not available". */
function position(bits: Bits, start: number, longitudeBits = 28, perDegree = 600_000): Report {
  const x = bits.signed(start, longitudeBits) / perDegree;
  const y = bits.signed(start + longitudeBits, longitudeBits - 1) / perDegree;
  return { geom: x === 181 || y === 91 ? null : new Point(x, y) };
}

/** The run of fields that the position reports of classes A and B share. */
function motion(bits: Bits, start: number): Report {
  return {
    knots: bits.below(1023, start, 10, 10),
    accurate: bits.unsigned(start + 10, 1) === 1,
    ...position(bits, start + 11),
    course: bits.below(3600, start + 66, 12, 10),
    heading: bits.below(360, start + 78, 9),
    second: bits.below(60, start + 87, 6),
  };
}

/** The distances from the antenna to the four sides. One may be zero where only the total is known. */
function size(bits: Bits, start: number): Report {
  const [bow, stern] = [bits.unsigned(start, 9), bits.unsigned(start + 9, 9)];
  const [port, starboard] = [bits.unsigned(start + 18, 6), bits.unsigned(start + 24, 6)];
  return {
    ...(bow + stern > 0 && { length: bow + stern, to_bow: bow, to_stern: stern }),
    ...(port + starboard > 0 && { width: port + starboard, to_port: port, to_starboard: starboard }),
  };
}

/** In degrees a minute. 127 says only that the ship turns fast, and -128 says nothing. */
function rateOfTurn(code: number): number | null {
  return Math.abs(code) >= 127 ? null : Math.sign(code) * (Math.round(10 * (code / 4.733) ** 2) / 10) + 0;
}

function classA(bits: Bits): Report {
  return { status: bits.below(15, 38, 4), turn: rateOfTurn(bits.signed(42, 8)), ...motion(bits, 50) };
}

function baseStation(bits: Bits): Report {
  const [year, month, day] = [bits.unsigned(38, 14), bits.unsigned(52, 4), bits.unsigned(56, 5)];
  const [hour, minute, second] = [bits.unsigned(61, 5), bits.unsigned(66, 6), bits.unsigned(72, 6)];
  const time = Date.UTC(year, month - 1, day, hour, minute, second);
  const isKnown =
    year >= 1970 && new Date(time).getUTCMonth() === month - 1 && hour < 24 && minute < 60 && second < 60;
  return { base_time: isKnown ? time : null, accurate: bits.unsigned(78, 1) === 1, ...position(bits, 79) };
}

/** As `MM-DD HH:MM` in UTC, since it has no year. */
function arrival(bits: Bits): string | null {
  const [month, day] = [bits.unsigned(274, 4), bits.unsigned(278, 5)];
  const [hour, minute] = [bits.unsigned(283, 5), bits.unsigned(288, 6)];
  if (month === 0 || month > 12 || day === 0) return null;
  const two = (value: number): string => String(value).padStart(2, '0');
  return `${two(month)}-${two(day)}${hour < 24 && minute < 60 ? ` ${two(hour)}:${two(minute)}` : ''}`;
}

function voyage(bits: Bits): Report {
  return {
    imo: bits.unlessZero(40, 30),
    callsign: bits.text(70, 7),
    name: bits.text(112, 20),
    ship_type: bits.unlessZero(232, 8),
    ...size(bits, 240),
    eta: arrival(bits),
    draught: bits.unlessZero(294, 8, 10),
    destination: bits.text(302, 20),
  };
}

function extendedClassB(bits: Bits): Report {
  return {
    ...motion(bits, 46),
    name: bits.text(143, 20),
    ship_type: bits.unlessZero(263, 8),
    ...size(bits, 271),
  };
}

function aidToNavigation(bits: Bits): Report {
  const more = Math.max(0, Math.min(14, Math.floor((bits.length - 272) / 6)));
  return {
    aid_type: bits.unlessZero(38, 5),
    name: unpadded(bits.characters(43, 20) + bits.characters(272, more)),
    accurate: bits.unsigned(163, 1) === 1,
    ...position(bits, 164),
    ...size(bits, 219),
    second: bits.below(60, 253, 6),
  };
}

function staticData(bits: Bits): Report {
  const part = bits.unsigned(38, 2);
  if (part > 1) throw new RowError(`an AIS message of type 24 has no part ${part}`);
  if (part === 0) return { name: bits.text(40, 20) };
  // A craft that belongs to a ship has that ship's number in place of its size.
  const isAuxiliary = Math.floor(bits.unsigned(8, 30) / 1e7) === 98;
  return {
    ship_type: bits.unlessZero(40, 8),
    callsign: bits.text(90, 7),
    ...(!isAuxiliary && size(bits, 132)),
  };
}

function longRange(bits: Bits): Report {
  return {
    accurate: bits.unsigned(38, 1) === 1,
    status: bits.below(15, 40, 4),
    ...position(bits, 44, 18, 600),
    knots: bits.below(63, 79, 6),
    course: bits.below(360, 85, 9),
  };
}

/** Each type's decoder, and the fewest bits that it takes. Transmitters often leave out spare bits at the end. */
const DECODERS = new Map<number, readonly [decode: (bits: Bits) => Report, minBits: number]>([
  [1, [classA, 160]],
  [2, [classA, 160]],
  [3, [classA, 160]],
  [4, [baseStation, 160]],
  [5, [voyage, 420]],
  [18, [(bits) => motion(bits, 46), 160]],
  [19, [extendedClassB, 301]],
  [21, [aidToNavigation, 268]],
  [24, [staticData, 160]],
  [27, [longRange, 94]],
]);

const HEADER_BITS = 38;
const MAX_TYPE = 28;

/** A message of another type gives only its type and its sender. */
export function decodeAis(payload: string, fillBits: number): Report {
  if (payload === '') throw new RowError('the AIS sentence has no payload');
  if (!ARMOUR.test(payload)) throw new RowError('the AIS payload has a character that stands for no bits');
  const bits = new Bits(payload, fillBits);
  const type = bits.unsigned(0, 6);
  if (type === 0 || type > MAX_TYPE) throw new RowError(`AIS has no message of type ${type}`);
  const [decode, minBits = HEADER_BITS] = DECODERS.get(type) ?? [];
  if (bits.length < minBits)
    throw new RowError(`an AIS message of type ${type} needs ${minBits} bits, and this has ${bits.length}`);
  return { type, mmsi: bits.unsigned(8, 30), ...decode?.(bits) };
}
