import type { Batch } from '../model/batch.js';
import { describeColumns, type Schema } from '../model/schema.js';
import type { Operator } from '../model/stream.js';
import type { Row } from '../model/value.js';
import { compareValues } from '../query/compare.js';
import { keyIdentityAt } from '../state/identity.js';
import { storedList, storedNumber } from '../state/stored.js';
import { WindowedStore } from '../state/windowed-store.js';
import { operator, rejectRow, type Output } from './operator.js';
import type { PlannedStep, StepContext, Stream } from './step.js';

export interface RowTaker {
  row(row: Row): void;
}

export interface Expand {
  /** Gives the rows that one row turns into, and returns how many. If it throws, it has given none. */
  (row: Row, taker: RowTaker): number;
  batch?: TakeBatch;
}

/** Is offered each batch first. If it takes it, it returns how many rows gave none. If not, they come one by one. */
export type TakeBatch = (batch: Batch, output: Output) => number | undefined;

interface RowByRowStep extends Pick<PlannedStep, 'buildIndex'> {
  readonly input: Stream;
  readonly schema: Schema;
  readonly description: string;
  start(context: StepContext): Expand;
}

/**
 * Plans a step that treats each row alone. After updates, it remembers what each key last gave, and
 * withdraws whatever the key's next version no longer gives. A version that gives the same rows gives none.
 */
export function rowByRow(step: RowByRowStep): PlannedStep {
  const { input, schema, description, buildIndex } = step;
  const planned = { inputs: [input], schema, description, buildIndex };
  if (input.schema.deleted === undefined)
    return { ...planned, operator: (context) => appending(step, context) };
  const columns = describeColumns(schema.columns);
  return { ...planned, state: `updates of ${columns}`, operator: (context) => updating(step, context) };
}

function appending(step: RowByRowStep, context: StepContext): Operator {
  return operator(step.schema, (output) => {
    const expand = step.start(context);
    const oneByOne = (rows: readonly Row[]): number => {
      let filtered = 0;
      for (const row of rows) {
        try {
          if (expand(row, output) === 0) filtered++;
        } catch (error) {
          rejectRow(context, step.input.schema, row, error);
        }
      }
      return filtered;
    };
    return { batch: (batch) => context.filtered(expand.batch?.(batch, output) ?? oneByOne(batch.rows())) };
  });
}

function updating(step: RowByRowStep, context: StepContext): Operator {
  const { schema: inputSchema } = step.input;
  const inputKey = keyIdentityAt(inputSchema.columns, inputSchema.key ?? []);
  const outputKey = keyIdentityAt(step.schema.columns, step.schema.key ?? []);
  return operator(step.schema, (output) => {
    const expand = step.start(context);
    const given = context.declare(
      'given',
      new WindowedStore<Row[]>({
        encode: (rows) => rows,
        decode: (stored) => storedList(stored).map((row) => [...storedList(row)]),
      }),
    );
    const update = (row: Row): void => {
      const now: Row[] = [];
      try {
        if (!isDeleted(inputSchema, row) && expand(row, { row: (each) => now.push(each) }) === 0) {
          context.filtered(1);
        }
      } catch (error) {
        rejectRow(context, inputSchema, row, error);
      }
      const [end, key] = [windowEnd(inputSchema, row), inputKey(row)];
      const kept = new Set(now.map(outputKey));
      const before = given.get(end, key) ?? [];
      if (now.length > 0 && compareValues(before, now) === 0) {
        context.filtered(1);
        return;
      }
      for (const old of before) {
        if (!kept.has(outputKey(old))) output.row(withdrawn(step.schema, old));
      }
      for (const each of now) output.row(each);
      if (now.length > 0) given.set(end, key, now);
      else given.delete(end, key);
    };
    return {
      batch: (batch) => batch.rows().forEach(update),
      watermark(time) {
        for (const end of given.due(time)) given.drop(end);
        output.watermark(time);
      },
    };
  });
}

export function isDeleted(schema: Schema, row: Row): boolean {
  return schema.deleted !== undefined && row[schema.deleted] === true;
}

/** The update that deletes `row`. It keeps the row's last values. */
export function withdrawn(schema: Schema, row: Row): Row {
  return schema.deleted === undefined ? row : row.with(schema.deleted, true);
}

/** When the row's window ends: `Infinity` if it has none. */
export function windowEnd(schema: Schema, row: Row): number {
  return schema.window ? storedNumber(row[schema.window.end]) : Infinity;
}
