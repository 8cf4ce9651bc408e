import { ExpressionError } from '../../model/errors.js';
import type { SortKey } from '../../query/sql/parse.js';
import type { Select } from '../../query/sql/statement.js';
import { describeState } from '../../state/description.js';
import { storedNumber } from '../../state/stored.js';
import { operator } from '../operator.js';
import type { Stream } from '../step.js';
import { planTop } from '../top.js';
import type { QueryPlanner } from './query-planner.js';

/** Plans `order by`, `limit` and `offset`, which are about the whole result and not about each window. */
export function planOrdering(
  select: Select,
  by: readonly SortKey[],
  input: Stream,
  planner: QueryPlanner,
  onEnough?: () => void,
): Stream {
  const clause = select.orderBy ?? select.limit ?? select.skip;
  if (!clause) return input;
  const refusal = refusalOf(select, input);
  if (refusal !== undefined) throw new ExpressionError(refusal, clause.offset);
  const [skip, count] = [select.skip?.value ?? 0, select.limit?.value ?? Infinity];
  const { window, deleted } = input.schema;
  if (count === 0 || (by.length === 0 && deleted === undefined))
    return planLimit(skip, count, input, planner, onEnough);
  const whole = { ...input, schema: { ...input.schema, window: undefined } };
  const top = planTop({ n: skip + count, by: [...by] }, whole, planner);
  const sorted = { ...top, schema: { ...top.schema, window } };
  return skip === 0 ? sorted : planLimit(skip, count, sorted, planner);
}

function refusalOf({ orderBy, limit, skip }: Select, { schema, bounded }: Stream): string | undefined {
  const changing = schema.deleted !== undefined;
  if (changing && (!limit || skip))
    return 'These rows keep changing, so they have no lasting order. Keep the best of them, with `limit` and no `offset`.';
  if (bounded || (changing && !schema.window)) return undefined;
  if (!orderBy)
    return 'On a stream with no end, the rows that come first depend on timing. Use `where`, or `group by` with `order by`.';
  const advice =
    schema.window && !schema.window.isSession
      ? 'For the first rows of each window, put a `top` step after the query.'
      : 'To keep the best groups so far, write `group by` with `order by` and `limit`.';
  return `\`order by\` would wait for ever on a stream with no end. ${advice}`;
}

/** Passes `count` rows after the first `skip`. With the last of them its output ends, and it calls `onEnough`. */
function planLimit(
  skip: number,
  count: number,
  input: Stream,
  planner: QueryPlanner,
  onEnough?: () => void,
): Stream {
  const { schema } = input;
  const settings = { count: count === Infinity ? 'all' : count, ...(skip > 0 && { offset: skip }) };
  return planner.add({
    inputs: [input],
    schema,
    description: `limit ${settings.count}${skip > 0 ? ` offset ${skip}` : ''}`,
    state: describeState('limit', { settings }),
    exchange: { schema, description: 'all rows to one task', senders: [{ partitionOf: () => 0 }] },
    operator: (context) =>
      operator(schema, (output) => {
        // The first task gets all rows, so its count is the one that any task may hold.
        const store = context.state.keyed('seen', { decode: storedNumber, routeBy: () => undefined });
        let ended = false;
        return {
          batch(batch) {
            const rows = batch.rows();
            const seen = store.get(null) ?? 0;
            const kept = rows.slice(Math.max(0, skip - seen), Math.max(0, skip + count - seen));
            for (const row of kept) output.row(row);
            context.filtered(rows.length - kept.length);
            store.set(null, seen + rows.length);
            if (ended || seen + rows.length < skip + count) return;
            ended = true;
            output.watermark(Infinity);
            onEnough?.();
          },
          watermark(time) {
            if (!ended) output.watermark(time);
          },
        };
      }),
  });
}
