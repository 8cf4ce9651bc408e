// A decimal is stored as a whole number, `unscaled`, whose last `scale` digits are the fraction.
import { RowError } from '../model/errors.js';
import { isNumericType, type Column } from '../model/schema.js';
import { canonicalLong, type Value } from '../model/value.js';
import { converterTo, toNumber } from '../query/convert.js';
import { asBuffer } from './as-buffer.js';

/** A double holds this many decimal digits for certain. */
export const DOUBLE_DIGITS = 15;
/** A long holds this many decimal digits for certain. */
export const LONG_DIGITS = 18;
/** The limit on the number of bytes of a decimal, and on its scale. */
export const MAX_DECIMAL_LENGTH = 1000;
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

/**
 * Converts to a column's type. Unless the user has declared that, a whole number keeps its digits, or is refused with
 * the advice to declare the type `advised`.
 */
export function exactConverter(
  { name, type, inferred }: Column,
  zone: string,
  advised: 'long' | 'string',
): (value: Value) => Value {
  const convert = converterTo(type, zone);
  if (!inferred || !isNumericType(type)) return convert;
  if (type === 'long') return toNumber;
  return (value) => {
    const number = toNumber(value);
    if (typeof number !== 'bigint' || String(Number(number)) === String(number)) return convert(number);
    throw new RowError(
      `${number} has more digits than a double holds. To keep them, declare \`schema: {${name}: ${advised}}\``,
    );
  };
}
