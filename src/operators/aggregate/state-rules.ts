import { isDeepStrictEqual } from 'node:util';
import { visibleColumns, type Schema } from '../../model/schema.js';
import type { Row, Value } from '../../model/value.js';
import { orNull } from '../../query/checks/casts.js';
import { textOf } from '../../query/convert.js';
import { findAggregate } from '../../query/functions/aggregates.js';
import { originsOf, type NamedTypes } from '../../state/conversion.js';
import type { RowConversion, StateRules } from '../../state/rules.js';
import type { StoreEntry } from '../../state/store.js';
import { storedList, storedNumber, storedRow } from '../../state/stored.js';
import type { AggregateFunction } from './accumulator.js';
import type { FinalAggregate } from './final-aggregate.js';
import { aggregateFunctions } from './functions.js';
import { Group } from './groups.js';

interface Slot {
  /** The function whose calls all share it, if any. */
  readonly shares: AggregateFunction | undefined;
  /** The positions, among the step's aggregate calls, of those that this accumulator answers. */
  readonly calls: number[];
}

const isRowCount = (text: string): boolean => /^\w+\(\*\)$/.test(text);
const isFiltered = (text: string): boolean => text.includes(') filter (where ');

/** The accumulators that `AggregateCalls` gives to calls with these texts. */
function slotsOf(results: NamedTypes): Slot[] {
  const slots: Slot[] = [];
  results.forEach(([text], call) => {
    if (isRowCount(text)) return;
    const name = findAggregate(/^\w*/.exec(text)?.[0] ?? '');
    const declared =
      name && aggregateFunctions[name].shared && !isFiltered(text) ? aggregateFunctions[name] : undefined;
    const shared = declared && slots.find((slot) => slot.shares === declared);
    if (shared) shared.calls.push(call);
    else slots.push({ shares: declared, calls: [call] });
  });
  return slots;
}

/** A call keeps its running value if its text is the same. Any other starts with none. */
function convertPartials(
  before: NamedTypes,
  now: NamedTypes,
  { keyCount, accumulators }: FinalAggregate,
  groupsIn: (windows: number) => string,
): RowConversion | undefined {
  if (isDeepStrictEqual(before, now)) return undefined;
  // Whole numbers and doubles are summed in different ways.
  const origins = originsOf(before, now).map((origin, call) =>
    origin >= 0 && (before[origin][1] === 'double') === (now[call][1] === 'double') ? origin : -1,
  );
  const [oldSlots, first] = [slotsOf(before), 2 + keyCount];
  const partials = slotsOf(now).map(({ shares, calls }, index): ((row: Row) => Value) => {
    const from = oldSlots.findIndex((old) => calls.some((call) => old.calls.includes(origins[call])));
    if (from < 0) return () => accumulators[index]().partial();
    if (!shares) return (row) => row[first + from];
    const places = calls.map((call) => oldSlots[from].calls.indexOf(origins[call]));
    return (row) => {
      const [time, values] = storedList(row[first + from]);
      return [time, places.map((place) => (place < 0 ? null : (storedList(values).at(place) ?? null)))];
    };
  });
  const added = now.filter(([text], call) => origins[call] < 0 && !isRowCount(text));
  const accumulated = (calls: NamedTypes): NamedTypes => calls.filter(([text]) => !isRowCount(text));
  return {
    convert: (row) => [
      ...row.slice(0, first),
      ...partials.map((partialOf) => partialOf(row)),
      ...row.slice(first + oldSlots.length),
    ],
    isConverted: ({ length }) =>
      length === first + accumulators.length && partials.length !== oldSlots.length,
    isAmbiguous:
      partials.length === oldSlots.length && !isDeepStrictEqual(accumulated(before), accumulated(now)),
    losses: (windows) =>
      windows === 0 ? [] : added.map(([text]) => `\`${text}\` counts from now in ${groupsIn(windows)}`),
  };
}

function* fieldsOf(schema: Schema, row: Row): Generator<[string, Value]> {
  for (const position of visibleColumns(schema)) {
    const [{ name, type }, value] = [schema.columns[position], row[position]];
    yield [name, type === 'date' && value !== null ? textOf(value, 'date') : value];
  }
}

/** `results` has the text and type of each aggregate call. */
export function aggregateRules(plan: FinalAggregate, results: NamedTypes): StateRules {
  const { schema, windows } = plan;
  const groupsIn = (count: number): string =>
    schema.window
      ? `${count} open ${schema.window.isSession ? 'session' : 'window'}${count === 1 ? '' : 's'}`
      : 'the groups so far';
  /** A group is shown as the row that it would give now. */
  const shown = (partial: Value, start: number, end: number): Iterable<[string, Value]> => {
    const group = new Group(plan, storedList(partial));
    group.merge(storedList(partial));
    const row = orNull(plan.rowOf)(group, start, end);
    return row ? fieldsOf(schema, row) : [['partial', partial]];
  };
  const sessionOf = ([start, , partial]: StoreEntry): Value => [start, plan.keyOf(storedList(partial))];
  return {
    stores: {
      groups: (entry, map) => (entry.length > 1 ? [entry[0], map(storedRow(entry[1]), 'results')] : entry),
      sessions: (entry, map) =>
        entry.length > 1 ? entry.with(2, map(storedRow(entry[2]), 'results')) : entry,
    },
    shuffled: (row, map) => map(row, 'results'),
    conversions: { results: ({ columns }) => convertPartials(columns.results, results, plan, groupsIn) },
    windowOf: schema.window?.isSession ? sessionOf : ([end]) => end,
    show: {
      groups: ([end, partial]) => shown(partial, windows?.startOf(storedNumber(end)) ?? 0, storedNumber(end)),
      sessions: ([start, end, partial]) => shown(partial, storedNumber(start), storedNumber(end)),
    },
  };
}
