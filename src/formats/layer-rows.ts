// Rows as GeoPackage and FlatGeobuf hold them: one geometry, and attributes that each have one plain type.
import { fullName, isGeometryType, visibleColumns, type Column, type Schema } from '../model/schema.js';
import type { Row, Value } from '../model/value.js';
import { textOf } from '../query/convert.js';
import { freeName } from './columns.js';
import { DELETED } from './format.js';

export type AttributeType = 'boolean' | 'int' | 'long' | 'double' | 'string' | 'json' | 'date' | 'bytes';

export interface Attribute {
  readonly name: string;
  readonly type: AttributeType;
  /** Its value in a row. Dates, lists, maps and geometries are text. */
  readonly valueIn: (row: Row) => Value;
}

function attributeType({ type, wide }: Column): AttributeType {
  if (type === 'list' || type === 'map') return 'json';
  return type === 'null' || isGeometryType(type) || wide ? 'string' : type;
}

/** All but the default geometry. Readers take names in any letter case as one, so such twins get a number. */
export function attributesOf(columns: readonly Column[], geometry: number | undefined): Attribute[] {
  const taken = new Set(geometry === undefined ? [] : [columns[geometry].name.toLowerCase()]);
  return columns.flatMap((column, position) => {
    if (position === geometry) return [];
    let { name } = column;
    for (let count = 2; taken.has(name.toLowerCase()); count++) name = `${column.name}_${count}`;
    taken.add(name.toLowerCase());
    const type = attributeType(column);
    const isText = type === 'string' || type === 'json' || type === 'date';
    const valueIn = (row: Row): Value =>
      isText && row[position] !== null ? textOf(row[position], column.type) : row[position];
    return [{ name, type, valueIn }];
  });
}

export interface LayerRows {
  readonly columns: readonly Column[];
  readonly geometry: number | undefined;
  /** Gives the rows that fit in these columns, and rejects the others. */
  readonly fitted: (rows: readonly Row[]) => Row[];
}

/** The visible columns of a stream, and `_deleted` if it is updates. */
export function layerRows(schema: Schema, reject: (row: Row, reason: string) => void): LayerRows {
  const positions = visibleColumns(schema);
  const columns = positions.map((at): Column => ({
    ...schema.columns[at],
    name: fullName(schema.columns[at]),
  }));
  if (schema.deleted !== undefined) {
    const names = columns.map(({ name }) => name);
    columns.push({ name: freeName(DELETED, names), type: 'boolean' });
    positions.push(schema.deleted);
  }
  const longs = columns.flatMap((column, place) => (attributeType(column) === 'long' ? [place] : []));
  const isLong = (value: Value): boolean =>
    typeof value === 'bigint'
      ? BigInt.asIntN(64, value) === value
      : value === null || Number.isSafeInteger(value);
  const geometry = positions.findIndex(
    (at) => at === schema.geometry && isGeometryType(schema.columns[at].type),
  );
  return {
    columns,
    geometry: geometry < 0 ? undefined : geometry,
    fitted: (rows) =>
      rows.flatMap((row) => {
        const shaped = positions.map((position) => row[position]);
        const misfit = longs.find((place) => !isLong(shaped[place]));
        if (misfit === undefined) return [shaped];
        reject(
          row,
          `${columns[misfit].name}: ${textOf(shaped[misfit], 'null')} is not a long, as the first values were. ` +
            'Declare the column, or cast it, as a double',
        );
        return [];
      }),
  };
}
