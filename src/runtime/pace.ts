import { setTimeout as sleep } from 'node:timers/promises';
import type { Records } from '../formats/format.js';
import { Batch } from '../model/batch.js';
import { UsageError } from '../model/errors.js';
import type { Row } from '../model/value.js';
import { converterTo } from '../query/convert.js';
import { isScaled, timeConverter } from '../sources/event-time.js';
import type { Partition } from '../sources/source.js';
import type { SourceNode } from '../topology/plan.js';

export interface Pace {
  /** How many times as fast as event time. */
  readonly speed?: number;
  /** At most this many rows a second. */
  readonly rate?: number;
}

/** Rows that are due within this long of each other go together. */
const STEP_MS = 10;
const MAX_SLEEP_MS = 3_600_000;

/** A source whose rows come no sooner than they are due. It cannot be resumed. An abort ends the waiting. */
export function paced(node: SourceNode, { speed, rate }: Pace, signal: AbortSignal): SourceNode {
  const timeOf = speed === undefined ? () => undefined : timeReader(node);
  let startMs: number | undefined;
  let firstTime: number | undefined;
  let rowCount = 0;
  const dueMs = (row: Row): number => {
    const time = timeOf(row);
    const byTime = time === undefined ? 0 : (time - (firstTime ??= time)) / (speed ?? Infinity);
    return (startMs ??= performance.now()) + Math.max(byTime, (1000 * rowCount++) / (rate ?? Infinity));
  };

  async function* pace(all: AsyncIterable<Records>): AsyncIterable<Records> {
    for await (const records of all) {
      const rows = records.batch.rows();
      let from = 0;
      const upTo = (end: number): Records => {
        const start = from;
        from = end;
        const bad = end === rows.length ? records.bad : [];
        return {
          cursor: records.cursor,
          batch: Batch.ofRows(rows.slice(start, end)),
          bad,
          origin: (index) => records.origin(start + index),
        };
      };
      for (let index = 0; index < rows.length; index++) {
        const due = dueMs(rows[index]);
        if (due <= performance.now() + STEP_MS) continue;
        if (index > from) yield upTo(index);
        while (!signal.aborted && performance.now() < due)
          await sleep(Math.min(MAX_SLEEP_MS, due - performance.now()), undefined, { signal }).catch(
            () => undefined,
          );
        if (signal.aborted) yield upTo(index);
      }
      yield upTo(rows.length);
    }
  }

  const partitions = node.connector.partitions.map((partition): Partition => ({
    ...partition,
    read: (selection, cursor) => pace(partition.read(selection, cursor)),
  }));
  return { ...node, connector: { ...node.connector, partitions } };
}

/** A row with no time that can be read is not held back. It becomes a dead letter further on. */
function timeReader({ source: { schema, selection, time } }: SourceNode): (row: Row) => number | undefined {
  const position = schema.time;
  if (position === undefined || (position >= selection.columns.length && !schema.open?.length))
    throw new UsageError('A replay by time needs a time column that is in the file itself.');
  const column = selection.columns.at(position);
  const toDate =
    isScaled(time) && column && column.type !== 'date'
      ? timeConverter(column, time)
      : converterTo('date', time.zone);
  return (row) => {
    try {
      const date = toDate(row[position]);
      return typeof date === 'number' ? date : undefined;
    } catch {
      return undefined;
    }
  };
}
