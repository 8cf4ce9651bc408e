// The part of a row key between its prefix and the feature's id. Each kind of index has its own.
import { columnTypeOf, type Attribute, type FeatureType } from '../../formats/geomesa/feature-type.js';
import { envelopeOf, isEmpty, outOfRange } from '../../geo/envelope.js';
import { RowError } from '../../model/errors.js';
import { geometryAt, isList, type Row, type Value } from '../../model/value.js';
import { converterTo } from '../../query/convert.js';
import { NO_BYTES } from '../sorted-store.js';
import { WORLD, xzCurve, zCurve, type Box, type Curve } from './curves.js';
import { lexicoders, sortableLong } from './key-parts.js';
import { timeBinsOf, type TimeBins } from './time-bins.js';

export interface SpatialKeys {
  readonly kind: 'spatial';
  readonly geometry: number;
  readonly curve: Curve;
  readonly time?: { readonly date: number; readonly bins: TimeBins };
}

export interface AttributeKeys {
  readonly kind: 'attribute';
  readonly position: number;
  readonly attribute: Attribute;
  readonly encode: (value: Value) => string;
  /** What orders the rows of one value. */
  readonly tier: KeySpace;
}

export type KeySpace =
  { readonly kind: 'none' } | { readonly kind: 'date'; readonly date: number } | SpatialKeys | AttributeKeys;

export const NO_KEYS: KeySpace = { kind: 'none' };

const [Z2_BITS, Z3_BITS, DEFAULT_XZ_DEPTH] = [31, 21, 12];

export interface SpatialOptions {
  readonly isXz: boolean;
  readonly date: number | undefined;
  readonly hasShortYears: boolean;
}

export function spatialKeys(
  { userData }: FeatureType,
  geometry: number,
  options: SpatialOptions,
): SpatialKeys {
  const { isXz, date, hasShortYears } = options;
  const interval = userData.get('geomesa.z3.interval') ?? 'week';
  const time = date === undefined ? undefined : { date, bins: timeBinsOf(interval, hasShortYears) };
  const bounds: Box = time ? [...WORLD, [0, time.bins.maxOffset]] : WORLD;
  const curve = isXz
    ? xzCurve(bounds, Number(userData.get('geomesa.xz.precision') ?? DEFAULT_XZ_DEPTH))
    : zCurve(bounds, time ? Z3_BITS : Z2_BITS);
  return { kind: 'spatial', geometry, curve, time };
}

/** Undefined for an attribute whose values have no text that sorts. A list is indexed by its elements. */
export function attributeKeys(
  type: FeatureType,
  position: number,
  tier: KeySpace,
): AttributeKeys | undefined {
  const attribute = type.attributes[position];
  const binding = attribute.binding === 'List' ? attribute.parts[0] : attribute.binding;
  const lexicoder = lexicoders[binding];
  if (!lexicoder) return undefined;
  const convert = converterTo(columnTypeOf(binding), 'UTC');
  return { kind: 'attribute', position, attribute, tier, encode: (value) => lexicoder(convert(value)) };
}

export function spatialKey(code: bigint, bin?: number): Buffer {
  const key = Buffer.allocUnsafe(bin === undefined ? 8 : 10);
  if (bin !== undefined) key.writeUInt16BE(bin);
  key.writeBigUInt64BE(code, key.length - 8);
  return key;
}

/** A feature's keys: none for a null attribute, and one for each element of a list. */
export function keysOf(space: KeySpace, values: Readonly<Row>): Buffer[] {
  switch (space.kind) {
    case 'none':
      return [NO_BYTES];
    case 'date':
      return [values[space.date] === null ? Buffer.alloc(8) : sortableLong(Number(values[space.date]))];
    case 'attribute': {
      const value = values[space.position];
      const [tier] = keysOf(space.tier, values);
      const texts = new Set((isList(value) ? value : value === null ? [] : [value]).map(space.encode));
      return [...texts].map((text) => Buffer.concat([Buffer.from(`${text}\0`), tier]));
    }
    case 'spatial': {
      const geometry = geometryAt(values, space.geometry);
      const { minX = 0, maxX = 0, minY = 0, maxY = 0 } = geometry ? envelopeOf(geometry) : {};
      const box: Box = [
        [minX, maxX],
        [minY, maxY],
      ];
      if (!space.time) return [spatialKey(space.curve.codeOf(box))];
      const { date, bins } = space.time;
      const [bin, offset] = bins.locate(Math.min(bins.endMs - 1, Math.max(0, Number(values[date]))));
      return [spatialKey(space.curve.codeOf([...box, [offset, offset]]), bin)];
    }
  }
}

/** Throws a `RowError` for a feature that GeoMesa would not put in this index. */
export function checkIndexable(
  space: KeySpace,
  values: Readonly<Row>,
  attributes: readonly Attribute[],
): void {
  const refuse = (position: number, cause: string): RowError =>
    new RowError(`${attributes[position].name}: ${cause}`);
  if (space.kind === 'attribute') {
    if ([values[space.position]].flat().some((value) => typeof value === 'string' && value.includes('\0')))
      throw refuse(space.position, 'an indexed text cannot hold a NUL character');
    checkIndexable(space.tier, values, attributes);
  }
  if (space.kind !== 'spatial') return;
  const geometry = geometryAt(values, space.geometry);
  const fault =
    !geometry || isEmpty(geometry)
      ? 'a spatial index needs a geometry that is not null or empty'
      : outOfRange(geometry);
  if (fault !== undefined) throw refuse(space.geometry, fault);
  const time = space.time && Number(values[space.time.date]);
  if (space.time && time !== undefined && (time < 0 || time >= space.time.bins.endMs)) {
    const end = new Date(space.time.bins.endMs).getUTCFullYear();
    throw refuse(
      space.time.date,
      `the index holds dates from 1970 to ${end}, and not ${new Date(time).toISOString()}`,
    );
  }
}

/** Where the key that starts at `start` of a row ends. */
export function endOfKey(space: KeySpace, row: Buffer, start: number): number {
  if (space.kind === 'attribute') return endOfKey(space.tier, row, row.indexOf(0, start) + 1);
  return start + (space.kind === 'none' ? 0 : space.kind === 'spatial' && space.time ? 10 : 8);
}
