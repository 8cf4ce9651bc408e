/** The `partition by` and `order by` that several window functions share. */
import type { Schema } from '../../model/schema.js';
import { checkExpression, type Scope, type Typed } from '../../query/check.js';
import { printExpression, printSortKey } from '../../query/print.js';
import { watchTextOrder } from '../../query/text-order.js';
import type { Expr, SortKey, WindowSpec } from '../../query/tree.js';
import { storedForm, valueOrderOf } from '../../query/variants.js';
import { compareValues } from '../../query/compare.js';
import type { Partitioning } from '../keyed.js';
import { rowIdentityOrder, sortOrder, type RowOrder } from '../row-order.js';

export function describeExchange({ text }: Partitioning): string {
  return text ? `rows by ${text}` : 'all rows to one task';
}

export interface Sorting {
  readonly keys: readonly Typed[];
  /** Compares rows that hold the keys from position `first` on. Peers compare as 0. */
  orderFrom(first: number): RowOrder;
  readonly text: string;
}

export function planSorting(orderBy: readonly SortKey[], keys: readonly Typed[], scope: Scope): Sorting {
  const watched = keys.map((key, i) =>
    watchTextOrder(key, `Sorting by \`${printExpression(orderBy[i].expr)}\``, scope.warn),
  );
  return {
    keys: watched.map(storedForm),
    orderFrom: (first) => sortOrder(orderBy, keys.map(valueOrderOf), first),
    text: orderBy.map(printSortKey).join(', '),
  };
}

/** Orders peers by event time and then by their values, so that their arrival decides nothing. */
export function peerOrder(schema: Schema): RowOrder {
  const { time } = schema;
  const order = rowIdentityOrder(schema);
  return time === undefined ? order : (a, b) => compareValues(a[time], b[time]) || order(a, b);
}

function columnOf(expr: Expr, scope: Scope): number {
  const typed = checkExpression(expr, scope);
  return typed.kind === 'column' ? typed.index : -1;
}

/** The columns that keep step with event time: itself, and the end of the row's window. */
function clocksOf({ time, window }: Schema): (number | undefined)[] {
  return time === undefined ? [] : [time, window?.end];
}

/** Those, and the start of the row's window if it rises and falls with the end, as that of a session does not. */
function timesOf(schema: Schema): (number | undefined)[] {
  const { time, window } = schema;
  return [...clocksOf(schema), time === undefined || window?.isSession ? undefined : window?.start];
}

/** How a window stands to event time. */
export interface Timing {
  /** All the rows of a partition have one event time, as when it is partitioned by the window of a group. */
  readonly isInstant: boolean;
  /** Its order is that of event time. */
  readonly isInTimeOrder: boolean;
  /** Moreover, a difference in its first sort key is that difference in event time. */
  readonly followsTime: boolean;
}

export function timingOf({ partitionBy, orderBy }: WindowSpec, scope: Scope): Timing {
  const first = orderBy.at(0);
  const sorted = first && !first.descending ? columnOf(first.expr, scope) : -1;
  return {
    isInstant: partitionBy.some((expr) => timesOf(scope.schema).includes(columnOf(expr, scope))),
    isInTimeOrder: timesOf(scope.schema).includes(sorted),
    followsTime: clocksOf(scope.schema).includes(sorted),
  };
}
