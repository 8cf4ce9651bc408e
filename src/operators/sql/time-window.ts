import { ExpressionError } from '../../model/errors.js';
import { howToName, type Schema } from '../../model/schema.js';
import { checkAs, checkExpression } from '../../query/check.js';
import { compile } from '../../query/compile.js';
import { printExpression } from '../../query/print.js';
import { parseInterval } from '../../query/sql/literals.js';
import type { Call, Expr } from '../../query/tree.js';
import type { AggregateSettings } from '../aggregate/aggregate.js';
import { windowSpec } from '../aggregate/windows.js';
import { operator, rejectRow } from '../operator.js';
import type { Stream } from '../step.js';
import { sameName, type Namespace } from './namespace.js';
import type { QueryPlanner } from './query-planner.js';

export function isWindowCall(expr: Expr): expr is Call & { name: 'window' | 'session_window' } {
  return expr.kind === 'call' && (expr.name === 'window' || expr.name === 'session_window');
}

function lengthOf(expr: Expr): string {
  const { offset } = expr;
  const interval =
    expr.kind === 'literal' && typeof expr.value === 'string'
      ? parseInterval(expr.value.replace(/^\s*interval\s/i, ''), offset)
      : expr;
  if (interval.kind !== 'interval')
    throw new ExpressionError("A length of time goes here, such as '1 hour'.", offset);
  if (interval.months > 0 && interval.ms === 0) return `${interval.months} months`;
  if (interval.months !== 0)
    throw new ExpressionError('A window is whole months or a fixed length, not both.', offset);
  if (interval.ms <= 0) throw new ExpressionError('This must be at least 1 millisecond.', offset);
  return `${interval.ms} ms`;
}

/** A last argument that is text, and does not begin as a length does, is a time zone. */
export function zoneIn(args: readonly Expr[]): string | undefined {
  const last = args.length > 2 ? args[args.length - 1] : undefined;
  const text = last?.kind === 'literal' && typeof last.value === 'string' ? last.value : undefined;
  return text === undefined || /^\s*(?:interval\s|[+-]?[\d.]+(?:\s|$))/i.test(text) ? undefined : text;
}

/** Reads Spark's `window(time, length[, slide])`, which may also end with a zone, and `session_window(time, gap)`. */
export function windowsOf({ name, args: given, offset }: Call): AggregateSettings['window'] {
  const isSession = name === 'session_window';
  const zone = isSession ? undefined : zoneIn(given);
  const args = zone === undefined ? given : given.slice(0, -1);
  if (args.length < 2 || args.length > (isSession ? 2 : 3)) {
    const usage = isSession
      ? "`session_window(time, '5 minutes')`"
      : "`window(time, '1 hour')`, `window(time, '1 hour', '5 minutes')` or `window(time, '1 day', 'Europe/Paris')`";
    throw new ExpressionError(`Write ${usage}.`, offset);
  }
  const [length, slide] = [args[1], args.at(2) ?? args[1]].map(lengthOf);
  const read = windowSpec.safeParse(
    isSession ? { session: length } : { hopping: length, every: slide, zone },
  );
  if (read.success) return read.data;
  const [{ message, path }] = read.error.issues;
  const [subject, place] =
    path[0] === 'zone'
      ? ['This', given.at(-1)]
      : path[0] === 'every' && args.length > 2
        ? ['The slide', args[2]]
        : ['The length', args[1]];
  throw new ExpressionError(
    `${subject} ${message.replace('`hopping`', 'the window')}`,
    place?.offset ?? offset,
  );
}

/**
 * Makes the first argument of a window the event time. Where it is not that already, no watermark speaks for it, so
 * the windows close at the end of the input. As in Spark, a row with no time is in no window.
 */
export function timedBy(
  { args: [written] }: Call,
  input: Stream,
  names: Namespace,
  planner: QueryPlanner,
): Stream {
  const { schema } = input;
  const isWindow = written.kind === 'name' && sameName(written.parts.at(-1), 'window');
  if (schema.window && isWindow && !names.has(written)) return input;
  const scope = planner.scope(schema);
  const expr = names.resolve(written);
  const typed = checkExpression(expr, scope);
  if (typed.kind === 'column' && typed.index === schema.time) return input;
  const time = checkAs(expr, scope, 'date');
  const timeOf = compile(time);
  if (!input.bounded) throw new ExpressionError(notEventTime(schema), written.offset);

  const timed: Schema = {
    ...schema,
    columns: [...schema.columns, { name: 'time', type: 'date', zone: time.zone ?? scope.zone, hidden: true }],
    time: schema.columns.length,
  };
  return planner.add({
    inputs: [input],
    schema: timed,
    description: `time ${printExpression(expr)}; windows close at the end of the input`,
    operator: (context) =>
      operator(timed, (output) => ({
        batch(batch) {
          for (const row of batch.rows()) {
            try {
              const ms = timeOf(row);
              if (ms === null) context.filtered(1);
              else output.row([...row, ms]);
            } catch (error) {
              rejectRow(context, schema, row, error);
            }
          }
        },
        watermark(time) {
          if (time === Infinity) output.watermark(time);
        },
      })),
  });
}

function notEventTime({ columns, time, window }: Schema): string {
  const column = time === undefined ? undefined : columns[time];
  const advice = window
    ? "To group windows into longer ones, write `window(window, '1 day')`."
    : !column
      ? 'Give the source a `time: { field: ..., maxDelay: ... }`.'
      : `That is ${howToName(column)}.`;
  return `On a stream with no end, a window can close only by event time. ${advice}`;
}
