/** Moves the frame of an aggregate along a partition. Both its ends only ever move forward. */
import type { Value } from '../../model/value.js';
import type { Frame, SortKey } from '../../query/tree.js';
import { storedList, storedNumber } from '../../state/stored.js';
import type { RowOrder } from '../row-order.js';
import { FIRST_KEY, TIME, type Cursor, type Entries, type Entry, type WindowFunction } from './cursor.js';
import type { FrameAggregate } from './sliding.js';

export interface Framing {
  readonly frame: Frame;
  readonly order: RowOrder;
  readonly orderBy: readonly SortKey[];
  /** Whether the first sort key keeps step with event time, so that a watermark can close a `range`. */
  readonly followsTime: boolean;
}

/** The place of the first row in the frame of the row at `place`, or of the first after that frame. */
type Edge = (place: number) => number;

export function framed(framing: Framing, aggregate: FrameAggregate): WindowFunction['start'] {
  return (entries, saved) =>
    (framing.frame.start === -Infinity ? growingFrame : slidingFrame)(framing, aggregate, entries, saved);
}

/** A frame from the start of the partition keeps its total, and none of its rows. */
function growingFrame(framing: Framing, aggregate: FrameAggregate, entries: Entries, saved: Value): Cursor {
  const accumulator = aggregate.create();
  let end = 0;
  if (saved !== null) {
    end = storedNumber(storedList(saved)[0]);
    accumulator.merge(storedList(saved)[1]);
  }
  const endOf = edge(framing, 'end', entries, end);
  let result: Value | undefined;
  return {
    isReady: readiness(framing, entries),
    valueAt(place) {
      for (const wanted = endOf(place); end < wanted; result = undefined) accumulator.add(entries.at(end++));
      if (result === undefined) result = accumulator.result(0);
      return result;
    },
    oldestNeeded: () => end,
    save: () => [end, accumulator.partial()],
  };
}

/** Any other frame keeps its rows, and sums them up again after a restart. */
function slidingFrame(framing: Framing, aggregate: FrameAggregate, entries: Entries, saved: Value): Cursor {
  let start = storedNumber(saved ?? 0);
  let end = start;
  const [startOf, endOf] = [edge(framing, 'start', entries, start), edge(framing, 'end', entries, start)];
  let sliding = aggregate.slide();
  let result: Value | undefined;
  return {
    isReady: readiness(framing, entries),
    valueAt(place) {
      const first = startOf(place);
      if (first > end) [sliding, start, end, result] = [aggregate.slide(), first, first, undefined];
      for (; start < first; result = undefined) sliding.remove(entries.at(start++));
      for (const wanted = endOf(place); end < wanted; result = undefined) sliding.add(entries.at(end++));
      if (result === undefined) result = sliding.result();
      return result;
    },
    oldestNeeded: () => start,
    save: () => start,
  };
}

/** `from` is a place that the edge has already reached. */
function edge(framing: Framing, side: 'start' | 'end', entries: Entries, from: number): Edge {
  const { frame, order } = framing;
  const distance = frame[side];
  const past = side === 'end' ? 1 : 0;
  if (frame.unit === 'rows' || distance === Infinity)
    return (place) => Math.max(0, Math.min(entries.count, place + distance + past));
  let reached = from;
  return (place) => {
    const bound = moved(entries.at(place), distance, framing);
    while (reached < entries.count && order(entries.at(reached), bound) < past) reached++;
    return reached;
  };
}

/** An entry whose sort key is `distance` further on. A null stays null, so its frame is its peers. */
function moved(entry: Entry, distance: number, { orderBy }: Framing): Entry {
  const key = entry[FIRST_KEY];
  if (distance === 0 || key === null) return entry;
  const step = orderBy[0].descending ? -distance : distance;
  const isExact = Number.isInteger(step) && (typeof key === 'bigint' || Number.isInteger(key));
  const sum = Number(key) + step;
  const isWide = typeof key === 'bigint' || !Number.isSafeInteger(sum);
  return [
    null,
    null,
    isExact && isWide ? BigInt(typeof key === 'bigint' ? key : Number(key)) + BigInt(step) : sum,
  ];
}

function readiness(framing: Framing, entries: Entries): Cursor['isReady'] {
  const { frame, order, followsTime } = framing;
  if (frame.end <= 0) return undefined;
  if (frame.unit === 'rows' || frame.end === Infinity) return (place) => place + frame.end < entries.count;
  return (place) =>
    (followsTime && storedNumber(entries.at(place)[TIME]) + frame.end < entries.knownBefore) ||
    order(entries.at(entries.count - 1), moved(entries.at(place), frame.end, framing)) > 0;
}
