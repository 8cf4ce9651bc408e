import { ExpressionError } from '../../model/errors.js';
import type { Column } from '../../model/schema.js';
import { checkAs, checkExpression, type Scope, type Typed } from '../../query/check.js';
import { coerce, numericTypeOf } from '../../query/coerce.js';
import { compareValues } from '../../query/compare.js';
import { computedColumn, slotAt } from '../../query/fields.js';
import { aggregates, findAggregate, type AggregateName } from '../../query/functions/aggregates.js';
import { isSqlFunction } from '../../query/functions/library.js';
import { printExpression } from '../../query/print.js';
import { watchTextOrder } from '../../query/text-order.js';
import { call as callOf, children, literal, rewrite, type Call, type Expr } from '../../query/tree.js';
import { storedForm, valueOrderOf } from '../../query/variants.js';
import type { Accumulator, AggregateFunction, CallInfo } from './accumulator.js';
import { Distinct } from './distinct.js';
import { aggregateFunctions } from './functions.js';
import type { DistinctCall } from './vector-sums.js';

interface Slot {
  readonly declared: AggregateFunction;
  readonly distinct: boolean;
  readonly positions: number[];
  readonly info: CallInfo;
}

/** One aggregate call: which accumulator answers it, and as which of that accumulator's calls. */
export interface Result {
  readonly text: string;
  readonly column: Omit<Column, 'name'>;
  /** Absent for `count(*)`, which a group knows by itself. */
  readonly accumulator?: number;
  readonly call: number;
  readonly keepsEveryValue?: boolean;
}

/** The aggregate that a node may call. A name that is a function of one row too must have one argument, and not a list. */
function aggregateNamed(expr: Expr): AggregateName | undefined {
  if (expr.kind !== 'call' || expr.declaration) return undefined;
  const name = findAggregate(expr.name);
  if (name === undefined || !isSqlFunction(expr.name)) return name;
  const [first] = expr.args;
  return expr.args.length === 1 && !(first.kind === 'call' && first.name === 'array') ? name : undefined;
}

/** The aggregate that a node calls. A name that is a function of one row too means that function around an aggregate. */
export function aggregateOf(expr: Expr): AggregateName | undefined {
  const name = aggregateNamed(expr);
  if (name === undefined || expr.kind !== 'call' || !isSqlFunction(expr.name)) return name;
  return children(expr).some(callsAggregate) ? undefined : name;
}

function callsAggregate(expr: Expr): boolean {
  return aggregateNamed(expr) !== undefined || children(expr).some(callsAggregate);
}

/** Gives each call of an extension's function its `declaration`, so that it is not taken for an aggregate or a form of SQL. */
export function withOwnFunctions(expr: Expr, { functions = [] }: Pick<Scope, 'functions'>): Expr {
  const mark = (node: Expr): Expr | undefined => {
    if (node.kind !== 'call') return undefined;
    const declaration = functions.find(({ name }) => name.toLowerCase() === node.name);
    return declaration && { ...node, declaration, args: node.args.map((arg) => rewrite(arg, mark)) };
  };
  return functions.length > 0 ? rewrite(expr, mark) : expr;
}

/** Whether the state of a call grows with its rows. */
export function keepsEveryValue({ distinct }: Pick<Call, 'distinct'>, name: AggregateName): boolean {
  return distinct || /^(?:median|percentile|collect_\w+|track_\w+|st_collect|st_union)$/.test(name);
}

function resultColumn({ returns }: AggregateFunction, argument: Typed | undefined): Result['column'] {
  if (returns !== 'argument' && returns !== 'total') return { type: returns };
  if (!argument) return { type: 'null' };
  if (returns === 'argument') return computedColumn('', argument);
  const { type, inferred, wide, likely } = argument;
  return { type: type === 'double' ? type : 'long', inferred, wide, likely };
}

/** Only an aggregate that gives values back, or orders them, needs a variant as it is. The others take its text. */
function inputOf({ returns, keepsValues, orders }: AggregateFunction, arg: Typed, index: number): Typed {
  const isKept = index === 0 && (returns === 'argument' || keepsValues);
  return isKept || index === orders ? storedForm(arg) : arg;
}

/**
 * The call that gives the same result with no `filter`. Aggregates pass over nulls, so the arguments are made null in
 * the rows that it drops. `first` and `last` do not, and become a choice by a time that is null in those rows.
 */
