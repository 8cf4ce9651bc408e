// Works out how state that was stored under one description serves another.
import { isDeepStrictEqual } from 'node:util';
import { declarableTypes, isGeometryType, type Type } from '../model/schema.js';
import type { Row, Value } from '../model/value.js';
import { summaryOf, type StateDescription } from './description.js';
import type { MapRow, RowConversion, StateRules } from './rules.js';
import type { StoreEntry } from './store.js';
import { storedRow } from './stored.js';

export type NamedTypes = StateDescription['columns'][string];

export interface Conversion {
  /** Undefined for a store whose entries serve as they are. */
  entriesOf(store: string): ((entry: StoreEntry) => StoreEntry) | undefined;
  /** Converts a row of the step's shuffle, given whether its block has the plan's shape. Undefined if all serve as they are. */
  readonly shuffled?: (row: Row, hasNewShape: boolean) => Row;
  /** Whether a row that the new topology had put in the shuffle would be taken for one of the old. */
  readonly isAmbiguous?: boolean;
  losses(windows: number): string[];
}

export const NO_CONVERSION: Conversion = { entriesOf: () => undefined, losses: () => [] };

const types: readonly Type[] = [...declarableTypes, 'null'];
const positionsOf = (rules: StateRules): Readonly<Record<string, string>> =>
  rules.positions ?? { time: 'rows' };

/** Reads what `describeColumns` wrote. A name may hold commas and spaces, as `max_by(n, v)` does. */
export function parseColumns(text: string): NamedTypes {
  const pattern = new RegExp(`(.*?) (${types.join('|')})(?:, |$)`, 'gsy');
  return [...text.matchAll(pattern)].map(([, name, type]) => [name, type]);
}

/** Whether each value of one type is a value of the other too. */
export function widens(from: string, to: string): boolean {
  if (from === to || from === 'null') return true;
  if (to === 'geometry') return types.some((type) => type === from && isGeometryType(type));
  return (from === 'int' && to === 'long') || (to === 'double' && (from === 'int' || from === 'long'));
}

/** For each new column, the position of the old one that fills it, or -1. Columns of one name pair off in order. */
export function originsOf(before: NamedTypes, now: NamedTypes): number[] {
  const taken = new Set<number>();
  return now.map(([name, type]) => {
    const origin = before.findIndex(([old], position) => old === name && !taken.has(position));
    taken.add(origin);
    return origin >= 0 && widens(before[origin][1], type) ? origin : -1;
  });
}

/** Moves a row's values to their new columns. Any that follow the described ones, such as a rank, stay at the end. */
export function rowMover(before: NamedTypes, now: NamedTypes): (row: Row) => Row {
  const origins = originsOf(before, now);
  const fitted = (value: Value, position: number): Value =>
    typeof value === 'bigint' && now[position][1] === 'double' ? Number(value) : value;
  return (row) => [
    ...origins.map((origin, position) => (origin < 0 ? null : fitted(row[origin], position))),
    ...row.slice(before.length),
  ];
}

function byColumns(before: NamedTypes, now: NamedTypes, sort: string): RowConversion | undefined {
  if (isDeepStrictEqual(before, now)) return undefined;
  const origins = originsOf(before, now);
  const rows = sort === 'rows' ? 'held rows' : `held ${sort} rows`;
  const losses = now.flatMap(([name, type], position) => {
    if (origins[position] >= 0) return [];
    const was = before.find(([old]) => old === name)?.[1];
    return [`${rows} have no \`${name}\`${was === undefined ? '' : `, which was ${was} and is now ${type}`}`];
  });
  const isConverted = ({ length }: Row): boolean => length === now.length && length !== before.length;
  return {
    convert: rowMover(before, now),
    isConverted,
    isAmbiguous: before.length === now.length,
    losses: () => losses,
  };
}

