import { RowError } from '../model/errors.js';
import { canonicalLong } from '../model/value.js';

/** A long in its one form. An inferred long may be any double instead, and then has a double's arithmetic. */
export type Long = number | bigint;

const MOST = Number.MAX_SAFE_INTEGER;

export function checkedLong(exact: bigint): Long {
  if (BigInt.asIntN(64, exact) !== exact) throw new RowError(`${String(exact)} does not fit in a long`);
  return canonicalLong(exact);
}

/** Whether a value is a whole number past 63 bits, as only a `wide` column holds. */
export function isWide(value: unknown): boolean {
  return typeof value === 'bigint' && BigInt.asIntN(64, value) !== value;
}

/** A result may be past 63 bits only if an operand is. */
function resultOf(a: Long, b: Long, exact: bigint): Long {
  return (isWide(a) || isWide(b)) && Number.isFinite(Number(exact))
    ? canonicalLong(exact)
    : checkedLong(exact);
}

export function isWhole(value: Long): boolean {
  return typeof value === 'bigint' || Number.isSafeInteger(value);
}

/** Drops any fraction. */
export function truncatedLong(value: Long): Long {
  if (isWhole(value)) return typeof value === 'number' ? value + 0 : value;
  if (!(Math.abs(Number(value)) <= 2 ** 63)) throw new RowError(`${String(value)} does not fit in a long`);
  return checkedLong(BigInt(Math.trunc(Number(value))));
}

// Each operation tries doubles first, which are exact while the result is safe. Adding zero turns -0 into 0.

export function addLongs(a: Long, b: Long): Long {
  if (typeof a === 'number' && typeof b === 'number' && Math.abs(a + b) <= MOST) return a + b;
  return isWhole(a) && isWhole(b) ? resultOf(a, b, BigInt(a) + BigInt(b)) : Number(a) + Number(b);
}

export function subtractLongs(a: Long, b: Long): Long {
  if (typeof a === 'number' && typeof b === 'number' && Math.abs(a - b) <= MOST) return a - b;
  return isWhole(a) && isWhole(b) ? resultOf(a, b, BigInt(a) - BigInt(b)) : Number(a) - Number(b);
}

export function multiplyLongs(a: Long, b: Long): Long {
  if (typeof a === 'number' && typeof b === 'number' && Math.abs(a * b) <= MOST) return a * b + 0;
  return isWhole(a) && isWhole(b) ? resultOf(a, b, BigInt(a) * BigInt(b)) : Number(a) * Number(b);
}

/** The remainder has the sign of `a`, and is null for a zero `b`. */
export function remainderOfLongs(a: Long, b: Long): Long | null {
  if (b === 0) return null;
  if (typeof a === 'number' && typeof b === 'number') return (a % b) + 0;
  return isWhole(a) && isWhole(b) ? canonicalLong(BigInt(a) % BigInt(b)) : Number(a) % Number(b);
}

/** The whole part of `a / b`, or null for a zero `b`. */
export function quotientOfLongs(a: Long, b: Long): Long | null {
  if (b === 0) return null;
  if (!isWhole(a) || !isWhole(b)) return truncatedLong(Number(a) / Number(b));
  if (typeof a === 'number' && typeof b === 'number') return (a - (a % b)) / b + 0;
  return resultOf(a, b, BigInt(a) / BigInt(b));
}

export function bitsOf(value: Long): bigint {
  if (!isWhole(value)) throw new RowError(`${String(value)} is not a whole number`);
  return BigInt(value);
}
