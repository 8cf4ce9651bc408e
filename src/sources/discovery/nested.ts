// Finds values that lie inside a column, or are written in an odd way, and offers each as a column with its SQL.
import type { Type } from '../../model/schema.js';
import { isGeometry, isList, isMap, type Value } from '../../model/value.js';
import { kindOfText } from '../../formats/text/inference.js';
import { parseNumber } from '../../query/convert.js';
import { printExpression } from '../../query/print.js';
import { inSql, mostly, wordsOf, type SampledColumn } from './sampled.js';

const MAX_DEPTH = 8;
/** Of one map, and in all. A map may be keyed by ids, and then has no end of keys. */
const MAX_KEYS = 200;
const MAX_COLUMNS = 2000;

const GEOJSON_TYPE = /^(?:(?:Multi)?(?:Point|LineString|Polygon)|GeometryCollection)$/;

function typeOf(value: NonNullable<Value>): Type {
  if (typeof value === 'number' || typeof value === 'bigint') return 'double';
  if (typeof value === 'string') {
    const { type } = kindOfText(value, {});
    return type === 'date' || type === 'geometry' ? type : 'string';
  }
  if (isGeometry(value)) return 'geometry';
  if (!isMap(value)) return isList(value) ? 'list' : 'null';
  const kind = value.get('type');
  const hasShape = value.has('coordinates') || value.has('geometries');
  return typeof kind === 'string' && GEOJSON_TYPE.test(kind) && hasShape ? 'geometry' : 'map';
}

/** A column of what `pick` takes from each value of another. It has the type of most of those. */
export function derived(
  from: SampledColumn,
  name: string,
  sql: string,
  pick: (value: NonNullable<Value>) => Value | undefined,
): SampledColumn {
  const values = from.values.map(pick).filter((value) => value !== null && value !== undefined);
  const counts = new Map<Type, number>();
  for (const type of values.map(typeOf)) counts.set(type, (counts.get(type) ?? 0) + 1);
  const type = [...counts].find(([, count]) => count >= 0.9 * values.length)?.[0] ?? 'string';
  return { name, sql, type, values, hasNulls: from.hasNulls || values.length < from.values.length };
}

function entriesOf(column: SampledColumn): SampledColumn[] {
  const keys = new Set(
    column.values.flatMap((value) => (isMap(value) ? [...value.keys()].slice(0, MAX_KEYS) : [])),
  );
  return [...keys].slice(0, MAX_KEYS).map((key) => {
    const sql = /^[a-z_]\w*$/i.test(key)
      ? `${inSql(column)}.${printExpression({ kind: 'name', parts: [key], offset: 0 })}`
      : `${inSql(column)}[${printExpression({ kind: 'literal', type: 'string', value: key, offset: 0 })}]`;
    return derived(column, `${column.name}.${key}`, sql, (value) => (isMap(value) ? value.get(key) : null));
  });
}

/** Degrees times ten million, as in Google's `latitudeE7`. */
function unscaled(column: SampledColumn): SampledColumn {
  const digits = /(?:lat|lon|lng)[a-z]*_?e([67])$/i.exec(column.name)?.[1];
  if (digits === undefined) return column;
  return derived(column, column.name, `${inSql(column)} / 1e${digits}`, (value) =>
    typeof value === 'number' ? value / 10 ** Number(digits) : null,
  );
}

/** The columns, and after them the values inside their maps, the shallowest first. */
export function withNested(columns: readonly SampledColumn[]): SampledColumn[] {
  const all = [...columns];
  let level = columns;
  for (let depth = 0; depth < MAX_DEPTH; depth++) {
    const from = all.length;
    for (const column of level)
      if (column.type === 'map' && all.length < MAX_COLUMNS) all.push(...entriesOf(column));
    level = all.slice(from);
  }
  return all.map(unscaled);
}

const PLACE_WORD = /^(?:coord\w*|pos|position|loc|location|point|geo\w*|gps|ll|(?:lat|lon|lng)\w*)$/;

/** The first two numbers of a column that is named for a place and holds `[10.7, 59.9]` or `59.9,10.7`. */
export function halvesOf(column: SampledColumn): [SampledColumn, SampledColumn] | undefined {
  if (!wordsOf(column.name).some((word) => PLACE_WORD.test(word))) return undefined;
  const partsOf = (value: Value): readonly Value[] =>
    typeof value === 'string' ? value.split(',') : isList(value) ? value : [];
  const isNumber = (part: Value): boolean =>
    typeof (typeof part === 'string' ? parseNumber(part) : part) === 'number';
  // `59,9` is one number with a decimal comma.
  const isPair = (value: Value): boolean =>
    [2, 3].includes(partsOf(value).length) &&
    partsOf(value).every(isNumber) &&
    (typeof value !== 'string' || value.includes('.'));
  if (!mostly(column, isPair)) return undefined;
  const half = (index: number): SampledColumn => {
    const sql =
      column.type === 'list'
        ? `${inSql(column)}[${index}]`
        : `cast(split(${inSql(column)}, ',')[${index}] as double)`;
    return derived(column, `${column.name}[${index}]`, sql, (value) => partsOf(value).at(index));
  };
  return [half(0), half(1)];
}
