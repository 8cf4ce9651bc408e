import { compileFields } from '../query/compile-batch.js';
import { planFields, printNamed } from '../query/fields.js';
import { namedExpressionsSpec, type NamedExpression } from '../query/specs.js';
import { projectionStep } from './row-by-row.js';
import { stepKind, type Planner, type Stream } from './step.js';

export const setStep = stepKind(
  namedExpressionsSpec
    .refine((fields) => fields.length > 0, 'needs at least one column.')
    .describe('Adds or replaces columns, in order, so that each expression sees the ones before it.'),
  planSet,
);

/** Adds columns, or replaces those of the same name. A row keeps its event time, window and key. */
export function planSet(fields: readonly NamedExpression[], input: Stream, planner: Planner): Stream {
  const { schema, writes } = planFields(fields, input.schema, (each) => planner.scope(each));
  const step = { input, schema, description: `set ${printNamed(fields)}` };
  return planner.add(projectionStep(step, compileFields(writes, schema.columns.length)));
}