/** The conversion, or else the reason why the step must start empty. */
export function conversionOf(
  before: StateDescription,
  now: StateDescription,
  rules: StateRules | undefined,
): Conversion | string {
  if (isDeepStrictEqual(before, now)) return NO_CONVERSION;
  if (before.kind !== now.kind) return `its state was that of \`${before.kind}\``;
  if (before.version !== now.version) return `its state has version ${before.version}, not ${now.version}`;
  if (!isDeepStrictEqual(before.key, now.key)) return `its key was ${before.key.join(', ') || 'empty'}`;
  const sorts = Object.keys(now.columns);
  if (!rules || !isDeepStrictEqual(Object.keys(before.columns), sorts)) return `it was: ${summaryOf(before)}`;

  const losses: string[] = [];
  const sharedLosses = new Set<string>();
  for (const name of new Set([...Object.keys(before.settings), ...Object.keys(now.settings)])) {
    const [was, is] = [before, now].map(({ settings }) => (name in settings ? settings[name] : undefined));
    if (name in positionsOf(rules)) {
      const sort = positionsOf(rules)[name];
      if (!sorts.includes(sort) || (was === is && typeof is !== 'number')) continue;
      if (typeof is !== 'number' || originsOf(before.columns[sort], now.columns[sort])[is] !== was)
        return `its ${/time$/i.test(name) ? 'event time' : 'geometry'} is another column, or has another type`;
    } else if (was !== is) {
      const adjustment = rules.adjustable?.[name]?.(was, is);
      if (!adjustment) return `its ${name} was ${String(was ?? 'not set')}`;
      if (adjustment.refusal !== undefined) return adjustment.refusal;
      if (adjustment.loss !== undefined) losses.push(adjustment.loss);
      if (adjustment.sharedLoss !== undefined) sharedLosses.add(adjustment.sharedLoss);
    }
  }

  const bySort = new Map<string, RowConversion>();
  for (const sort of new Set([...sorts, ...Object.keys(rules.conversions ?? {})])) {
    const own = rules.conversions?.[sort];
    const retyped = own ? undefined : retypedKey(before.columns[sort], now, sort);
    if (retyped !== undefined) return retyped;
    const conversion = own ? own(before) : byColumns(before.columns[sort], now.columns[sort], sort);
    if (conversion) bySort.set(sort, conversion);
  }
  const map: MapRow = (row, sort = 'rows') => bySort.get(sort)?.convert(row) ?? row;
  // A run of the new topology may have sent some rows before a later stage refused it.
  const mapOld: MapRow = (row, sort = 'rows') =>
    bySort.get(sort)?.isConverted?.(row) ? row : map(row, sort);
  const { stores, shuffled } = rules;
  const inShuffle = (row: Row, hasNewShape: boolean): Row =>
    storedRow(shuffled ? shuffled(row, mapOld) : hasNewShape ? row : map(row));
  return {
    entriesOf: (store) =>
      bySort.size > 0 && store in stores ? (entry) => stores[store](entry, map) : undefined,
    shuffled: bySort.size > 0 ? inShuffle : undefined,
    isAmbiguous: shuffled !== undefined && [...bySort.values()].some((each) => each.isAmbiguous),
    losses: (windows) => [
      ...losses,
      ...sharedLosses,
      ...[...bySort.values()].flatMap((each) => each.losses(windows)),
    ],
  };
}

/** A computed part of a key is held in a column called `key`. */
function retypedKey(
  before: NamedTypes,
  { key, columns }: StateDescription,
  sort: string,
): string | undefined {
  const origins = originsOf(before, columns[sort]);
  const lost = columns[sort].find(
    ([name], position) =>
      origins[position] < 0 &&
      before.some(([old]) => old === name) &&
      (sort === 'key' || name === 'key' || key.includes(name)),
  );
  return lost && `its key \`${lost[0]}\` has another type, ${lost[1]}`;
}

/**
 * Rebuilds a description from its summary, which is all that the checkpoints of early releases hold. The summary of
 * `now` serves as a pattern, with a gap for each part that may change. Undefined if they differ in any other part.
 */
export function descriptionIn(
  summary: string,
  now: StateDescription,
  rules: StateRules | undefined,
): StateDescription | undefined {
  if (summary === summaryOf(now)) return now;
  if (!rules) return undefined;
  const sorts = Object.keys(now.columns);
  const loose = Object.keys(now.settings).filter(
    (name) =>
      typeof now.settings[name] !== 'boolean' &&
      (name in positionsOf(rules) || name in (rules.adjustable ?? {})),
  );
  const gap = (name: string): string => `\0${name}\0`;
  const pieces = summaryOf({
    ...now,
    columns: Object.fromEntries(sorts.map((sort) => [sort, [[gap(`columns ${sort}`), '\0']]])),
    settings: { ...now.settings, ...Object.fromEntries(loose.map((name) => [name, gap(name)])) },
  })
    .replaceAll('\0 \0', '\0')
    .split('\0');
  const names = pieces.filter((_, index) => index % 2 === 1);
  const pattern = pieces.map((piece, index) => {
    if (index % 2 === 0) return piece.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&');
    return piece.startsWith('columns ') ? `((?:.*? (?:${types.join('|')}))?)` : '(.*?)';
  });
  const found = new RegExp(`^${pattern.join('')}$`, 's').exec(summary);
  if (!found) return undefined;
  const filled = new Map(names.map((name, index) => [name, found[index + 1]]));
  const settings = { ...now.settings };
  for (const name of loose) {
    const text = filled.get(name);
    if (text !== undefined)
      settings[name] = name in positionsOf(rules) && /^\d+$/.test(text) ? Number(text) : text;
  }
  const columns = sorts.map((sort) => [sort, parseColumns(filled.get(`columns ${sort}`) ?? '')] as const);
  return { ...now, columns: Object.fromEntries(columns), settings };
}
