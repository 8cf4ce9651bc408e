// Keeps the good cells of a record that has a bad one, so that its visibility label can still be checked.
import { RowError } from '../model/errors.js';
import type { Value } from '../model/value.js';
import type { BadRecord } from './format.js';

/** A bad record whose cells are still in their places. Those that cannot be read are `undefined`. */
export class PartlyRead extends RowError {
  constructor(
    message: string,
    readonly cells: readonly (Value | undefined)[],
  ) {
    super(message);
  }
}

/** What a bad record says about its error. */
export function faultOf(error: RowError): Pick<BadRecord, 'reason' | 'cells'> {
  return error instanceof PartlyRead
    ? { reason: error.message, cells: error.cells }
    : { reason: error.message };
}

/** Reads each of `count` cells by itself, after one of them has failed with `reason`. */
export function partlyRead(reason: string, count: number, read: (index: number) => Value): PartlyRead {
  const cells = Array.from({ length: count }, (_, index) => {
    try {
      return read(index);
    } catch (error) {
      if (error instanceof RowError) return undefined;
      throw error;
    }
  });
  return new PartlyRead(reason, cells);
}
