import { z } from 'zod';
import { Batch } from '../model/batch.js';
import { at } from '../model/errors.js';
import type { Column, Schema } from '../model/schema.js';
import type { Operator } from '../model/stream.js';
import type { Row } from '../model/value.js';
import { Numbers } from '../model/vector.js';
import { checkExpression } from '../query/check.js';
import { compileRow } from '../query/compile.js';
import { printExpression } from '../query/print.js';
import { expressionSpec } from '../query/specs.js';
import type { Expr } from '../query/tree.js';
import { storedForm } from '../query/variants.js';
import { describeState, type StateDescription } from '../state/description.js';
import { keyIdentityAt, partitionOf, type KeyOf } from '../state/identity.js';
import type { BufferedBatch, Due, RowBuffer } from '../state/row-buffer.js';
import { storedNumber } from '../state/stored.js';
import { lateReason, operator, rejectRow, type Output } from './operator.js';
import { rowOrder, type RowOrder } from './row-order.js';
import {
  refuseUpdates,
  type Exchange,
  type PlannedStep,
  type Planner,
  type ExchangeSender,
  type StepContext,
  type Stream,
} from './step.js';

/** An expression, or several as a list or, as `aggregate` writes them, a mapping. */
export const keySpec = z.union([
  expressionSpec,
  z.array(expressionSpec).min(1),
  z.record(z.string(), expressionSpec).refine((parts) => Object.keys(parts).length > 0, 'cannot be empty.'),
]);

/** A stream and the key of its rows. */
export interface Partitioning {
  readonly input: Stream;
  /** Of the rows that the step gets: the input's columns, and then the parts of the key that are computed. */
  readonly schema: Schema;
  readonly sender: ExchangeSender;
  /** Where the parts of the key are in such a row. */
  readonly positions: readonly number[];
  readonly keyOf: KeyOf;
  /** The key's expressions, each alone and as a list. */
  readonly parts: readonly string[];
  readonly text: string;
}

/** The same, for a step that takes each key's rows in event time. */
export interface Keyed extends Partitioning {
  readonly timeAt: number;
  /** Orders the rows of one time by their values, so that their arrival decides nothing. */
  readonly order: RowOrder;
}

/** What a keyed step does with its rows. Only `take` and `advance` are needed. */
export interface KeyedProcess<Notes = never> {
  /** Is given the rows of each time, earliest first, once the watermark has passed it. */
  take(due: Due<Notes>, time: number): void;
  /** Is told that all rows before the watermark have been taken. State expires here. */
  advance(watermark: number): void;
  /** The earliest event time of a row that it may yet emit for those already taken. The watermark goes no further. */
  earliestHeld?(): number;
  /** Whether a row is to wait at all. It counts or rejects the rows that it turns down. */
  accepts?(row: Row): boolean;
  /** Whether it can tell from the columns that `accepts` holds for every row. */
  acceptsAll?(batch: Batch): boolean;
  /** Sees each batch as it starts to wait, but not those that a checkpoint restores. */
  arrive?(batch: BufferedBatch<Notes>, buffer: RowBuffer<Notes>): void;
}

export interface KeyedStep<Notes> extends Pick<
  PlannedStep,
  'schema' | 'description' | 'buildIndex' | 'stateRules' | 'keepsForEver'
> {
  /** The key, the rows' columns and their time are added to this. */
  readonly state: Pick<StateDescription, 'kind'> & Partial<Pick<StateDescription, 'version' | 'settings'>>;
  readonly outputKey?: Exchange['outputKey'];
  start(context: StepContext, output: Output): KeyedProcess<Notes>;
}

/** Checks a key against the input. `step` names the step in errors, and `setting` is where its key is written. */
export function planKey(
  step: string,
  setting: string,
  key: z.output<typeof keySpec>,
  input: Stream,
  planner: Planner,
): Keyed {
  refuseUpdates(input, `\`${step}\``);
  const timeAt = planner.requireTime(input, `\`${step}\``);
  return { ...planPartitioning(setting, key, input, planner), timeAt, order: rowOrder(input.schema) };
}

