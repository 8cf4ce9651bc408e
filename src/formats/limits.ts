// The limits on what is read, which keep bad input from using up memory or time.
import { GeoweirError } from '../model/errors.js';

export const MIB = 2 ** 20;

/** The size of one record: a CSV row, a JSON object, an Avro block or a shape. */
export const MAX_RECORD_BYTES = 64 * MIB;

/** A quoted CSV cell with more line breaks than this is taken to be a stray quote. */
export const MAX_QUOTED_LINES = 100_000;

/** How many columns a file may have. The scanning kernel's tables are this long. */
export const MAX_COLUMNS = 16_384;

/** How deep JSON may nest. */
export const MAX_JSON_DEPTH = 128;

/** How many levels of nesting, and how many members of one map, get a type in a column. The rest are still read. */
export const MAX_DESCRIBED_DEPTH = 12;
export const MAX_DESCRIBED_MEMBERS = 1024;

/** How many times its compressed size an archive may grow to, once it is past `FREE_EXPANSION_BYTES`. */
export const MAX_EXPANSION_RATIO = 500;
export const FREE_EXPANSION_BYTES = 256 * MIB;

export function recordTooLarge(place: string): GeoweirError {
  return new GeoweirError(
    'TOO_LARGE',
    `${place}: a record is over the limit of ${MAX_RECORD_BYTES / MIB} MiB.`,
  );
}

export function checkColumnCount(name: string, count: number): void {
  if (count > MAX_COLUMNS)
    throw new GeoweirError('TOO_LARGE', `${name} has more columns than the limit of ${MAX_COLUMNS}.`);
}

export function checkExpansion(name: string, compressedBytes: number, expandedBytes: number): void {
  if (expandedBytes <= Math.max(FREE_EXPANSION_BYTES, compressedBytes * MAX_EXPANSION_RATIO)) return;
  throw new GeoweirError(
    'TOO_LARGE',
    `${name} expands to more than ${MAX_EXPANSION_RATIO} times its size, which is the limit. ` +
      'If you trust it, unpack it first.',
  );
}
