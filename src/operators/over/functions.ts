/** Checks the calls that stand before `over`. */
import { ExpressionError } from '../../model/errors.js';
import { isNumericType } from '../../model/schema.js';
import { nearestName } from '../../model/suggest.js';
import { checkAs, checkExpression, type Scope, type Typed } from '../../query/check.js';
import { commonForm } from '../../query/common-form.js';
import { computedColumn } from '../../query/fields.js';
import { aggregateNames, findAggregate, type AggregateName } from '../../query/functions/aggregates.js';
import { printExpression } from '../../query/print.js';
import { literal, operation, type Call, type Expr, type Frame, type Over } from '../../query/tree.js';
import { storedForm } from '../../query/variants.js';
import type { Accumulator } from '../aggregate/accumulator.js';
import { AggregateCalls, keepsEveryValue } from '../aggregate/calls.js';
import { FIRST_KEY, type Wait, type WindowFunction } from './cursor.js';
import { framed, type Framing } from './frame.js';
import { EndValue, PathLength, SortedValues } from './ordered-aggregates.js';
import * as ranks from './ranks.js';
import { DistinctCount, Recomputed, TwoStacks, type FrameAggregate } from './sliding.js';

/** What the functions of one window share while they are checked. */
export interface WindowScope extends Omit<Framing, 'frame'> {
  readonly scope: Scope;
  /** What makes a row's entry. Each function adds its arguments. */
  readonly inputs: Typed[];
}

type Checked = Omit<WindowFunction, 'text'>;

/** The window functions that are not aggregates, and the ways to write each. */
const usages = new Map([
  ['row_number', ['']],
  ['rank', ['']],
  ['dense_rank', ['']],
  ['percent_rank', ['']],
  ['cume_dist', ['']],
  ['ntile', ['tiles']],
  ['lag', ['x', 'x, rows', 'x, rows, default']],
  ['lead', ['x', 'x, rows', 'x, rows, default']],
  ['first_value', ['x', 'x, ignore_nulls']],
  ['last_value', ['x', 'x, ignore_nulls']],
]);

const endValues = new Map([
  ['first', 'first_value'],
  ['last', 'last_value'],
]);

/** The aggregates whose partial does not grow with the rows. */
const SMALL: readonly AggregateName[] = [
  'count',
  'count_if',
  'sum',
  'avg',
  'variance',
  'var_pop',
  'stddev',
  'stddev_pop',
  'min',
  'max',
  'min_by',
  'max_by',
  'any_value',
  'bool_and',
  'bool_or',
];

const UP_TO_PEERS: Frame = { unit: 'range', start: -Infinity, end: 0, isTime: false };

export function needsWindow(name: string): boolean {
  return usages.has(name);
}

export function checkWindowFunction(over: Over, window: WindowScope): WindowFunction {
  const name = endValues.get(over.call.name) ?? over.call.name;
  const aggregate = findAggregate(name);
  if (over.ignoreNulls && !/^(?:lag|lead|first_value|last_value)$/.test(name))
    throw new ExpressionError(
      'Only `lag`, `lead`, `first_value` and `last_value` can ignore nulls.',
      over.offset,
    );
  if (aggregate === undefined) checkUsage(over.call, name);
  const checked =
    aggregate !== undefined
      ? checkFramed(over, window, checkAggregate(over.call, aggregate, window))
      : name.endsWith('_value')
        ? checkFramed(over, window, checkEndValue(over, name === 'first_value' ? -1 : 1, window))
        : name === 'lag' || name === 'lead'
          ? checkShift(over, window)
          : checkRank(over.call, window);
  const call = `${printExpression(over.call)}${over.ignoreNulls ? ' ignore nulls' : ''}`;
  const frame = printExpression({ ...over, window: { ...over.window, partitionBy: [], orderBy: [] } });
  return { ...checked, text: over.window.frame ? frame : call };
}

/** Throws unless the call is one of a window function that is no aggregate, with the right number of arguments. */
export function checkUsage({ args, star, distinct, filter, offset }: Call, name: string): void {
  const forms = usages.get(name);
  if (!forms) {
    const nearest = nearestName(name, [...usages.keys(), ...aggregateNames]);
    const advice = nearest
      ? `Did you mean \`${nearest}\`?`
      : 'Put `over` on the aggregate, inside any other call.';
    throw new ExpressionError(`\`${name}\` is no window function and no aggregate. ${advice}`, offset);
  }
  const fits = forms.some((form) => (form ? form.split(',').length : 0) === args.length);
  if (fits && !star && !distinct && (!filter || name.endsWith('_value'))) return;
  throw new ExpressionError(
    `Write ${forms.map((form) => `\`${name}(${form}) over (...)\``).join(' or ')}.`,
    offset,
  );
}

function constantOf(expr: Expr, type: 'long' | 'double' | 'boolean', scope: Scope): number {
  const typed = checkAs(expr, scope, type);
  if (typed.kind === 'constant' && typed.value !== null) return Number(typed.value);
  throw new ExpressionError('This must be a constant.', expr.offset);
}

function checkRank({ name, args }: Call, { order, scope }: WindowScope): Checked {
  const rank = { column: { type: 'long' }, waitsFor: 'nothing', usesPeers: true } as const;
  const share = { column: { type: 'double' }, waitsFor: 'end', usesPeers: true } as const;
  if (name === 'row_number') return { ...rank, usesPeers: false, start: ranks.rowNumber };
  if (name === 'percent_rank') return { ...share, start: ranks.percentRank(order) };
  if (name === 'cume_dist') return { ...share, start: ranks.cumulativeShare(order) };
  if (name !== 'ntile') return { ...rank, start: ranks.rank(order, name === 'dense_rank') };
  const tiles = constantOf(args[0], 'long', scope);
  if (tiles < 1) throw new ExpressionError('There must be at least 1 tile.', args[0].offset);
  return { ...rank, waitsFor: 'end', start: ranks.tile(tiles) };
}

function checkShift(
  { call: { name, args, offset }, ignoreNulls }: Over,
  { scope, inputs }: WindowScope,
): Checked {
  const rows = args.length > 1 ? constantOf(args[1], 'long', scope) : 1;
  const distance = name === 'lag' ? 0 - rows : rows;
  const value = checkExpression(args[0], scope);
  const fallback = checkExpression(args.at(2) ?? literal(null, 'null', offset), scope);
  const { values, column } = commonForm([value, fallback], value.zone ?? scope.zone ?? 'UTC', `\`${name}\``);
  const places = { valueAt: inputs.push(values[0]) - 1, defaultAt: inputs.push(values[1]) - 1 };
  const skipping = distance > 0 ? ranks.leadIgnoringNulls : ranks.lagIgnoringNulls;
  return {
    column,
    waitsFor: distance > 0 ? 'rows' : 'nothing',
    usesPeers: false,
    start:
      ignoreNulls && distance !== 0 ? skipping(Math.abs(distance), places) : ranks.shift(distance, places),
  };
}

