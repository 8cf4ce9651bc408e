/** How a join of streams chooses among the matches of a left row, once all of them are known. */
import type { Schema } from '../../model/schema.js';
import { geometryAt, type Row } from '../../model/value.js';
import { storedNumber } from '../../state/stored.js';
import { rowOrder } from '../row-order.js';
import { nearestOf } from './nearest.js';

/** Cuts a left row's matches down to those that matter. */
export type Choice = (row: Row, matches: readonly Row[]) => readonly Row[];

interface Columns {
  readonly schema: Schema;
  readonly timeAt: number | undefined;
  readonly geometryAt?: number | undefined;
}

export function timeReader({ timeAt }: Pick<Columns, 'timeAt'>): (row: Row) => number {
  return timeAt === undefined ? () => 0 : (row) => storedNumber(row[timeAt]);
}

export const anyOne: Choice = (_, matches) => matches.slice(0, 1);

/** Of matches that are equally near, the nearer in time wins, then the earlier, then the one with smaller values. */
export function nearestChoice(k: number, left: Columns, right: Columns): Choice {
  const order = rowOrder(right.schema);
  const [leftTime, rightTime] = [left, right].map(timeReader);
  return (row, matches) => {
    const geometry = geometryAt(row, left.geometryAt);
    if (!geometry || matches.length <= k) return matches;
    const gapOf = (id: number): number => rightTime(matches[id]) - leftTime(row);
    const best = nearestOf(
      geometry,
      [...matches.keys()],
      k,
      (id) => geometryAt(matches[id], right.geometryAt),
      (a, b) =>
        Math.abs(gapOf(a)) - Math.abs(gapOf(b)) || gapOf(a) - gapOf(b) || order(matches[a], matches[b]),
    );
    return best.map(({ id }) => matches[id]);
  };
}

/** The last or the first match in the order of time, and then of values. */
export function choiceInTime(which: 'newest' | 'oldest', right: Columns): Choice {
  const [order, timeOf] = [rowOrder(right.schema), timeReader(right)];
  const sign = which === 'newest' ? 1 : -1;
  const better = (a: Row, b: Row): Row => (sign * (timeOf(b) - timeOf(a) || order(b, a)) > 0 ? b : a);
  return (_, matches) => (matches.length > 1 ? [matches.reduce(better)] : matches);
}
