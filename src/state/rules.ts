// What a step declares about its state, so that a migration can convert it and `geoweir state` can show it.
import type { Row, Value } from '../model/value.js';
import type { StateDescription } from './description.js';
import type { StoreEntry } from './store.js';
import { storedList, storedRow } from './stored.js';

/** Gives what is to stand in a held row's place. `sort` is a key of the description's `columns`, by default `rows`. */
export type MapRow = (row: Row, sort?: string) => Value;

/** Copies an entry of a store, with each row in it passed through `map`. */
export type RowsIn = (entry: StoreEntry, map: MapRow) => StoreEntry;

type Setting = StateDescription['settings'][string] | undefined;

/** Says why a change of a setting leaves the state useless, or what it costs. With neither, it costs nothing. */
export interface Adjustment {
  readonly refusal?: string;
  readonly loss?: string;
  /** A further loss, which the change of another setting may cause too. It is named once. */
  readonly sharedLoss?: string;
}

/** Turns the rows of one sort from their old columns into their new ones. */
export interface RowConversion {
  readonly convert: (row: Row) => Row;
  /** Whether its width shows that a row has the new columns already. */
  readonly isConverted?: (row: Row) => boolean;
  /** Whether old and new rows differ though they have one width, so that nothing tells them apart. */
  readonly isAmbiguous?: boolean;
  /** What the state lacks afterwards. `windows` is how many open windows it has. */
  readonly losses: (windows: number) => string[];
}

/**
 * A step with no rules can still be moved between partitions and renamed. It starts empty when its description changes.
 */
export interface StateRules {
  /** Where the rows are in each store that holds any. */
  readonly stores: Readonly<Record<string, RowsIn>>;
  /** Where they are in a row of the step's shuffle. By default that is one of `rows`. */
  readonly shuffled?: (row: Row, map: MapRow) => Value;
  /** The settings that are positions of columns, each with the sort of its row. By default `time` is one in `rows`. */
  readonly positions?: Readonly<Record<string, string>>;
  /** The settings that may change. A change of any other makes the step start empty. */
  readonly adjustable?: Readonly<Record<string, (before: Setting, now: Setting) => Adjustment>>;
  /** For sorts of row that are not converted column by column. Undefined if the rows need no change. */
  readonly conversions?: Readonly<Record<string, (before: StateDescription) => RowConversion | undefined>>;
  /** The end of the window that an entry belongs to, for counting the open ones. */
  readonly windowOf?: (entry: StoreEntry) => Value;
  /** By store, the fields that show one record, for those that are more than their rows. `named` shows a row. */
  readonly show?: Readonly<Record<string, (entry: StoreEntry, named: MapRow) => Iterable<[string, Value]>>>;
}

/** For a `keyed` store. `rowsIn` copies one value, with each row in it passed through `map`. */
export function inKeyedValues(rowsIn: (value: Value, map: MapRow) => Value): RowsIn {
  return (entry, map) => (entry.length === 4 ? entry.with(3, rowsIn(entry[3], map)) : entry);
}

/** For a `buffer`. Give `rowsIn` if what waits is not simply one of `rows`. */
export function inBuffer(rowsIn: (row: Row, map: MapRow) => Value = (row, map) => map(row)): RowsIn {
  return (entry, map) =>
    entry.length === 2 ? [entry[0], storedList(entry[1]).map((row) => rowsIn(storedRow(row), map))] : entry;
}
