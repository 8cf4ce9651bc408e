import { GeoweirError } from '../model/errors.js';
import { isList, isMap, type Row, type Value } from '../model/value.js';

// Checks that a value from a checkpoint or a shuffle has the type that was written.

/** Stored state that fails its checksum or does not have the shape that was written. */
export class DamagedStateError extends GeoweirError {
  constructor(cause: string) {
    super('STATE_DAMAGED', `The checkpoint is damaged: ${cause}.`);
  }
}

function unexpected(wanted: string): never {
  throw new DamagedStateError(`${wanted} was expected`);
}

export function storedNumber(value: Value | undefined): number {
  return typeof value === 'number' ? value : unexpected('a number');
}

export function storedText(value: Value | undefined): string {
  return typeof value === 'string' ? value : unexpected('text');
}

export function storedList(value: Value | undefined): readonly Value[] {
  return value !== undefined && isList(value) ? value : unexpected('a list');
}

/** A list that was a row when it was stored or sent. */
export function storedRow(value: Value | undefined): Row {
  return storedList(value) as Row;
}

export function storedMap(value: Value | undefined): ReadonlyMap<string, Value> {
  return value !== undefined && isMap(value) ? value : unexpected('a map');
}

export function storedBytes(value: Value | undefined): Uint8Array {
  return value instanceof Uint8Array ? value : unexpected('a run of bytes');
}
