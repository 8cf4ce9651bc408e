// Chooses the index for a filter, and the ranges of its row keys that hold every feature that may pass.
import { FEATURE_ID } from '../../formats/format.js';
import { unsupported, type Attribute } from '../../formats/geomesa/feature-type.js';
import { RowError } from '../../model/errors.js';
import { isJunction, type Condition, type Scalar, type Test } from '../../query/condition.js';
import { endOfPrefix, merged, NO_BYTES, rowRange, type KeyRange } from '../sorted-store.js';
import type { Box } from './curves.js';
import { idBytesOf } from './indexes.js';
import { spatialKey, type AttributeKeys, type SpatialKeys } from './key-spaces.js';
import type { StoredIndex, StoredType } from './table-store.js';

/** More ranges fetch fewer rows that fail the filter, and cost the servers a seek each. */
const MAX_RANGES = 16_000;
/** A filter with more alternatives than this is widened. */
const MAX_ALTERNATIVES = 256;
/** A time bin with fewer ranges than this to spend is read whole. */
const MIN_RANGES_IN_BIN = 8;

export interface IndexScan {
  readonly index: StoredIndex;
  readonly ranges: readonly KeyRange[];
}

/** Ranges of the key after the prefix, and a guess at how narrow they are: the lower the rank, the better. */
interface Cover {
  readonly rank: number;
  readonly ranges: () => KeyRange[];
}

const ranks = { id: 0, equal: 1, boxAndTime: 2, box: 3, bounded: 4, time: 5, halfBounded: 6, all: 7 };
const ALL: Cover = { rank: ranks.all, ranges: () => [{ start: NO_BYTES, end: NO_BYTES }] };

/** Whether a store of this type can use a test. The column must have the type that it is stored with. */
export function canPushDown({ type }: Pick<StoredType, 'type'>, part: Condition): boolean {
  if (isJunction(part)) return true;
  const { name, type: given } = part.column;
  if (name === FEATURE_ID) return part.kind === 'in' && given === 'string';
  const stored = type.attributes.find((attribute) => attribute.name === name)?.column.type;
  return part.kind === 'box' ? stored !== undefined : stored === given && !part.kind.startsWith('is');
}

export function chooseScan(stored: StoredType, filter: Condition | undefined): IndexScan {
  const { type, ids } = stored;
  const alternatives = filter ? alternativesOf(filter) : [[]];
  const usable = stored.indexes.filter(({ isRead, isJoin }) => isRead && (!isJoin || ids));
  const choices = usable.flatMap((index) => {
    const budget = MAX_RANGES / index.prefixes.length / Math.max(1, alternatives.length);
    const covers = alternatives.map((tests) => coverOf(index, tests, type.attributes, budget));
    if (!covers.every((cover) => cover !== undefined)) return [];
    // A join index needs a second lookup. Of indexes that are read whole, the one by id has the shortest keys.
    const penalty = index.isJoin ? 1.5 : index === ids ? 0 : 0.25;
    return { index, covers, rank: Math.max(...covers.map(({ rank }) => rank)) + penalty };
  });
  const choice = choices.sort((a, b) => a.rank - b.rank).at(0);
  if (!choice) {
    const names =
      stored.unknown.map(({ name, version }) => `${name} ${version}`).join(', ') || 'none is listed';
    throw unsupported(
      `The type \`${type.name}\` has no index that Geoweir can read all features from (${names}).`,
    );
  }
  const keys = merged(choice.covers.flatMap((cover) => cover.ranges()));
  const ranges = choice.index.prefixes.flatMap((prefix) =>
    keys.map(({ start, end }) => ({
      start: Buffer.concat([prefix, start]),
      end: end.length > 0 ? Buffer.concat([prefix, end]) : endOfPrefix(prefix),
    })),
  );
  return { index: choice.index, ranges: merged(ranges) };
}

/** The ranges of these features' rows in the index by id. */
export function idRanges(ids: StoredIndex, wanted: Iterable<string>): KeyRange[] {
  return merged([...wanted].map((id) => rowRange(Buffer.concat([ids.prefixes[0], idBytesOf(ids, id)]))));
}

/** Lists of tests, such that each row that meets the condition meets all the tests of some list. */
function alternativesOf(condition: Condition): Test[][] {
  if (!isJunction(condition)) return [[condition]];
  const parts = condition.parts.map(alternativesOf);
  if (condition.kind === 'or') return parts.flat();
  return parts.reduce((left, right) =>
    left.length * right.length > MAX_ALTERNATIVES
      ? left
      : left.flatMap((some) => right.map((more) => [...some, ...more])),
  );
}

/** Undefined where the index lacks features that the tests may pass, as an attribute index lacks nulls. */
function coverOf(
  index: StoredIndex,
  tests: readonly Test[],
  attributes: readonly Attribute[],
  budget: number,
): Cover | undefined {
  const on = (name: string): Test[] => tests.filter(({ column }) => column.name === name);
  const { space } = index;
  if (space.kind === 'attribute') return attributeCover(space, on(space.attribute.name));
  if (space.kind === 'spatial') {
    const times = space.time ? on(attributes[space.time.date].name) : [];
    return spatialCover(space, on(attributes[space.geometry].name), times, budget);
  }
  const listed = on(FEATURE_ID).find((test) => test.kind === 'in');
  if (!listed) return ALL;
  const rangeOf = (id: Scalar): KeyRange[] => {
    try {
      return [rowRange(idBytesOf(index, String(id)))];
    } catch (error) {
      if (error instanceof RowError) return [];
      throw error;
    }
  };
  return { rank: ranks.id, ranges: () => listed.values.flatMap(rangeOf) };
}

