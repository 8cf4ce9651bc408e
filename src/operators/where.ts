import { checkAs } from '../query/check.js';
import { compileFilter } from '../query/compile-batch.js';
import { expressionSpec } from '../query/specs.js';
import { printExpression } from '../query/print.js';
import type { Expr } from '../query/tree.js';
import { projectionStep } from './row-by-row.js';
import { stepKind, type Planner, type Stream } from './step.js';

export const whereStep = stepKind(
  expressionSpec.describe('Keeps the rows for which a SQL expression is true.'),
  planWhere,
);

/** Keeps the rows for which `condition` is true, and drops those for which it is false or null. */
export function planWhere(condition: Expr, input: Stream, planner: Planner): Stream {
  const keeps = checkAs(condition, planner.scope(input.schema), 'boolean');
  if (keeps.kind === 'constant' && keeps.value === false)
    planner.warn('This step will never emit: its condition is false for every row.');
  const filter = compileFilter(keeps);
  const step = { input, schema: input.schema, description: `where ${printExpression(condition)}` };
  return planner.add({ keeps, ...projectionStep(step, filter) });
}
