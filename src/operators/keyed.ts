import { z } from 'zod';
import { at } from '../model/errors.js';
import type { Column, Schema } from '../model/schema.js';
import type { Row } from '../model/value.js';
import { checkExpression } from '../query/check.js';
import { compileRow } from '../query/compile.js';
import { printExpression } from '../query/print.js';
import { expressionSpec } from '../query/specs.js';
import type { Expr } from '../query/tree.js';
import { storedForm } from '../query/variants.js';
import { keyIdentityAt, partitionOf, type Identity } from '../state/identity.js';
import { storedNumber } from '../state/stored.js';
import type { WaitingRows } from '../state/waiting-rows.js';
import { lateReason, operator, rejectRow, type Hooks } from './operator.js';
import { rowOrder, type RowOrder } from './row-order.js';
import {
  refuseUpdates,
  type Exchange,
  type Planner,
  type Sender,
  type StepContext,
  type Stream,
} from './step.js';

/** An expression, or several as a list or, as `aggregate` writes them, a mapping. */
export const keySpec = z.union([
  expressionSpec,
  z.array(expressionSpec).min(1),
  z.record(z.string(), expressionSpec).refine((parts) => Object.keys(parts).length > 0, 'cannot be empty.'),
]);

/** Rows that move to the task that owns their key, to be taken there in the order of event time. */
export interface Keyed {
  readonly exchange: Exchange;
  readonly timeAt: number;
  /** Where the parts of the key are in a row that has moved. Those that are computed follow the input's columns. */
  readonly positions: readonly number[];
  readonly keyOf: (row: Row) => Identity;
  /** For the rows of one time. */
  readonly order: RowOrder;
  readonly text: string;
}

/** `step` names the step in errors, and `setting` is where its key is written. */
export function planKeyed(
  step: string,
  setting: string,
  key: z.output<typeof keySpec>,
  input: Stream,
  planner: Planner,
): Keyed {
  refuseUpdates(input, `\`${step}\``);
  const timeAt = planner.requireTime(input, `\`${step}\``);
  const scope = planner.scope(input.schema);
  const parts = partsOf(key);
  const typed = parts
    .map(([path, expr]) => at([setting, ...path], () => checkExpression(expr, scope)))
    .map((part) => (storedForm(part).kind === 'column' ? storedForm(part) : part));
  const computed = typed.filter(({ kind }) => kind !== 'column');
  const width = input.schema.columns.length;
  const positions = typed.map((part) =>
    part.kind === 'column' ? part.index : width + computed.indexOf(part),
  );
  const added = computed.map(({ type }): Column => ({ name: 'key', type, hidden: true }));
  const schema: Schema = { ...input.schema, columns: [...input.schema.columns, ...added] };
  const keyOf = keyIdentityAt(schema.columns, positions);
  const compute = compileRow(computed);
  const appendKey: Sender['operator'] = (context) =>
    operator(schema, (output) => ({
      batch(batch) {
        for (const row of batch.rows()) {
          try {
            output.row([...row, ...compute(row)]);
          } catch (error) {
            rejectRow(context, input.schema, row, error);
          }
        }
      },
    }));
  const sender: Sender = {
    operator: computed.length > 0 ? appendKey : undefined,
    partitionOf: (row, partitions) => partitionOf(keyOf(row), partitions),
  };
  const text = parts.map(([, expr]) => printExpression(expr)).join(', ');
  return {
    exchange: { schema, description: `rows by ${text}`, senders: [sender] },
    timeAt,
    positions,
    keyOf,
    order: rowOrder(input.schema),
    text,
  };
}

/** Makes the hook that lets rows wait for the watermark. Those that it has already passed are late. */
export function holdIn(
  waiting: WaitingRows,
  { exchange, timeAt }: Keyed,
  context: StepContext,
): Hooks['batch'] {
  const { schema } = exchange;
  return (batch) => {
    for (const row of batch.rows()) {
      const time = storedNumber(row[timeAt]);
      if (time >= waiting.releasedBefore) waiting.add(time, row);
      else context.reject({ schema, row, reason: lateReason(time, waiting.releasedBefore), late: true });
    }
  };
}

function partsOf(key: z.output<typeof keySpec>): [path: (string | number)[], expr: Expr][] {
  if (Array.isArray(key)) return key.map((expr, index) => [[index], expr]);
  const isOne = (given: typeof key): given is Expr => typeof given.kind === 'string';
  return isOne(key) ? [[[], key]] : Object.entries(key).map(([name, expr]) => [[name], expr]);
}
