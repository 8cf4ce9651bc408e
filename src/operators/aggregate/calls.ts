import { ExpressionError } from '../../model/errors.js';
import type { Column } from '../../model/schema.js';
import { checkExpression, type Scope, type Typed } from '../../query/check.js';
import { coerce, numericTypeOf } from '../../query/coerce.js';
import { printExpression } from '../../query/print.js';
import type { Call, Expr } from '../../query/tree.js';
import type { Accumulator, AggregateFunction } from './accumulator.js';
import { Distinct } from './distinct.js';
import { aggregateFunctions } from './functions.js';

interface Slot {
  readonly declared: AggregateFunction;
  readonly distinct: boolean;
  readonly positions: number[];
  readonly argument: Typed | undefined;
}

/** One aggregate call: which accumulator answers it, and as which of that accumulator's calls. */
export interface Result {
  readonly text: string;
  readonly column: Omit<Column, 'name'>;
  readonly accumulator: number;
  readonly call: number;
}

export function aggregateFunctionOf(expr: Expr): AggregateFunction | undefined {
  return expr.kind === 'call' ? aggregateFunctions.find(({ name }) => name === expr.name) : undefined;
}

/** Gathers the aggregate calls of one step. A call that is written twice is computed once. */
export class AggregateCalls {
  readonly results: Result[] = [];
  private readonly slots: Slot[] = [];

  /** Each call's argument is added to `inputs`, the values that are computed for every row. */
  constructor(
    private readonly inputs: Typed[],
    private readonly scope: Scope,
  ) {}

  /** Returns the call's place in `results`. */
  add(call: Call, declared: AggregateFunction): number {
    const text = printExpression(call);
    const known = this.results.findIndex((result) => result.text === text);
    if (known >= 0) return known;

    const argument = this.checkArgument(call, declared);
    let accumulator = declared.shared ? this.slots.findIndex((slot) => slot.declared === declared) : -1;
    if (accumulator < 0)
      accumulator = this.slots.push({ declared, distinct: call.distinct, positions: [], argument }) - 1;
    const { positions } = this.slots[accumulator];
    if (argument) positions.push(this.inputs.push(argument) - 1);
    const type = declared.resultType(argument?.type ?? 'null');
    const facts =
      argument?.type === type && !declared.star
        ? { inferred: argument.inferred, readsAs: argument.readsAs }
        : {};
    return (
      this.results.push({ text, column: { type, ...facts }, accumulator, call: positions.length - 1 }) - 1
    );
  }

  accumulators(): (() => Accumulator)[] {
    return this.slots.map(({ declared, distinct, positions, argument }) => {
      const type = argument?.type ?? 'null';
      if (!distinct) return () => declared.create(positions, type);
      return () => new Distinct(positions[0], () => declared.create([1], type));
    });
  }

  private checkArgument(
    { name, args, star, distinct, offset }: Call,
    declared: AggregateFunction,
  ): Typed | undefined {
    if (star ? !declared.star || distinct : args.length !== 1 || (distinct && declared.shared)) {
      throw new ExpressionError(`Write \`${name}\` as ${declared.signature}.`, offset);
    }
    if (star) return undefined;
    const typed = checkExpression(args[0], this.scope);
    const wanted = declared.takes === 'number' ? (numericTypeOf(typed) ?? 'double') : declared.takes;
    return wanted === undefined ? typed : coerce(typed, wanted, 'UTC', `\`${name}\``);
  }
}
