export const geometryTypes = [
  'geometry',
  'point',
  'linestring',
  'polygon',
  'multipoint',
  'multilinestring',
  'multipolygon',
  'geometrycollection',
] as const;

/** The types that a user can declare. */
export const declarableTypes = [
  'string',
  'int',
  'long',
  'double',
  'boolean',
  'date',
  'bytes',
  'list',
  'map',
  ...geometryTypes,
] as const;

export type GeometryType = (typeof geometryTypes)[number];

/** `null` is the type of the null literal and of a column that nothing is known about. It fits anywhere. */
export type Type = (typeof declarableTypes)[number] | 'null';

export function isGeometryType(type: Type): type is GeometryType {
  return geometryTypes.some((each) => each === type);
}

export function isNumericType(type: Type): boolean {
  return type === 'int' || type === 'long' || type === 'double';
}

export interface Column {
  readonly name: string;
  readonly type: Type;
  /** The alias of the join that brought the column in. It is then called `alias.name`. */
  readonly alias?: string;
  /** The type was inferred from a sample. An inferred `long` also holds any decimals that come after the sample. */
  readonly inferred?: boolean;
  /** An inferred `string` whose sample mostly parses as this type (`any` if all empty). Expressions convert by row. */
  readonly readsAs?: Type | 'any';
  /** An inferred `long` whose input may hold whole numbers past 63 bits. They are bigints, and a store needs a decimal. */
  readonly wide?: boolean;
  /** Of a `date`: the time zone of its hours and days, unless that is UTC. Its values are instants all the same. */
  readonly zone?: string;
  /** Of a `map`: the entries that the input's schema or sample shows. A row may have others, or other types. */
  readonly members?: readonly Column[];
  /** Likewise for the items of a `list`, or the values of a `map` whose keys are not known. Its name is empty. */
  readonly item?: Column;
  /**
   * A `string` that was taken from a map or a list, and whose values keep their own types. Expressions see their
   * text until they need another type, and they are sorted and written as what they are.
   */
  readonly variant?: boolean;
  /** Of a computed column whose values come from a map or a list: what the input's schema or sample shows of them. */
  readonly likely?: Column;
  /** Of a full join's event time or window: the columns of its two sides, of which it holds the first that is not null. */
  readonly coalesces?: readonly [Column, Column];
  /** Carried for the engine's own use. Expressions and sinks do not see it. */
  readonly hidden?: boolean;
}

/** The columns of a stream, and the positions of those with a special role. */
export interface Schema {
  readonly columns: readonly Column[];
  /** The default geometry. */
  readonly geometry?: number;
  /** Event time, which is never null. */
  readonly time?: number;
  /** The window that a row aggregates. A session window belongs to one key. */
  readonly window?: {
    readonly start: number;
    readonly end: number;
    readonly isSession?: boolean;
    /** The least and the greatest length that it can have. A session has no such limits. */
    readonly lengthsMs?: readonly [least: number, most: number];
    /** Whether each row was only given its window, as by Flink's `tumble`, and sums up nothing. */
    readonly isAssigned?: boolean;
  };
  /** What tells one aggregated row from another: the window's start, then the group's key. */
  readonly key?: readonly number[];
  /** Present on a stream of updates: a boolean that is true where the row with this key is withdrawn. */
  readonly deleted?: number;
  /** Of updates with no window: a row no longer changes once the watermark has passed its event time. */
  readonly settlesInTime?: boolean;
  /** The name of the column that tells moving objects apart, where a step has said so. Only the live page uses it. */
  readonly objectColumn?: string;
  /** Aliases (`''` for plain names) with unknown columns, as in an empty file. Any name there has type `null`. */
  readonly open?: readonly string[];
}

export function fullName(column: Column): string {
  return column.alias === undefined ? column.name : `${column.alias}.${column.name}`;
}

/** The positions of the columns that `name` may mean: the exact match, else all that match in any letter case. */
export function matchColumns(columns: readonly Column[], name: string): number[] {
  const where = (test: (candidate: string) => boolean): number[] =>
    columns.flatMap((column, index) => (!column.hidden && test(fullName(column)) ? [index] : []));
  const exact = where((candidate) => candidate === name);
  const lower = name.toLowerCase();
  return exact.length > 0 ? exact : where((candidate) => candidate.toLowerCase() === lower);
}

/** The positions of the columns that users see. */
export function visibleColumns(schema: Schema): number[] {
  return schema.columns.flatMap((column, index) => (column.hidden ? [] : [index]));
}

/** The position of the first visible geometry column, or else of one that nothing is known about. */
export function defaultGeometry(columns: readonly Column[]): number | undefined {
  const first = (fits: (type: Type) => boolean): number =>
    columns.findIndex(({ hidden, type }) => !hidden && fits(type));
  return [first(isGeometryType), first((type) => type === 'null')].find((position) => position >= 0);
}

/** The positions of the columns that stay with a row whatever a step selects: time, window, key and deletion. */
export function rolePositions({ time, window, key = [], deleted }: Schema): number[] {
  return [time, window?.start, window?.end, ...key, deleted].filter((position) => position !== undefined);
}

/** Those same parts, for a schema in which the columns have moved. */
export function remapRoles(
  { time, window, key, deleted, settlesInTime, objectColumn }: Schema,
  move: (position: number) => number,
): Pick<Schema, 'time' | 'window' | 'key' | 'deleted' | 'settlesInTime' | 'objectColumn'> {
  return {
    time: time === undefined ? undefined : move(time),
    window: window && { ...window, start: move(window.start), end: move(window.end) },
    key: key?.map(move),
    deleted: deleted === undefined ? undefined : move(deleted),
    ...(settlesInTime && { settlesInTime }),
    ...(objectColumn !== undefined && { objectColumn }),
  };
}

export function describeColumns(columns: readonly Column[]): string {
  return columns.map((column) => `${fullName(column)} ${column.type}`).join(', ');
}

/** Tells a user how to write the column of an event time or a window in a query. */
export function howToName({ name, hidden, coalesces }: Column): string {
  if (!coalesces) return `\`${name}\`${hidden ? ' (which must be selected)' : ''}`;
  return `the \`coalesce\` of the full join's left \`${coalesces[0].name}\` and right \`${coalesces[1].name}\``;
}
