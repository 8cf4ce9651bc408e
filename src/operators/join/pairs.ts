import { SpecError, UsageError } from '../../model/errors.js';
import { fullName, matchColumns, type Column, type Schema } from '../../model/schema.js';
import type { Row, Value } from '../../model/value.js';
import type { Planner } from '../step.js';

/** The position of the geometry that a join uses. Undefined where the input is empty and shows no columns. */
export function joinedGeometry(schema: Schema, owner: string, planner: Planner): number | undefined {
  if (schema.geometry !== undefined) planner.scope(schema).use(schema.geometry);
  else if (!schema.open?.includes('')) {
    throw new UsageError(
      `${owner} has no geometry to join on. Declare one in \`schema\`, or make one, as in \`fields: { geom: "st_point(lon, lat)" }\`.`,
    );
  }
  return schema.geometry;
}

/** The left row's columns and parts, then the right row's columns under `alias`, then the distance if it is named. */
export function pairSchema(
  left: Schema,
  right: Schema,
  { alias, distance }: { alias: string; distance?: string },
  planner: Planner,
): Schema {
  const columns: Column[] = [...left.columns, ...planner.aliased(right.columns, alias)];
  const taken = new Set(left.columns.filter((column) => !column.hidden).map(fullName));
  const clashes = (column: Column): boolean => !column.hidden && taken.has(fullName(column));
  if (
    left.columns.some((column) => column.alias === alias) ||
    columns.slice(left.columns.length).some(clashes)
  ) {
    throw new SpecError(`\`${alias}\` already names other columns. Choose another name with \`as\`.`, ['as']);
  }
  if (distance !== undefined) {
    if (matchColumns(columns, distance).length > 0) {
      throw new SpecError(`There is already a column \`${distance}\`. Choose another name.`, ['distance']);
    }
    columns.push({ name: distance, type: 'double' });
  }
  return { ...left, columns, open: [...(left.open ?? []), ...(right.open?.includes('') ? [alias] : [])] };
}

export type Combine = (left: Row, right: Row, first: Value, second: Value) => Row;

/**
 * Makes the function that joins two rows, and up to two more values, into one. It is an array literal, which
 * is several times as fast as `concat`. Only positions enter the code.
 */
export function combiner(
  leftWidth: number,
  rightWidth: number,
  extras: readonly ('first' | 'second')[],
): Combine {
  const cells = (row: string, width: number): string[] =>
    Array.from({ length: width }, (_, i) => `${row}[${i}]`);
  const all = [...cells('left', leftWidth), ...cells('right', rightWidth), ...extras];
  // eslint-disable-next-line @typescript-eslint/no-implied-eval
  return new Function('left', 'right', 'first', 'second', `return [${all.join()}];`) as Combine;
}
