// Uses the statistics in a Parquet footer to skip the row groups that cannot match a filter.
import type { ColumnMetaData, RowGroup } from 'hyparquet';
import type { Envelope } from '../../geo/envelope.js';
import { compareValues } from '../../query/compare.js';
import { isJunction, type Condition, type Scalar, type Test } from '../../query/condition.js';
import type { Field } from './fields.js';
import { decimalScale, holdsOnlyNulls, isUnsigned } from './types.js';

export interface PruningOptions {
  readonly zone: string;
  /** The user's `crs`. */
  readonly crs?: string;
}

export function chunkAt({ columns }: RowGroup, path: readonly string[]): ColumnMetaData | undefined {
  return columns.find(
    ({ meta_data: chunk }) =>
      chunk?.path_in_schema.length === path.length &&
      path.every((part, depth) => chunk.path_in_schema[depth] === part),
  )?.meta_data;
}

/** Whether a flat field is known to be null in every row. Writers then make its type up. */
export function isBlank({ tree, geo }: Field, groups: readonly RowGroup[]): boolean {
  if (geo || tree.children.length > 0) return false;
  return (
    holdsOnlyNulls(tree.element) ||
    groups.every((group) => chunkAt(group, tree.path)?.statistics?.null_count === group.num_rows)
  );
}

/** Whether a field's statistics describe the values that the test will see, so that they can rule a row group out. */
export function canPrune(
  { column, tree, geo, crs, isLocalTime }: Field,
  test: Test,
  options: PruningOptions,
): boolean {
  if (test.kind === 'box') return geo !== undefined && crs === undefined && options.crs === undefined;
  if (
    column.type !== test.column.type ||
    tree.children.length > 0 ||
    tree.element.repetition_type === 'REPEATED'
  )
    return false;
  if (test.kind === 'is null' || test.kind === 'is not null') return true;
  const { element } = tree;
  const isOrdered =
    decimalScale(element) === undefined &&
    !isUnsigned(element) &&
    !/^(?:INT96|FIXED)/.test(element.type ?? '');
  return isOrdered && (!isLocalTime || options.zone === 'UTC');
}

/** Text that was cut short inside a character, or a NaN, bounds nothing. */
function boundOf(stored: unknown): Scalar | undefined {
  if (typeof stored === 'string') return stored.includes('\ufffd') ? undefined : stored;
  if (typeof stored === 'number') return Number.isNaN(stored) ? undefined : stored;
  return typeof stored === 'bigint' || typeof stored === 'boolean' ? stored : undefined;
}

/** The older `min` and `max` order text by signed bytes, and are left alone. */
function rangeOf(chunk: ColumnMetaData | undefined): { min?: Scalar; max?: Scalar } {
  return { min: boundOf(chunk?.statistics?.min_value), max: boundOf(chunk?.statistics?.max_value) };
}

/** Every box that is known to hold the group's geometries. A side that is not known is NaN. */
function boxesOf(group: RowGroup, { geo, tree }: Field): Envelope[] {
  const side = (path: readonly string[], end: 'min' | 'max'): number =>
    Number(rangeOf(chunkAt(group, path))[end]);
  const boxes: Envelope[] = [];
  const { bbox = [], covering } = geo ?? {};
  const half = bbox.length / 2;
  if (half >= 2) boxes.push({ minX: bbox[0], minY: bbox[1], maxX: bbox[half], maxY: bbox[half + 1] });
  const own = chunkAt(group, tree.path)?.geospatial_statistics?.bbox;
  if (own) boxes.push({ minX: own.xmin, minY: own.ymin, maxX: own.xmax, maxY: own.ymax });
  const [x, y] = ['x', 'y'].map(
    (axis) =>
      group.columns
        .map(({ meta_data }) => meta_data?.path_in_schema ?? [])
        .find((path) => path.length > 1 && path[0] === tree.path[0] && path.at(-1) === axis) ?? [],
  );
  const { xmin = x, ymin = y, xmax = x, ymax = y } = covering?.bbox ?? {};
  boxes.push({
    minX: side(xmin, 'min'),
    minY: side(ymin, 'min'),
    maxX: side(xmax, 'max'),
    maxY: side(ymax, 'max'),
  });
  return boxes;
}

function isApart(known: Envelope, box: Envelope): boolean {
  const crossesAntimeridian = known.minX > known.maxX;
  return (
    known.minY > box.maxY ||
    known.maxY < box.minY ||
    (!crossesAntimeridian && (known.minX > box.maxX || known.maxX < box.minX))
  );
}

function mayPass(group: RowGroup, field: Field, test: Test): boolean {
  if (test.kind === 'box') return !boxesOf(group, field).some((known) => isApart(known, test.box));
  const chunk = chunkAt(group, field.tree.path);
  const nulls = chunk?.statistics?.null_count;
  if (test.kind === 'is null') return nulls !== 0n;
  if (nulls === group.num_rows) return false;
  const { min, max } = rangeOf(chunk);
  const reachesDown = (value: Scalar): boolean => min === undefined || compareValues(min, value) <= 0;
  const reachesUp = (value: Scalar): boolean => max === undefined || compareValues(max, value) >= 0;
  if (test.kind === 'in') return test.values.some((value) => reachesDown(value) && reachesUp(value));
  if (test.kind === '<=') return reachesDown(test.value);
  // Statistics leave NaN out, and for us it is above every number.
  return test.kind !== '>=' || field.column.type === 'double' || reachesUp(test.value);
}

/** False only where the statistics show that no row of the group meets the condition. */
export function mayHold(
  group: RowGroup,
  condition: Condition,
  fieldOf: (test: Test) => Field | undefined,
): boolean {
  if (isJunction(condition)) {
    const holds = (part: Condition): boolean => mayHold(group, part, fieldOf);
    return condition.kind === 'and' ? condition.parts.every(holds) : condition.parts.some(holds);
  }
  const field = fieldOf(condition);
  return !field || mayPass(group, field, condition);
}