function spatialCover(
  { curve, time }: SpatialKeys,
  places: readonly Test[],
  times: readonly Test[],
  budget: number,
): Cover {
  // A line can meet two boxes that do not meet each other, so the smallest is taken and not their intersection.
  const boxes = places.flatMap((test) => (test.kind === 'box' ? [test.box] : []));
  const areaOf = (box: (typeof boxes)[number]): number => (box.maxX - box.minX) * (box.maxY - box.minY);
  const smallest = boxes.sort((a, b) => areaOf(a) - areaOf(b)).at(0);
  const { minX = -180, maxX = 180, minY = -90, maxY = 90 } = smallest ?? {};
  const box: Box = [
    [minX, maxX],
    [minY, maxY],
  ];
  const rangesOf = (within: Box, share: number, bin?: number): KeyRange[] =>
    curve
      .cover(within, share)
      .map(([first, last]) => ({ start: spatialKey(first, bin), end: spatialKey(last + 1n, bin) }));
  if (!time) return smallest ? { rank: ranks.box, ranges: () => rangesOf(box, budget) } : ALL;

  let [fromMs, toMs] = [-Infinity, Infinity];
  for (const test of times) {
    const values = 'values' in test ? test.values.map(Number) : 'value' in test ? [Number(test.value)] : [];
    if (test.kind !== '<=')
      fromMs = Math.max(
        fromMs,
        values.reduce((a, b) => Math.min(a, b), Infinity),
      );
    if (test.kind !== '>=')
      toMs = Math.min(
        toMs,
        values.reduce((a, b) => Math.max(a, b), -Infinity),
      );
  }
  if (times.length === 0) return ALL;
  const { bins } = time;
  const [[firstBin, from], [lastBin, to]] = [fromMs, toMs].map((ms) =>
    bins.locate(Math.min(bins.endMs - 1, Math.max(0, ms))),
  );
  const share = budget / (lastBin - firstBin + 1);
  const inBin = (bin: number, spent: number): KeyRange[] =>
    rangesOf([...box, [bin === firstBin ? from : 0, bin === lastBin ? to : bins.maxOffset]], spent, bin);
  if (fromMs > toMs) return { rank: ranks.id, ranges: () => [] };
  if (smallest && share >= MIN_RANGES_IN_BIN) {
    const all = Array.from({ length: lastBin - firstBin + 1 }, (_, at) => firstBin + at);
    return { rank: ranks.boxAndTime, ranges: () => all.flatMap((bin) => inBin(bin, share)) };
  }
  const between = { start: spatialKey(0n, firstBin + 1), end: spatialKey(0n, lastBin) };
  return {
    rank: Number.isFinite(toMs - fromMs) ? ranks.time : ranks.halfBounded,
    ranges: () => [
      ...inBin(firstBin, budget / 2),
      between,
      ...(lastBin > firstBin ? inBin(lastBin, budget / 2) : []),
    ],
  };
}

const wholeBounds: Partial<Record<string, readonly [bigint, bigint]>> = {
  int: [-(2n ** 31n), 2n ** 31n - 1n],
  long: [-(2n ** 63n), 2n ** 63n - 1n],
  date: [-8_640_000_000_000_000n, 8_640_000_000_000_000n],
};

function attributeCover({ attribute, encode }: AttributeKeys, tests: readonly Test[]): Cover | undefined {
  if (attribute.binding === 'List') return undefined;
  /** The text of the nearest stored value that is not inside the bound. Undefined where no such text is known. */
  const textAt = (value: Scalar, side: -1 | 1): Buffer | undefined => {
    const { type } = attribute.column;
    const whole = wholeBounds[type];
    if (type === 'string' || type === 'boolean')
      return typeof value === type ? Buffer.from(encode(value)) : undefined;
    if (typeof value !== 'bigint' && !Number.isFinite(value)) return undefined;
    // Zero has two signs, which sort apart. Rounding to a float keeps the order.
    if (!whole) return Buffer.from(encode(Number(value) === 0 ? side * 0 : Number(value)));
    const rounded =
      typeof value === 'bigint' ? value : BigInt((side < 0 ? Math.floor : Math.ceil)(Number(value)));
    const within = rounded < whole[0] ? whole[0] : rounded > whole[1] ? whole[1] : rounded;
    return Buffer.from(encode(type === 'long' ? within : Number(within)));
  };
  // A value ends with a zero byte in its key.
  const after = (text: Buffer): Buffer => Buffer.concat([text, Buffer.of(1)]);
  const listed = tests
    .find((test) => test.kind === 'in')
    ?.values.map((value) => [textAt(value, -1), textAt(value, 1)]);
  if (listed?.every((ends): ends is Buffer[] => !ends.includes(undefined)))
    return { rank: ranks.equal, ranges: () => listed.map(([start, end]) => ({ start, end: after(end) })) };
  const boundOf = (kind: '<=' | '>=', side: -1 | 1): Buffer | undefined => {
    const value = tests.flatMap((test) => (test.kind === kind ? [test.value] : [])).at(0);
    // Only beside printable ASCII do UTF-8 bytes sort as Geoweir's text does.
    return value === undefined || /[^ -~]/.test(String(value)) ? undefined : textAt(value, side);
  };
  const [start, end] = [boundOf('>=', -1), boundOf('<=', 1)];
  if (!start && !end) return undefined;
  return {
    rank: start && end ? ranks.bounded : ranks.halfBounded,
    ranges: () => [{ start: start ?? NO_BYTES, end: end ? after(end) : NO_BYTES }],
  };
}
