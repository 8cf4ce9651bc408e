import { ExpressionError } from '../../model/errors.js';
import { checkExpression } from '../../query/check.js';
import { slotAt } from '../../query/fields.js';
import type { Expr } from '../../query/tree.js';
import { planAggregate, type AggregateSettings } from '../aggregate/aggregate.js';
import { aggregateOf } from '../aggregate/calls.js';
import { Windows } from '../aggregate/windows.js';
import type { Planner, Stream } from '../step.js';

/** The columns that an aggregate with a window has before its keys. */
const BOUNDS = 2;

/**
 * Plans a `group by` whose keys hold a bound of the window that a window table gave each row, or else gives nothing.
 * All the rows of such a window have one event time, so windows of a millisecond close each group when it is whole.
 */
export function planByAssignedWindow(
  settings: AggregateSettings,
  input: Stream,
  planner: Planner,
): Stream | undefined {
  const { window } = input.schema;
  if (!window?.isAssigned) return undefined;
  const scope = planner.scope(input.schema);
  const columnOf = (expr: Expr): number => {
    const typed = checkExpression(expr, scope);
    return typed.kind === 'column' ? typed.index : -1;
  };
  const given = settings.by.map(({ expr }) => columnOf(expr));
  const missing = [window.start, window.end].filter((bound) => !given.includes(bound));
  if (missing.length === BOUNDS) return undefined;
  settings.fields.forEach(({ expr }) => refuseByTime(expr));

  // The keys take their own names afterwards, as they may be those of the aggregate's bounds.
  const by = [
    ...settings.by.map(({ expr }) => expr),
    ...missing.map((bound) => slotAt(input.schema, bound)),
  ].map((expr, index) => ({ name: `key${index + 1}`, expr }));
  const groups = planAggregate({ ...settings, by, window: new Windows(1, 1) }, input, planner);
  const columns = groups.schema.columns.map((column, position) => {
    const key = position < BOUNDS ? undefined : settings.by.at(position - BOUNDS);
    return key
      ? { ...column, name: key.name }
      : position < BOUNDS + by.length
        ? { ...column, hidden: true }
        : column;
  });
  const [start, end] = [window.start, window.end].map(
    (bound) => BOUNDS + [...given, ...missing].indexOf(bound),
  );
  const others = by
    .map((_, index) => BOUNDS + index)
    .filter((position) => position !== start && position !== end);
  const schema = {
    ...groups.schema,
    columns,
    window: { start, end, lengthsMs: window.lengthsMs },
    key: [start, ...others],
  };
  return { ...groups, schema };
}

function refuseByTime(call: Expr): void {
  const name = aggregateOf(call) ?? '';
  const isByTime =
    /^(?:first|last|track_\w+)$/.test(name) ||
    (name === 'collect_list' && call.kind === 'call' && call.args.length < 2);
  if (!isByTime) return;
  throw new ExpressionError(
    `\`${name}\` goes by event time, which is the same for all rows of this window. Write \`min_by(x, time)\`, ` +
      '`max_by(x, time)` or `collect_list(x, time)`, or group by `window(...)`.',
    call.offset,
  );
}
