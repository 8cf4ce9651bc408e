import type { Column, Schema } from '../../model/schema.js';
import type { Row, Value } from '../../model/value.js';

/** Either row of a pair may be missing, in an outer join. */
export type OfSides<T> = (left: Row | undefined, right: Row | undefined) => T;

/** The rows that a join of streams gives. */
export interface JoinedRows {
  readonly schema: Schema;
  /** Adds, in place, the hidden columns that follow those of the pair. */
  readonly finish: (pair: Row, left: Row | undefined, right: Row | undefined) => Row;
}

/**
 * A row's event time and window can never be null, but the left columns of a full join can. So its rows carry those in
 * hidden columns, from whichever side is there.
 */
export function withEitherSide(pairs: Schema, left: Schema, right: Schema): JoinedRows {
  const positions: [number, number][] = [];
  const hide = (ours: number, theirs: number): number =>
    pairs.columns.length + positions.push([ours, theirs]) - 1;
  const [a, b] = [left.window, right.window];
  const time = left.time === undefined || right.time === undefined ? undefined : hide(left.time, right.time);
  const window = a &&
    b && {
      start: hide(a.start, b.start),
      end: hide(a.end, b.end),
      isSession: a.isSession === true || b.isSession,
      lengthsMs: String(a.lengthsMs) === String(b.lengthsMs) ? a.lengthsMs : undefined,
    };
  const hidden = positions.map(([ours, theirs]): Column => ({
    ...hiddenDate(left.columns[ours]),
    coalesces: [pairs.columns[ours], pairs.columns[left.columns.length + theirs]],
  }));
  const columns = [...pairs.columns, ...hidden];
  return {
    schema: { ...pairs, columns, time, window },
    finish(pair, leftRow, rightRow) {
      for (const [ours, theirs] of positions)
        pair.push(leftRow ? leftRow[ours] : (rightRow?.[theirs] ?? null));
      return pair;
    },
  };
}

/** Gives each row an event time of its own, which lies in no window that the sides had. */
export function withOwnTime(pairs: Schema, timeOf: OfSides<Value>): JoinedRows {
  const like = pairs.time === undefined ? undefined : pairs.columns[pairs.time];
  return {
    schema: {
      ...pairs,
      columns: [...pairs.columns, hiddenDate(like)],
      time: pairs.columns.length,
      window: undefined,
    },
    finish: (pair, left, right) => (pair.push(timeOf(left, right)), pair),
  };
}

export function asPairs(schema: Schema): JoinedRows {
  return { schema, finish: (pair) => pair };
}

function hiddenDate(like: Column | undefined): Column {
  return { name: 'time', type: 'date', zone: like?.zone, hidden: true };
}
