import type { Type } from '../../model/schema.js';
import type { Row, Value } from '../../model/value.js';

/** The running value of one aggregate in one group. The order of rows and of merges must not matter. */
export interface Accumulator {
  /** Takes one row's inputs: its time at 0, and the arguments where the aggregate was told. Never throws. */
  add(inputs: Row): void;
  /** What another accumulator needs to take over these rows. A stored format, and never changed later. */
  partial(): Value;
  merge(partial: Value): void;
  /** `call` numbers the calls that share this accumulator. May throw a `RowError`. */
  result(call: number): Value;
}

export interface AggregateFunction {
  readonly name: string;
  readonly signature: string;
  readonly description: string;
  /** What its one argument is converted to, if anything. `number` is any numeric type. */
  readonly takes?: Type | 'number';
  /** Whether it can be called with `*` in place of an argument. */
  readonly star?: boolean;
  /** Whether all its calls in a step share one accumulator, which then gets all their arguments. */
  readonly shared?: boolean;
  resultType(argument: Type): Type;
  /** `positions` says where the arguments are among a row's inputs. */
  create(positions: readonly number[], argument: Type): Accumulator;
}
