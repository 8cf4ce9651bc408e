// The running half of `top`: it holds the candidates of each window and group, and emits the first of them.
import type { Schema } from '../model/schema.js';
import type { Operator } from '../model/stream.js';
import type { Row, Value } from '../model/value.js';
import { compareValues } from '../query/compare.js';
import { keyIdentityAt, type Identity, type KeyOf } from '../state/identity.js';
import type { KeyedOptions } from '../state/keyed-store.js';
import { storedList, storedRow } from '../state/stored.js';
import { sortByKeys, type SortColumn } from './key-sort.js';
import { operator, rejectRow, type Output } from './operator.js';
import { isDeleted, windowEnd, withdrawn } from './row-by-row.js';
import type { StepContext } from './step.js';

/** A row, after the values that it is sorted by and then those that it is grouped by. */
export type Ranked = readonly [order: Row, row: Row];

export type RankOrder = (a: Ranked, b: Ranked) => number;

export interface Ranking {
  readonly n: number;
  readonly ties: boolean;
  /** Whether each row gets its rank as a last column. */
  readonly showsRank: boolean;
  readonly input: Schema;
  readonly output: Schema;
  readonly orderOf: (row: Row) => Row;
  /** Gives the group of an `order`. Undefined where a window is one group. */
  readonly groupOf: KeyOf | undefined;
  /** Whether rows come to a task by their group. Otherwise they come by their window. */
  readonly isRoutedByGroup: boolean;
  readonly compareGroups: RankOrder;
  /** By the sort order alone, so 0 is a tie. */
  readonly compareOrder: RankOrder;
  /** By the sort order, and then by whatever tells two rows apart. */
  readonly compare: RankOrder;
  /** What `compare` looks at, in turn. */
  readonly sortColumns: readonly SortColumn<Ranked>[];
}

export function rankRows(ranking: Ranking, context: StepContext): Operator {
  if (ranking.input.deleted !== undefined) return updatingTop(ranking, context);
  return operator(ranking.output, (output) => {
    const candidates = (ranking.groupOf || ranking.ties ? groupCandidates : windowCandidates)(
      ranking,
      context,
    );
    return {
      batch(batch) {
        for (const row of batch.rows()) {
          try {
            candidates.add([ranking.orderOf(row), row], windowEnd(ranking.input, row));
          } catch (error) {
            rejectRow(context, ranking.input, row, error);
          }
        }
      },
      watermark(time) {
        for (const group of candidates.close(time))
          for (const [, row] of withRanks(ranking, group)) output.row(row);
        passWatermark(ranking, output, time);
      },
    };
  });
}

/** The rows that may yet be among the first of their window. The others are counted as filtered. */
interface Candidates {
  add(ranked: Ranked, end: number): void;
  /** Removes the windows that `time` has reached, and gives the first rows of each of their groups, in order. */
  close(time: number): Iterable<readonly Ranked[]>;
}

export function storedRanked(stored: Value): Ranked {
  return [storedRow(storedList(stored)[0]), storedRow(storedList(stored)[1])];
}

function rankedRows({ groupOf, isRoutedByGroup }: Ranking): KeyedOptions<Ranked> {
  return {
    decode: storedRanked,
    routeBy: ([order], end) => (groupOf && isRoutedByGroup ? groupOf(order) : end),
  };
}

/** Each row is a value of its own, so that `n` may be huge, as it is in a sort. */
function windowCandidates(ranking: Ranking, context: StepContext): Candidates {
  const candidates = context.state.keyed('candidates', rankedRows(ranking));
  /** Keeps the best `n`. Candidates are keyed 0, 1, 2 and so on, so that a window's size is its next key. */
  const trim = (end: number): Ranked[] => {
    const items = candidates.all(end);
    const kept = best(ranking, items.values());
    context.filtered(items.size - kept.length);
    candidates.drop(end);
    return kept;
  };
  return {
    add(ranked, end) {
      candidates.set(candidates.all(end).size, ranked, end);
      if (candidates.all(end).size >= 2 * ranking.n + 64)
        trim(end).forEach((kept, key) => candidates.set(key, kept, end));
    },
    *close(time) {
      for (const end of candidates.due(time)) yield trim(end);
    },
  };
}

/** Each group is one value: its first rows so far, in order. Ties are put in order only as they leave. */
function groupCandidates(ranking: Ranking, context: StepContext): Candidates {
  const { n, ties, groupOf, compareGroups, compareOrder } = ranking;
  const compare = ties ? compareOrder : ranking.compare;
  const groups = context.state.keyed('groups', {
    decode: (stored) => storedList(stored).map(storedRanked),
    routeBy: groupOf ? undefined : (_, end) => end,
  });
  return {
    add(ranked, end) {
      const group = groupOf?.(ranked[0]) ?? null;
      const first = groups.get(group, end) ?? [];
      const place = placeAfter(first, ranked, compare);
      if (place >= n && !(ties && compare(ranked, first[n - 1]) === 0)) {
        context.filtered(1);
        return;
      }
      first.splice(place, 0, ranked);
      if (first.length > n && !(ties && compare(first[n], first[n - 1]) === 0))
        context.filtered(first.splice(n).length);
      groups.set(group, first, end);
    },
    *close(time) {
      for (const end of groups.due(time)) {
        const all = [...groups.all(end).values()].sort((a, b) => compareGroups(a[0], b[0]));
        groups.drop(end);
        for (const first of all) yield ties ? first.sort(ranking.compare) : first;
      }
    },
  };
}

