import type { Type } from '../../model/schema.js';
import type { Row, Value } from '../../model/value.js';
import type { Order } from '../../query/variants.js';
import type { ValueReader } from '../../state/value-codec.js';

/** The running value of one aggregate in one group. The order of rows and of merges must not matter. */
export interface Accumulator {
  /** Takes one row's inputs: its time at 0, and the arguments where the aggregate was told. Never throws, or keeps the array. */
  add(inputs: Row): void;
  /** What another accumulator needs to take over these rows, even if there are none. A stored format, and never changed later. */
  partial(): Value;
  merge(partial: Value): void;
  /** `merge` of the reader's next value, with no list made of it. */
  mergeFrom?(reader: ValueReader): void;
  /** `call` numbers the calls that share this accumulator. May throw a `RowError`. */
  result(call: number): Value;
  /**
   * One whose state is a few values can serve all the groups of a table, which spares the garbage collector an object
   * for each. This turns it to a group, and allocates space for all up to that. It starts at group 0.
   */
  turnTo?(group: number): void;
}

/** What an argument is converted to. `number` is any numeric type, and `any` is left as it is. */
export type Parameter = Type | 'number' | 'any';

/** What is known of an aggregate's call before the run. */
export interface CallInfo {
  /** The type of the first argument. */
  readonly type: Type;
  /** Whether that may be past 63 bits. */
  readonly wide: boolean;
  /** The order of the argument that the aggregate `orders`. */
  readonly order: Order;
  readonly setting: number | undefined;
}

/** How an aggregate that `query/functions/aggregates.ts` declares is computed. */
export interface AggregateFunction {
  readonly takes: readonly Parameter[];
  /** The range of a constant number that follows those arguments. */
  readonly setting?: { readonly min: number; readonly max: number };
  /** Whether the last argument can be left out. */
  readonly lastOptional?: boolean;
  /** Whether it can be called with `*` in place of an argument, and then gives the number of rows. */
  readonly star?: boolean;
  /** Whether all its calls in a step share one accumulator, which then gets all their arguments. */
  readonly shared?: boolean;
  /** `argument` is the type of the first argument, and `total` the widest of its kind. */
  readonly returns: Type | 'argument' | 'total';
  /** Which argument it puts in order. */
  readonly orders?: number;
  /** Whether its result holds values of its first argument, which then keep their types if they are variants. */
  readonly keepsValues?: boolean;
  /** `positions` says where the arguments are among a row's inputs. */
  create(positions: readonly number[], call: CallInfo): Accumulator;
}
