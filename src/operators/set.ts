import { planFields, printNamed } from '../query/fields.js';
import { namedExpressionsSpec, type NamedExpression } from '../query/specs.js';
import { rowByRow } from './row-by-row.js';
import { stepKind, type Planner, type Stream } from './step.js';

export const setStep = stepKind(
  namedExpressionsSpec
    .refine((fields) => fields.length > 0, 'needs at least one column.')
    .describe('Adds or replaces columns, in order, so that each expression sees the ones before it.'),
  planSet,
);

/** Adds columns, or replaces those of the same name. A row keeps its event time, window and key. */
export function planSet(fields: readonly NamedExpression[], input: Stream, planner: Planner): Stream {
  const { schema, fill } = planFields(fields, input.schema, (each) => planner.scope(each));
  const room = new Array<null>(schema.columns.length - input.schema.columns.length).fill(null);
  return planner.add(
    rowByRow({
      input,
      schema,
      description: `set ${printNamed(fields)}`,
      start: () => (row, taker) => {
        const copy = row.concat(room);
        fill(copy);
        taker.row(copy);
        return 1;
      },
    }),
  );
}
