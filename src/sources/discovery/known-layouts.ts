import type { BuiltInName } from '../../formats/converters/spec.js';
import { textOf } from '../../query/convert.js';
import { mostly, type Sampled } from './sampled.js';

/** A data set that is published with no header, and that a built-in converter reads. */
export interface KnownLayout {
  readonly title: string;
  readonly converter: BuiltInName;
  readonly widths: readonly number[];
  /** What some columns, counted from 1, look like. */
  readonly shapes: Readonly<Record<number, RegExp>>;
  readonly geometry: string;
  readonly time: string;
}

const DEGREES = /^-?\d{1,3}(?:\.\d+)?(?:e-\d+)?$/;
const gdeltStart = { 1: /^\d+$/, 2: /^\d{8}$/, 3: /^\d{6}$/, 4: /^\d{4}$/ };

const layouts: readonly KnownLayout[] = [
  {
    title: 'GeoNames',
    converter: 'geonames',
    widths: [19],
    shapes: { 1: /^\d+$/, 5: DEGREES, 6: DEGREES, 7: /^[A-Z]$/, 19: /^\d{4}-\d\d-\d\d/ },
    geometry: 'the place',
    time: 'modificationDate',
  },
  {
    title: 'GDELT 1.0',
    converter: 'gdelt',
    widths: [57, 58],
    shapes: gdeltStart,
    geometry: 'the location of actor 1',
    time: 'dtg',
  },
  {
    title: 'GDELT 2.0',
    converter: 'gdelt2',
    widths: [61],
    shapes: gdeltStart,
    geometry: 'the location of the action',
    time: 'dtg',
  },
];

export function knownLayoutOf({ description, columns, isHeaderless }: Sampled): KnownLayout | undefined {
  if (!isHeaderless || !description.endsWith('TSV)')) return undefined;
  const fits = ([number, shape]: [string, RegExp]): boolean => {
    const column = columns[Number(number) - 1];
    return mostly(column, (value) => shape.test(textOf(value, column.type)));
  };
  return layouts.find(
    ({ widths, shapes }) => widths.includes(columns.length) && Object.entries(shapes).every(fits),
  );
}