function withoutFilter({ filter, ...call }: Call, name: AggregateName, scope: Scope): [Call, AggregateName] {
  if (!filter) return [call, name];
  const { args, offset } = call;
  const { schema } = scope;
  coerce(checkExpression(filter, scope), 'boolean', scope.zone ?? 'UTC', '`filter`');
  const otherwise = literal(null, 'null', offset);
  const guarded = (then: Expr): Expr => ({
    kind: 'case',
    branches: [{ when: filter, then }],
    otherwise,
    offset: then.offset,
  });
  if (call.star) return [callOf('count_if', [filter], offset), 'count_if'];
  if (name === 'first' || name === 'last') {
    const time = schema.time === undefined ? literal(0, 'int', offset) : slotAt(schema, schema.time);
    const chooser = name === 'first' ? 'min_by' : 'max_by';
    return [callOf(chooser, [args[0], time].map(guarded), offset), chooser];
  }
  const { takes } = aggregateFunctions[name];
  return [{ ...call, args: args.map((arg, index) => (index < takes.length ? guarded(arg) : arg)) }, name];
}

/** Gathers the aggregate calls of one step. A call that is written twice is computed once. */
export class AggregateCalls {
  readonly results: Result[] = [];
  private readonly slots: Slot[] = [];

  /** Each call's arguments are added to `inputs`, the values that are computed for every row. */
  constructor(
    private readonly inputs: Typed[],
    private readonly scope: Scope,
  ) {}

  /** Returns the call's index in `results`. */
  add(written: Call, writtenName: AggregateName): number {
    const text = printExpression(written);
    const known = this.results.findIndex((result) => result.text === text);
    if (known >= 0) return known;

    if (written.filter) this.checkArguments(written, writtenName);
    const [call, name] = withoutFilter(written, writtenName, this.scope);
    const declared = aggregateFunctions[name];
    const args = this.checkArguments(call, name);
    const argument = args.at(0);
    if (call.star) return this.results.push({ text, column: resultColumn(declared, argument), call: 0 }) - 1;
    let accumulator = declared.shared ? this.slots.findIndex((slot) => slot.declared === declared) : -1;
    if (accumulator < 0) {
      const ordered = declared.orders === undefined ? undefined : args.at(declared.orders);
      const info = {
        type: argument ? inputOf(declared, argument, 0).type : 'null',
        wide: argument?.wide === true,
        order: ordered ? valueOrderOf(ordered) : compareValues,
        setting: this.checkSetting(call, declared),
      };
      accumulator = this.slots.push({ declared, distinct: call.distinct, positions: [], info }) - 1;
    }
    const { positions } = this.slots[accumulator];
    args.forEach((arg, index) => {
      const watched = index === declared.orders ? watchTextOrder(arg, `\`${text}\``, this.scope.warn) : arg;
      positions.push(this.inputs.push(inputOf(declared, watched, index)) - 1);
    });
    const column = resultColumn(declared, argument);
    return (
      this.results.push({
        text,
        column,
        accumulator,
        call: positions.length - 1,
        keepsEveryValue: keepsEveryValue(call, name),
      }) - 1
    );
  }

  accumulators(): (() => Accumulator)[] {
    return this.slots.map(({ declared, distinct, positions, info }) => {
      if (!distinct) return () => declared.create(positions, info);
      return () => new Distinct(positions[0], () => declared.create([1], info));
    });
  }

  distincts(): DistinctCall[] {
    return this.slots.flatMap(({ distinct, positions }, accumulator) =>
      distinct ? [{ accumulator, position: positions[0] }] : [],
    );
  }

  private checkArguments({ args, star, distinct, offset }: Call, name: AggregateName): Typed[] {
    const { takes, setting, lastOptional, shared, star: takesStar } = aggregateFunctions[name];
    const missing = takes.length + (setting ? 1 : 0) - args.length;
    const fits = star ? takesStar : missing === 0 || (missing === 1 && lastOptional);
    if (!fits || (distinct && (shared || args.length > 1))) {
      const forms = aggregates[name].usage.map((form) => `\`${form}\``);
      const advice = distinct && args.length > 1 ? ' For several values, write `distinct array(a, b)`.' : '';
      throw new ExpressionError(`Write \`${name}\` as ${forms.join(' or ')}.${advice}`, offset);
    }
    return args.slice(0, takes.length).map((arg, index) => {
      const typed = checkExpression(arg, this.scope);
      const wanted = takes[index];
      if (wanted === 'any') return typed;
      return coerce(
        typed,
        wanted === 'number' ? (numericTypeOf(typed) ?? 'double') : wanted,
        this.scope.zone ?? 'UTC',
        `\`${name}\``,
      );
    });
  }

  private checkSetting({ name, args }: Call, { takes, setting }: AggregateFunction): number | undefined {
    const given = args.at(takes.length);
    if (!setting || !given) return undefined;
    const typed = checkAs(given, this.scope, 'double');
    const value = typed.kind === 'constant' ? typed.value : null;
    if (typeof value === 'number' && value >= setting.min && value <= setting.max) return value;
    throw new ExpressionError(
      `\`${name}\` needs a constant from ${setting.min} to ${setting.max} here.`,
      given.offset,
    );
  }
}
