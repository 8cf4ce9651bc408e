import { at } from '../model/errors.js';
import {
  defaultGeometry,
  isGeometryType,
  matchColumns,
  remapRoles,
  rolePositions,
  type Column,
  type Schema,
} from '../model/schema.js';
import { checkExpression, type Scope } from './check.js';
import type { ComputedField } from './compile-batch.js';
import { printExpression } from './print.js';
import type { NamedExpression } from './specs.js';
import type { Expr } from './tree.js';
import type { Typed } from './typed.js';
import { isVariant, storedForm } from './variants.js';

export interface Fields {
  readonly schema: Schema;
  /** The columns to write, in order, for `compileFields`. */
  readonly writes: readonly ComputedField[];
}

/**
 * Adds computed columns in order, so that each sees the ones before it. A field with the name of a column
 * takes its place; if that column was the row's time, window or key, its value is kept, hidden.
 */
export function planFields(
  fields: readonly NamedExpression[],
  input: Schema,
  scopeOf: (schema: Schema) => Scope,
): Fields {
  let schema = input;
  const writes: ComputedField[] = [];
  for (const { name, expr, path } of fields) {
    const scope = scopeOf(schema);
    const typed = at(path ?? [name], () => checkExpression(expr, scope));
    const columns = [...schema.columns];
    const matches = matchColumns(columns, name);
    const position = matches.length === 1 ? matches[0] : columns.length;
    // A replaced column is read even so, to hold its place among the others.
    if (position < columns.length) scope.use(position);
    if (rolePositions(schema).includes(position)) {
      const kept = columns.push({ ...columns[position], hidden: true }) - 1;
      writes.push({
        position: kept,
        value: { kind: 'column', index: position, type: columns[position].type, offset: 0 },
      });
      schema = { ...schema, ...remapRoles(schema, (each) => (each === position ? kept : each)) };
    }
    columns[position] = computedColumn(name, typed);
    writes.push({ position, value: storedForm(typed) });
    const stillGeometry = schema.geometry !== undefined && isGeometryType(columns[schema.geometry].type);
    schema = { ...schema, columns, geometry: stillGeometry ? schema.geometry : defaultGeometry(columns) };
  }
  return { schema, writes };
}

/** The column that holds the `storedForm` of an expression. */
export function computedColumn(name: string, typed: Typed): Column {
  const { type, inferred, readsAs, wide, zone, likely } = typed;
  return {
    name,
    type,
    inferred,
    readsAs,
    ...(wide && { wide }),
    ...(type === 'date' && zone !== undefined && zone !== 'UTC' && { zone }),
    ...(likely && { likely }),
    ...(isVariant(typed) && { variant: true }),
  };
}

/** The expression that reads a place in the row, hidden or not. */
export function slotAt(schema: Schema, index: number): Expr {
  return { kind: 'slot', index, type: schema.columns[index].type, offset: 0 };
}

export function printNamed(fields: readonly NamedExpression[]): string {
  return fields
    .map(({ name, expr }) => (printExpression(expr) === name ? name : `${name}: ${printExpression(expr)}`))
    .join(', ');
}
