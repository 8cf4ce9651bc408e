import { checkAs } from '../query/check.js';
import { compilePredicate } from '../query/compile.js';
import { expressionSpec } from '../query/specs.js';
import { printExpression } from '../query/print.js';
import type { Expr } from '../query/tree.js';
import { vectorFilter } from '../query/vector-filter.js';
import { batchFilter } from './batch-filter.js';
import { rowByRow, type Expand } from './row-by-row.js';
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
  const holds = compilePredicate(keeps);
  const expand: Expand = (row, taker) => {
    if (!holds(row)) return 0;
    taker.row(row);
    return 1;
  };
  expand.batch = batchFilter(vectorFilter(keeps, holds));
  const description = `where ${printExpression(condition)}`;
  return planner.add({
    keeps,
    ...rowByRow({ input, schema: input.schema, description, start: () => expand }),
  });
}
