import { checkAs } from '../query/check.js';
import { compilePredicate } from '../query/compile.js';
import { expressionSpec } from '../query/specs.js';
import { printExpression } from '../query/print.js';
import type { Expr } from '../query/tree.js';
import { batchFilter } from './batch-filter.js';
import { rowByRow } from './row-by-row.js';
import { stepKind, type Planner, type Stream } from './step.js';

export const whereStep = stepKind(
  expressionSpec.describe('Keeps the rows for which a SQL expression is true.'),
  planWhere,
);

/** Keeps the rows for which `condition` is true, and drops those for which it is false or null. */
export function planWhere(condition: Expr, input: Stream, planner: Planner): Stream {
  const keeps = checkAs(condition, planner.scope(input.schema), 'boolean');
  const holds = compilePredicate(keeps);
  return planner.add({
    keeps,
    ...rowByRow({
      input,
      schema: input.schema,
      description: `where ${printExpression(condition)}`,
      batch: batchFilter(keeps),
      start: () => (row, taker) => {
        if (!holds(row)) return 0;
        taker.row(row);
        return 1;
      },
    }),
  });
}
