import { ExpressionError } from '../../model/errors.js';
import { howToName, type Schema } from '../../model/schema.js';
import { checkExpression, type Scope, type Typed } from '../../query/check.js';
import { coercionCost, convert, numericTypeOf } from '../../query/coerce.js';
import { compileRow } from '../../query/compile.js';
import { slotAt } from '../../query/fields.js';
import { constant } from '../../query/nodes.js';
import { printWindow } from '../../query/print.js';
import type { Over } from '../../query/tree.js';
import { describeState } from '../../state/description.js';
import { planPartitioning } from '../keyed.js';
import type { Planner, Stream } from '../step.js';
import { FIRST_KEY, type WindowFunction } from './cursor.js';
import { checkWindowFunction, isMeasured } from './functions.js';
import { runWindow, type Mode } from './run.js';
import { overRules } from './state-rules.js';
import { describeExchange, peerOrder, planSorting, timingOf, type Timing } from './window.js';

/** A window function, and the name of its column. */
export interface NamedOver {
  readonly name: string;
  readonly over: Over;
}

/**
 * Adds a column for each of some window functions, which have the same `partition by` and `order by`. `original` is
 * the input before any window added to it, by whose columns all the windows of a query break ties alike.
 */
export function planOver(
  calls: readonly NamedOver[],
  input: Stream,
  original: Schema,
  planner: Planner,
): Stream {
  const [{ over: first }] = calls;
  const { partitionBy, orderBy } = first.window;
  const { time } = input.schema;
  const scope = planner.scope(input.schema);
  const partitioning = planPartitioning('partition by', [...partitionBy], input, planner);
  const keys = orderBy.map(({ expr }) => asMeasured(checkExpression(expr, scope), calls, scope));
  const sorting = planSorting(orderBy, keys, scope);
  const timing = timingOf(first.window, scope);
  const zero = constant(0, 'long', 0);
  const inputs = [
    zero,
    time === undefined ? zero : checkExpression(slotAt(input.schema, time), scope),
    ...sorting.keys,
  ];
  const order = sorting.orderFrom(FIRST_KEY);
  const window = { scope, inputs, order, orderBy, followsTime: timing.followsTime };
  const functions = calls.map(({ over }) => checkWindowFunction(over, window));

  const mode = modeOf(timing, functions, orderBy.length > 0, input);
  if (!input.bounded) {
    if (mode === 'at the end')
      throw new ExpressionError(refusal(timing, functions, input.schema), first.offset);
    planner.requireTime(input, 'A window function');
  }
  const added = functions.map(({ column }, index) => ({ ...column, name: calls[index].name }));
  const schema = { ...input.schema, columns: [...input.schema.columns, ...added] };
  const named = functions.map(({ text }, index) => `${calls[index].name}: ${text}`);
  const running = { partitioning, schema, functions, order, mode, entryOf: compileRow(inputs) };
  return planner.add({
    inputs: [input],
    schema,
    description: `over (${printWindow({ partitionBy, orderBy })}); ${named.join(', ')}; ${mode}`,
    state: describeState('over', {
      key: partitioning.parts,
      columns: { rows: partitioning.schema.columns },
      settings: {
        mode,
        order: sorting.text,
        functions: functions.map(({ text, column }) => `${text} ${column.type}`).join(', '),
        time: time ?? 'none',
      },
    }),
    stateRules: overRules(mode),
    ...(mode === 'in event time' && costsOf(functions, partitioning.text)),
    exchange: {
      schema: partitioning.schema,
      description: describeExchange(partitioning),
      senders: [partitioning.sender],
    },
    operator: (context) => runWindow({ ...running, breakTie: peerOrder(original) }, context),
  });
}

/** A `range` with a distance takes text that holds dates or numbers as those. */
function asMeasured(key: Typed, calls: readonly NamedOver[], { zone = 'UTC' }: Scope): Typed {
  const frame = calls.map(({ over }) => over.window.frame).find(isMeasured);
  const type = frame && (frame.isTime ? 'date' : numericTypeOf(key));
  return type && coercionCost(key, type) !== undefined ? convert(key, type, zone) : key;
}

function modeOf(
  timing: Timing,
  functions: readonly WindowFunction[],
  isSorted: boolean,
  input: Stream,
): Mode {
  if (timing.isInstant) return 'as each window closes';
  // Peers are taken in event time, and with no `order by` all rows are peers.
  const isInTime = isSorted
    ? timing.isInTimeOrder
    : input.schema.time !== undefined && !functions.some(({ usesPeers }) => usesPeers);
  return isInTime && functions.every(({ waitsFor }) => waitsFor !== 'end') ? 'in event time' : 'at the end';
}

function refusal({ isInTimeOrder }: Timing, functions: readonly WindowFunction[], schema: Schema): string {
  const byWindow = 'sum the rows up with `group by window(...)` and partition by `window_end`';
  const waiter = functions.find(({ waitsFor }) => waitsFor === 'end');
  if (isInTimeOrder && waiter)
    return `\`${waiter.text}\` needs the last row of its partition, and a stream with no end has none. Give the frame an end, or ${byWindow}.`;
  const column = schema.window
    ? schema.columns[schema.window.end]
    : schema.columns.at(schema.time ?? Infinity);
  const byTime = !column
    ? 'Give the source a `time: { field: ..., maxDelay: ... }` and order by that'
    : `Begin its \`order by\` with the event time, ${howToName(column)}, ascending`;
  return (
    `This window would wait for ever on a stream with no end. ${byTime}, or ${byWindow}. ` +
    'The first rows in any order can be kept, as in `qualify row_number() over (...) <= 10`.'
  );
}

/** What a window in event time costs on a stream with no end. */
function costsOf(
  functions: readonly WindowFunction[],
  key: string,
): { keepsForEver?: string; holdsWatermark?: string } {
  const hoarder = functions.find(({ keepsEveryValue }) => keepsEveryValue);
  const waiter = functions.find(({ waitsFor }) => waitsFor === 'rows');
  const expires = functions.every(({ reach }) => reach && reach.backMs < Infinity);
  const eachKey = key && !expires ? `the last rows or the totals of each ${key}` : undefined;
  return {
    keepsForEver: hoarder ? `the values of \`${hoarder.text}\`${key && `, for each ${key}`}` : eachKey,
    holdsWatermark: waiter && `\`${waiter.text}\` holds a row back until later rows of its partition come`,
  };
}
