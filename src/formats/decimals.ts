import type { Column } from '../model/schema.js';
import { canonicalLong } from '../model/value.js';
import { asBuffer } from './as-buffer.js';

// A decimal is stored as a whole number, `unscaled`, whose last `scale` digits are the fraction.

/** A double holds this many decimal digits for certain. */
export const DOUBLE_DIGITS = 15;
/** And a long this many. */
export const LONG_DIGITS = 18;
/** Powers of ten up to this one are exact doubles. */
const MAX_EXACT_POWER = 22;

/** The type of a column of whole numbers that have up to `digits` digits. */
export function wholeType(digits: number): Omit<Column, 'name'> {
  return digits <= LONG_DIGITS ? { type: 'long' } : { type: 'long', inferred: true, wide: true };
}

/** Reads big-endian two's complement, as Avro, Parquet and Kafka Connect write it. */
export function unscaledOf(bytes: Uint8Array): bigint {
  return BigInt.asIntN(8 * bytes.length, BigInt(`0x0${asBuffer(bytes).toString('hex')}`));
}

export function decimalText(unscaled: bigint, scale: number): string {
  if (scale <= 0) return String(unscaled * 10n ** BigInt(-scale));
  const digits = String(unscaled < 0n ? -unscaled : unscaled).padStart(scale + 1, '0');
  return `${unscaled < 0n ? '-' : ''}${digits.slice(0, -scale)}.${digits.slice(-scale)}`;
}

const significantDigits = (numeral: string): string =>
  numeral.replace(/e.*|\D/g, '').replace(/^0+|(?<!0)0+$/g, '');

/** A decimal with all its digits: a long if it has no scale, a double if that prints the same, and else its text. */
export function exactDecimal(unscaled: bigint, scale: number): number | bigint | string {
  if (scale <= 0) return canonicalLong(unscaled * 10n ** BigInt(-scale));
  const near = Number(unscaled);
  if (Math.abs(near) < 10 ** DOUBLE_DIGITS && scale <= MAX_EXACT_POWER) return near / 10 ** scale;
  const text = decimalText(unscaled, scale);
  const double = Number(text);
  return significantDigits(String(double)) === significantDigits(text) ? double : text;
}
