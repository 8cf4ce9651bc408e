import { isUtf8 } from 'node:buffer';
import type { Schema } from './schema.js';
import type { Row, Value } from './value.js';

/** Where a record lies in its input. */
export type Place =
  | { readonly file: string; readonly line: number }
  | { readonly topic: string; readonly partition: number; readonly offset: number };

/** A record, or a row derived from records, that could not be used. */
export interface DeadLetter {
  readonly kind: 'rejected' | 'late';
  readonly reason: string;
  readonly place?: Place;
  /** The record as it was read. */
  readonly raw?: Uint8Array;
  /** A derived row's columns. */
  readonly values?: ReadonlyMap<string, Value>;
  /** How many rows it stands for, if it is an aggregate of several. */
  readonly count?: number;
}

export function describePlace(place: Place): string {
  return 'file' in place
    ? `${place.file}:${place.line}`
    : `${place.topic}[${place.partition}]@${place.offset}`;
}

export const deadLetterSchema: Schema = {
  columns: [
    { name: 'kind', type: 'string' },
    { name: 'reason', type: 'string' },
    { name: 'from', type: 'string' },
    { name: 'file', type: 'string' },
    { name: 'line', type: 'long' },
    { name: 'topic', type: 'string' },
    { name: 'partition', type: 'int' },
    { name: 'offset', type: 'long' },
    { name: 'raw', type: 'string' },
    { name: 'raw_bytes', type: 'bytes' },
    { name: 'values', type: 'map' },
    { name: 'rows', type: 'long' },
  ],
};

/** `from` names the source, table, step or sink. The record is in `raw` if it is UTF-8, else in `raw_bytes`. */
export function deadLetterRow({ kind, reason, place, raw, values, count }: DeadLetter, from: string): Row {
  const text = raw && isUtf8(raw) ? Buffer.from(raw).toString() : null;
  return [
    kind,
    reason,
    from,
    ...(place && 'file' in place ? [place.file, place.line] : [null, null]),
    ...(place && 'topic' in place ? [place.topic, place.partition, place.offset] : [null, null, null]),
    text,
    raw && text === null ? new Uint8Array(raw) : null,
    values ?? null,
    count ?? 1,
  ];
}
