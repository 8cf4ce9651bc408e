import type { RecordCursor } from './record-cursor.js';
import type { Session } from './session.js';
import { offsetAt } from './topics.js';
import type { TopicPartition } from './wire.js';

export interface RangeOptions {
  readonly signal?: AbortSignal;
  /** Where to stop, if that is before the partition's end. Records past it may be visited too. */
  readonly end?: number;
  readonly onProgress?: (offsetsLeft: number) => void;
}

/**
 * Visits a partition's committed records from `start` to at least its current end, and returns the next offset. The
 * last offset is often a transaction marker, so the end is detected by position, not by a record.
 */
export async function readToEnd(
  { cluster, fetcher }: Session,
  place: TopicPartition,
  start: number,
  visit: (record: RecordCursor) => void,
  { signal, onProgress, end: given }: RangeOptions = {},
): Promise<number> {
  const end = given ?? (await offsetAt(cluster, place, 'end'));
  signal?.throwIfAborted();
  if (start >= end) return start;
  const reader = fetcher.open(place, start);
  const close = (): void => reader.close();
  signal?.addEventListener('abort', close);
  try {
    let position = start;
    while (position < end) {
      onProgress?.(end - position);
      const { records, nextOffset } = await reader.next();
      while (records.next()) visit(records);
      position = nextOffset;
    }
    return position;
  } finally {
    onProgress?.(0);
    signal?.removeEventListener('abort', close);
    close();
  }
}
