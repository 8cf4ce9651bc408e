import { at } from '../model/errors.js';
import { defaultGeometry, remapRoles, rolePositions, type Column } from '../model/schema.js';
import { checkExpression } from '../query/check.js';
import { compileColumns } from '../query/compile-batch.js';
import { computedColumn, printNamed, slotAt } from '../query/fields.js';
import { namedExpressionsSpec, type NamedExpression } from '../query/specs.js';
import { storedForm } from '../query/variants.js';
import { projectionStep } from './row-by-row.js';
import { stepKind, type Planner, type Stream } from './step.js';

export const selectStep = stepKind(
  namedExpressionsSpec
    .refine((fields) => fields.length > 0, 'needs at least one column.')
    .describe('Replaces the columns with these, each a name and a SQL expression.'),
  planSelect,
);

/** Replaces the columns. Event time, the window and the key stay with the row, hidden unless selected. */
export function planSelect(fields: readonly NamedExpression[], input: Stream, planner: Planner): Stream {
  const scope = planner.scope(input.schema);
  const checked = fields.map(({ name, expr, path }) =>
    at(path ?? [name], () => checkExpression(expr, scope)),
  );
  const columns: Column[] = checked.map((value, i) => computedColumn(fields[i].name, value));
  const values = checked.map(storedForm);
  const from = values.map((value) => (value.kind === 'column' ? value.index : undefined));
  for (const position of rolePositions(input.schema)) {
    if (from.includes(position)) continue;
    from.push(position);
    values.push(checkExpression(slotAt(input.schema, position), scope));
    columns.push({ ...input.schema.columns[position], hidden: true });
  }
  const kept = input.schema.geometry === undefined ? -1 : from.indexOf(input.schema.geometry);
  const schema = {
    ...remapRoles(input.schema, (position) => from.indexOf(position)),
    columns,
    geometry: kept >= 0 ? kept : defaultGeometry(columns),
  };
  const step = { input, schema, description: `select ${printNamed(fields)}` };
  return planner.add(projectionStep(step, compileColumns(values)));
}
