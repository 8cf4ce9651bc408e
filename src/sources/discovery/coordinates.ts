import type { Value } from '../../model/value.js';
import { parseNumber } from '../../query/convert.js';
import { halvesOf } from './nested.js';
import { listed, mostly, wordsOf, type Sampled, type SampledColumn } from './sampled.js';

export interface Pair {
  readonly x: SampledColumn;
  readonly y: SampledColumn;
}

export interface Coordinates {
  /** The pairs of longitude and latitude, the likeliest first. */
  readonly pairs: readonly Pair[];
  readonly doubts: readonly string[];
}

const axes = {
  x: /^(?:lon|lng|long|longitud[eo]?|longitudine|länge|laenge|längengrad|долгота|经度|経度|x|easting)$/,
  y: /^(?:lat|latitud[eo]?|latitudine|breite|breitengrad|широта|纬度|緯度|y|northing)$/,
};

/** Splits names with no separator between their words, such as `pickuplongitude` and `xcoord`. */
const GLUED = /longitude|latitude|^[xy](?=coord)|(?<=^(?:gps|start|end|intpt))(?:lon|lng|lat)$/g;

/** A column's name without its word for this axis: `pickup` for `pickup_lon`. Undefined if it has no such word. */
function stemOf({ name }: SampledColumn, axis: 'x' | 'y'): string | undefined {
  const words = wordsOf(name).flatMap((word) => word.replace(GLUED, ' $& ').trim().split(' '));
  const rest = words.filter((word) => !axes[axis].test(word));
  return rest.length < words.length ? rest.join(' ') : undefined;
}

function numberIn(value: Value): number {
  return typeof value === 'string' ? Number(parseNumber(value)) : typeof value === 'number' ? value : NaN;
}

const isWithin = (column: SampledColumn, degrees: number): boolean =>
  mostly(column, (value) => Math.abs(numberIn(value)) <= degrees, 0.6);

const areDegrees = ({ x, y }: Pair): boolean => isWithin(x, 180) && isWithin(y, 90);

/** `x` and `y` can be anything, so longitude and latitude come before them. */
const isVague = ({ x }: Pair): boolean => !/lon|lng/i.test(x.name);

function byName(columns: readonly SampledColumn[]): Coordinates {
  const candidates = columns.filter(({ type }) => ['string', 'int', 'long', 'double'].includes(type));
  const ys = candidates.map((y) => ({ y, stem: stemOf(y, 'y') })).filter(({ stem }) => stem !== undefined);
  const named = candidates
    .flatMap((x) => {
      const stem = stemOf(x, 'x');
      const partners = ys.filter((each) => each.stem === stem && each.y !== x).map(({ y }) => y);
      const isLetter = (column: SampledColumn): boolean =>
        wordsOf(column.name).some((word) => /^[xy]$/.test(word));
      const y = partners.find((each) => isLetter(each) === isLetter(x));
      return y ? [{ x, y }] : [];
    })
    .sort((a, b) => Number(isVague(a)) - Number(isVague(b)));
  // With no values to go by, as in a file of nothing but a header, clear names are enough.
  const pairs = named.filter((pair) => areDegrees(pair) || (pair.x.values.length === 0 && !isVague(pair)));
  const unfit = pairs.length > 0 ? undefined : named.at(0);
  if (!unfit) return { pairs, doubts: [] };
  const { x, y } = unfit;
  if ([x, y].some((column) => !mostly(column, (value) => !Number.isNaN(numberIn(value)), 0.6))) {
    const advice = 'In CSV, `nulls` and `decimal` under `format` say how gaps and decimals are written.';
    return { pairs, doubts: [`${listed([x, y])} do not read as numbers. ${advice}`] };
  }
  const advice = areDegrees({ x: y, y: x })
    ? 'They may be swapped: if so, make the point in `fields`, with the longitude first.'
    : 'If they are projected, make the point in `fields` and name their system with `crs`.';
  return { pairs, doubts: [`${listed([x, y])} are not longitude and latitude in degrees. ${advice}`] };
}

/** Measured degrees have four decimals or more, and prices and distances seldom do. */
function looksMeasured(column: SampledColumn): boolean {
  const isFine = (value: Value): boolean => /\.\d{4}/.test(String(numberIn(value)));
  return column.type === 'double' && isWithin(column, 180) && mostly(column, isFine, 0.5);
}

function byValue({ columns, isThorough }: Sampled): Coordinates {
  const pairs: Pair[] = [];
  for (let at = 0; at + 1 < columns.length; at++) {
    const [x, y] = [columns[at], columns[at + 1]];
    const pair = [
      { x, y },
      { x: y, y: x },
    ].find(areDegrees);
    if (!pair || !looksMeasured(x) || !looksMeasured(y)) continue;
    pairs.push(pair);
    at++;
  }
  const first = pairs.at(0);
  if (!first || !areDegrees({ x: first.y, y: first.x })) return { pairs, doubts: [] };
  const shown = isThorough ? byRange(first.x, first.y) : undefined;
  return shown
    ? { pairs: pairs.with(0, shown), doubts: [] }
    : { pairs, doubts: [orderDoubt(first, 'first')] };
}

function orderDoubt({ x, y }: Pair, taken: 'first' | 'second'): string {
  const both = listed(taken === 'first' ? [x, y] : [y, x]);
  return `Nothing shows which of ${both} is the longitude. The ${taken} is taken to be: if it is the latitude, swap them in \`st_point\`.`;
}

/** The pair whose longitude is the one of the two that goes past 90 degrees more often than stray values do. */
function byRange(a: SampledColumn, b: SampledColumn): Pair | undefined {
  const [fitsA, fitsB] = [a, b].map((column) =>
    mostly(column, (value) => Math.abs(numberIn(value)) <= 90, 0.97),
  );
  return fitsA === fitsB ? undefined : fitsB ? { x: a, y: b } : { x: b, y: a };
}

/** Two numbers in one value. Without a sign, a list is taken as GeoJSON has it, and text as people write it. */
function byHalves(columns: readonly SampledColumn[]): Coordinates | undefined {
  for (const column of columns) {
    const [a, b] = halvesOf(column) ?? [];
    if (!a || !b) continue;
    const [asListed, swapped] = [
      { x: a, y: b },
      { x: b, y: a },
    ];
    const named = /lat.{0,6}(?:lon|lng)/i.test(column.name)
      ? swapped
      : /(?:lon|lng).{0,7}lat/i.test(column.name)
        ? asListed
        : undefined;
    const shown = byRange(a, b) ?? named;
    const pair = shown ?? (column.type === 'list' ? asListed : swapped);
    if (areDegrees(pair))
      return {
        pairs: [pair],
        doubts: shown ? [] : [orderDoubt(pair, pair === asListed ? 'first' : 'second')],
      };
  }
  return undefined;
}

/** Guesses the longitude and latitude columns by their names or, with no header, by their values. */
export function coordinatesIn(sampled: Sampled): Coordinates {
  const { columns, isHeaderless, isThorough } = sampled;
  const found = isHeaderless ? byValue(sampled) : byName(columns);
  return (found.pairs.length === 0 && isThorough ? byHalves(columns) : undefined) ?? found;
}
