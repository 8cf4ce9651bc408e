/** The window functions that go by a row's place in its partition: the ranks, `lag` and `lead`. */
import type { Value } from '../../model/value.js';
import { storedList, storedNumber } from '../../state/stored.js';
import type { RowOrder } from '../row-order.js';
import type { Cursor, Entries, WindowFunction } from './cursor.js';

type Start = WindowFunction['start'];

export const rowNumber: Start = () => ({ valueAt: (place) => place + 1 });

/** Peers share a rank. The next rank is one more if it `isDense`, and otherwise counts all rows before it. */
export function rank(order: RowOrder, isDense: boolean): Start {
  return (entries, saved) => {
    let current = storedNumber(saved ?? 0);
    return {
      valueAt(place) {
        if (place === 0 || order(entries.at(place - 1), entries.at(place)) !== 0)
          current = isDense ? current + 1 : place + 1;
        return current;
      },
      oldestNeeded: (next) => next - 1,
      save: () => current,
    };
  };
}

/** Holds every row back until the partition's size is known. */
function atEnd(entries: Entries, cursor: Cursor): Cursor {
  return { ...cursor, isReady: () => entries.isComplete };
}

export function percentRank(order: RowOrder): Start {
  return (entries, saved) => {
    const ranks = rank(order, false)(entries, saved);
    const valueAt = (place: number): number =>
      (storedNumber(ranks.valueAt(place)) - 1) / Math.max(1, entries.count - 1);
    return atEnd(entries, { ...ranks, valueAt });
  };
}

export function cumulativeShare(order: RowOrder): Start {
  return (entries) => {
    let end = 0;
    return atEnd(entries, {
      valueAt(place) {
        while (end < entries.count && order(entries.at(end), entries.at(place)) <= 0) end++;
        return end / entries.count;
      },
    });
  };
}

/** Where the rows do not divide evenly, the first tiles have one more. */
export function tile(tiles: number): Start {
  return (entries) =>
    atEnd(entries, {
      valueAt(place) {
        const [size, larger] = [Math.floor(entries.count / tiles), entries.count % tiles];
        const inLarger = larger * (size + 1);
        return 1 + Math.floor(place < inLarger ? place / (size + 1) : larger + (place - inLarger) / size);
      },
    });
}

/** Where an entry has the value, and the one that stands in where there is no such row. */
export interface Shifted {
  readonly valueAt: number;
  readonly defaultAt: number;
}

/** The value `distance` rows on, which is back where that is negative. */
export function shift(distance: number, { valueAt, defaultAt }: Shifted): Start {
  return (entries) => ({
    isReady: (place) => place + distance < entries.count,
    valueAt(place) {
      const other = place + distance;
      return other >= 0 && other < entries.count ? entries.at(other)[valueAt] : entries.at(place)[defaultAt];
    },
    oldestNeeded: (next) => next + distance,
  });
}

export function lagIgnoringNulls(distance: number, { valueAt, defaultAt }: Shifted): Start {
  return (entries, saved) => {
    const recent: Value[] = storedList(saved ?? []).slice();
    return {
      valueAt(place) {
        const entry = entries.at(place);
        const value = recent.length === distance ? recent[0] : entry[defaultAt];
        if (entry[valueAt] !== null && recent.push(entry[valueAt]) > distance) recent.shift();
        return value;
      },
      save: () => recent.slice(),
    };
  };
}

export function leadIgnoringNulls(distance: number, { valueAt, defaultAt }: Shifted): Start {
  return (entries) => {
    /** The places of the next values that are not null, among the rows before `scanned`. */
    const ahead: number[] = [];
    let scanned = 0;
    const isReady = (place: number): boolean => {
      if (ahead[0] === place) ahead.shift();
      for (
        scanned = Math.max(scanned, place + 1);
        scanned < entries.count && ahead.length < distance;
        scanned++
      )
        if (entries.at(scanned)[valueAt] !== null) ahead.push(scanned);
      return ahead.length === distance;
    };
    return {
      isReady,
      valueAt: (place) =>
        isReady(place) ? entries.at(ahead[distance - 1])[valueAt] : entries.at(place)[defaultAt],
    };
  };
}