interface CheckedAggregate extends FrameAggregate, Pick<WindowFunction, 'column' | 'keepsEveryValue'> {}

function small(column: WindowFunction['column'], create: () => Accumulator): CheckedAggregate {
  return { column, create, slide: () => new TwoStacks(create) };
}

function checkEndValue(
  { call, ignoreNulls }: Over,
  sign: number,
  { scope, inputs }: WindowScope,
): CheckedAggregate {
  const { args, filter, offset } = call;
  const skipsNulls = ignoreNulls || (args.length > 1 && constantOf(args[1], 'boolean', scope) === 1);
  const isPresent = operation('not', [operation('is null', [args[0]], offset)], offset);
  const tests = [filter ?? literal(true, 'boolean', offset), ...(skipsNulls ? [isPresent] : [])];
  const value = checkExpression(args[0], scope);
  const position = inputs.push(storedForm(value)) - 1;
  const conditionAt = inputs.push(checkAs(operation('and', tests, offset), scope, 'boolean')) - 1;
  return small(computedColumn('', value), () => new EndValue(position, conditionAt, sign));
}

function checkAggregate(call: Call, name: AggregateName, { scope, inputs }: WindowScope): CheckedAggregate {
  const position = inputs.length;
  const calls = new AggregateCalls(inputs, scope);
  // A group counts its own rows, and so has no accumulator for `count(*)`.
  const counted =
    call.star && name === 'count' ? { ...call, star: false, args: [literal(1, 'int', 0)] } : call;
  const { column } = calls.results[calls.add(counted, name)];
  const [create] = calls.accumulators();
  if (!call.distinct && SMALL.includes(name)) return small(column, create);
  if (!call.distinct && name === 'track_length') return small(column, () => new PathLength(position));
  const grows = keepsEveryValue(call, name);
  if (!call.distinct && (name === 'median' || name === 'percentile')) {
    const fraction = name === 'median' ? 0.5 : constantOf(call.args[1], 'double', scope);
    const sorted = (): SortedValues => new SortedValues(position, fraction);
    return { column, keepsEveryValue: grows, create: sorted, slide: sorted };
  }
  const slide = name === 'count' ? () => new DistinctCount(position) : () => new Recomputed(create);
  return { column, keepsEveryValue: grows, create, slide };
}

function checkFramed(over: Over, window: WindowScope, aggregate: CheckedAggregate): Checked {
  const { frame = UP_TO_PEERS } = over.window;
  const { unit, start, end } = frame;
  if (isMeasured(frame)) checkRangeKey(over, frame, window);
  const inTime = unit === 'range' && window.followsTime;
  const waitsFor: Wait = end <= 0 ? 'nothing' : end === Infinity ? 'end' : inTime ? 'time' : 'rows';
  return {
    column: aggregate.column,
    waitsFor,
    reach: inTime ? { backMs: Math.max(0, -start), aheadMs: Math.max(0, end) } : undefined,
    usesPeers: unit === 'range',
    keepsEveryValue: start === -Infinity && aggregate.keepsEveryValue,
    start: framed({ ...window, frame }, aggregate),
  };
}

/** Whether a frame has an end at some distance in the values of the sort key. */
export function isMeasured(frame: Frame | undefined): boolean {
  return frame?.unit === 'range' && [frame.start, frame.end].some((end) => end !== 0 && Number.isFinite(end));
}

function checkRangeKey({ offset }: Over, { isTime }: Frame, { orderBy, inputs }: WindowScope): void {
  if (orderBy.length !== 1)
    throw new ExpressionError('A `range` with a distance needs an `order by` of just one value.', offset);
  const { type } = inputs[FIRST_KEY];
  if (type === 'null' || (isTime ? type === 'date' : isNumericType(type))) return;
  const advice =
    type === 'date'
      ? 'A `range` of dates is measured with an interval, as in `interval 10 minutes preceding`.'
      : `This \`range\` needs ${isTime ? 'a date' : 'a number'} in \`order by\`. To count rows, write \`rows\`.`;
  throw new ExpressionError(advice, orderBy[0].expr.offset);
}