/** Where an item goes in a sorted list: after all that it does not come before. */
export function placeAfter(sorted: readonly Ranked[], item: Ranked, compare: RankOrder): number {
  let [low, high] = [0, sorted.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (compare(item, sorted[middle]) < 0) high = middle;
    else low = middle + 1;
  }
  return low;
}

/** The first rows of one group, in order. */
function best({ n, ties, compare, compareOrder, sortColumns }: Ranking, items: Iterable<Ranked>): Ranked[] {
  let kept: Ranked[] = [];
  let worst: Ranked | undefined;
  let trimAt = 2 * n;
  const trim = (): void => {
    kept = sortByKeys(kept, sortColumns, compare);
    worst = kept.at(n - 1);
    if (worst) kept.length = ties ? placeAfter(kept, worst, compareOrder) : n;
    trimAt = 2 * kept.length;
  };
  for (const item of items) {
    if (worst && (ties ? compareOrder(item, worst) > 0 : compare(item, worst) >= 0)) continue;
    if (kept.push(item) >= trimAt) trim();
  }
  trim();
  return kept;
}

/** Ranks count from 1. With `ties`, equal rows share the rank of the first of them. */
function withRanks({ showsRank, ties, compareOrder }: Ranking, sorted: readonly Ranked[]): readonly Ranked[] {
  if (!showsRank) return sorted;
  let rank = 0;
  return sorted.map((ranked, index) => {
    if (!ties || index === 0 || compareOrder(sorted[index - 1], ranked) !== 0) rank = index + 1;
    return [ranked[0], [...ranked[1], rank]];
  });
}

/** With no window, rows keep their own times and come out only at the end, so the watermark waits too. */
function passWatermark({ input }: Ranking, output: Output, time: number): void {
  if (input.window || time === Infinity) output.watermark(time);
}

/** Holds every row, since any may rise, and emits at each checkpoint how the first rows have changed. */
function updatingTop(ranking: Ranking, context: StepContext): Operator {
  const { input: schema, orderOf, groupOf = () => null } = ranking;
  const keyOf = keyIdentityAt(schema.columns, schema.key ?? []);
  return operator(ranking.output, (output) => {
    const current = context.state.keyed('current', rankedRows(ranking));
    const shown = context.state.keyed('shown', rankedRows(ranking));
    /** By window, the groups that have had rows since the last checkpoint. */
    const touched = new Map<number, Set<Identity>>();
    const touch = (end: number, ranked: Ranked | undefined): void => {
      if (ranked) touched.set(end, (touched.get(end) ?? new Set<Identity>()).add(groupOf(ranked[0])));
    };
    const publish = (end: number): void => {
      const groups = new Map([...(touched.get(end) ?? [])].map((group) => [group, new Array<Ranked>()]));
      if (!touched.delete(end)) return;
      for (const ranked of current.all(end).values()) groups.get(groupOf(ranked[0]))?.push(ranked);
      const top = new Map<Identity, Ranked>();
      for (const members of groups.values())
        for (const ranked of withRanks(ranking, best(ranking, members))) top.set(keyOf(ranked[1]), ranked);
      for (const [key, [order, row]] of shown.all(end)) {
        if (top.has(key) || !groups.has(groupOf(order))) continue;
        output.row(withdrawn(schema, row));
        shown.delete(key, end);
      }
      for (const [key, ranked] of top) {
        if (compareValues(shown.get(key, end)?.[1] ?? null, ranked[1]) === 0) continue;
        output.row(ranked[1]);
        shown.set(key, ranked, end);
      }
    };
    return {
      batch(batch) {
        for (const row of batch.rows()) {
          const [key, end] = [keyOf(row), windowEnd(schema, row)];
          touch(end, current.get(key, end));
          current.delete(key, end);
          if (isDeleted(schema, row)) continue;
          try {
            const ranked: Ranked = [orderOf(row), row];
            current.set(key, ranked, end);
            touch(end, ranked);
          } catch (error) {
            rejectRow(context, schema, row, error);
          }
        }
      },
      checkpoint: () => [...touched.keys()].sort((a, b) => a - b).forEach(publish),
      watermark(time) {
        for (const end of current.due(time)) {
          publish(end);
          current.drop(end);
          shown.drop(end);
        }
        passWatermark(ranking, output, time);
      },
    };
  });
}