/** As `planKey`, for rows that need no event time. */
export function planPartitioning(
  setting: string,
  key: z.output<typeof keySpec>,
  input: Stream,
  planner: Planner,
): Partitioning {
  const scope = planner.scope(input.schema);
  const exprs = partsOf(key);
  const typed = exprs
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
  const appendKey: ExchangeSender['operator'] = (context) =>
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
  const sender: ExchangeSender = {
    operator: computed.length > 0 ? appendKey : undefined,
    partitionOf: (row, partitions) => partitionOf(keyOf(row), partitions),
  };
  const parts = exprs.map(([, expr]) => printExpression(expr));
  return { input, schema, sender, positions, keyOf, parts, text: parts.join(', ') };
}

/**
 * The base of every step that takes each key's rows in the order of event time. It moves rows to the task that owns
 * their key, rejects those that are late, holds the rest until the watermark has passed them, and passes the watermark
 * on. `dedupe.ts` is the shortest example.
 */
export function keyedStep<Notes = never>(keyed: Keyed, step: KeyedStep<Notes>): PlannedStep {
  return byKey(keyed, step, (context) => inEventTime(keyed, step, context));
}

/** Moves rows to the task that owns their key, and gives them to `run` as they arrive. */
export function byKey(
  keyed: Keyed,
  step: Omit<KeyedStep<never>, 'start'>,
  run: PlannedStep['operator'],
): PlannedStep {
  const { schema, description, buildIndex, state, stateRules, keepsForEver, outputKey } = step;
  return {
    inputs: [keyed.input],
    schema,
    description,
    buildIndex,
    stateRules,
    keepsForEver,
    state: describeState(state.kind, {
      version: state.version,
      key: keyed.parts,
      columns: { rows: keyed.schema.columns },
      settings: { ...state.settings, time: keyed.timeAt },
    }),
    exchange: {
      schema: keyed.schema,
      description: `rows by ${keyed.text}`,
      senders: [keyed.sender],
      outputKey,
    },
    operator: run,
  };
}

function inEventTime<Notes>(keyed: Keyed, step: KeyedStep<Notes>, context: StepContext): Operator {
  const { schema, timeAt, keyOf } = keyed;
  return operator(step.schema, (output) => {
    const buffer = context.state.buffer<Notes>('waiting', { keyOf });
    const process = step.start(context, output);
    const hold = (batch: Batch, times: Float64Array): void => {
      const buffered = buffer.add(batch, times);
      process.arrive?.(buffered, buffer);
    };
    const timeOf = (row: Row): number => storedNumber(row[timeAt]);
    const accepts = (row: Row): boolean => {
      if (process.accepts?.(row) === false) return false;
      if (timeOf(row) >= buffer.watermark) return true;
      context.reject({ schema, row, reason: lateReason(timeOf(row), buffer.watermark), late: true });
      return false;
    };
    return {
      batch(batch) {
        const times = batch.column(timeAt);
        const isOnTime = times instanceof Numbers && times.least(batch.length) >= buffer.watermark;
        if (isOnTime && (process.acceptsAll?.(batch) ?? !process.accepts)) {
          hold(batch, times.values.subarray(0, batch.length));
          return;
        }
        const rows = batch.rows().filter(accepts);
        if (rows.length > 0) hold(Batch.ofRows(rows), new Float64Array(rows.map(timeOf)));
      },
      watermark(watermark) {
        buffer.release(watermark, (due, time) => process.take(due, time));
        process.advance(buffer.watermark);
        output.watermark(Math.min(buffer.watermark, process.earliestHeld?.() ?? Infinity));
      },
    };
  });
}

/** The expressions of a key, each after its place in the setting. */
export function partsOf(key: z.output<typeof keySpec>): [path: (string | number)[], expr: Expr][] {
  if (Array.isArray(key)) return key.map((expr, index) => [[index], expr]);
  const isOne = (given: typeof key): given is Expr => typeof given.kind === 'string';
  return isOne(key) ? [[[], key]] : Object.entries(key).map(([name, expr]) => [[name], expr]);
}
