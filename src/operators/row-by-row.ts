/**
 * The base of every step whose output for a row depends on that row alone: `where`, `set`, `select`, a table join and an
 * extension with no state. It makes the dead letters, counts the filtered rows, and handles an input of updates.
 */
import { Batch } from '../model/batch.js';
import { ReusingPool } from '../model/buffer-pool.js';
import type { Schema } from '../model/schema.js';
import { SelectionVector } from '../model/selection-vector.js';
import { BATCH_ROWS, type Operator } from '../model/stream.js';
import { noRows, type Row } from '../model/value.js';
import { compareValues } from '../query/compare.js';
import type { Projection } from '../query/compile-batch.js';
import { describeState } from '../state/description.js';
import { keyIdentityAt } from '../state/identity.js';
import { storedList, storedNumber, storedRow } from '../state/stored.js';
import { operator, rejectRow } from './operator.js';
import type { PlannedStep, StepContext, Stream } from './step.js';

/** Takes what a step makes of one input batch. */
export interface Collector {
  /** `origins` has, for each row of `batch`, the index of the input row that gave it. They never fall. */
  emit(batch: Batch, origins: ArrayLike<number>): void;
  /** Makes a dead letter of an input row, which must give no output. An error that is no `RowError` is thrown on. */
  fail(index: number, error: unknown): void;
}

/** Turns each row of a batch into any number of rows. */
export type FlatMap = (batch: Batch, collector: Collector) => void;

interface StatelessStep<Work> extends Pick<PlannedStep, 'schema' | 'description' | 'buildIndex'> {
  readonly input: Stream;
  /** Is called once for each task. */
  start(context: StepContext): Work;
}

/** Plans a step that gives at most one row for each: those that `project` leaves selected. */
export function projectionStep(step: Omit<StatelessStep<never>, 'start'>, project: Projection): PlannedStep {
  const pool = new ReusingPool();
  const flatMap: FlatMap = (batch, collector) => {
    const selection = new SelectionVector(batch.length, pool.clear());
    const projected = project(batch, selection);
    for (const { index, error } of selection.failuresInRowOrder()) collector.fail(index, error);
    collector.emit(selection.pick(projected), selection.indexes);
  };
  // A thread runs one batch through at a time, so its tasks can share the pool.
  return flatMapStep({ ...step, start: () => flatMap });
}

/** Gives `taker` all the rows that one row turns into. If it throws, it must have given none. */
type Expand = (row: Row, taker: { row(row: Row): void }) => unknown;

/** The adapter for code that can only take one row at a time, such as an extension's. */
export function rowByRow(step: StatelessStep<Expand>): PlannedStep {
  const adapt =
    (expand: Expand): FlatMap =>
    (batch, collector) => {
      let [rows, origins] = [noRows(), new Array<number>()];
      let index = 0;
      const taker = {
        row(row: Row): void {
          origins.push(index);
          if (rows.push(row) < BATCH_ROWS) return;
          collector.emit(Batch.ofRows(rows), origins);
          [rows, origins] = [noRows(), []];
        },
      };
      for (; index < batch.length; index++) {
        try {
          expand(batch.rows()[index], taker);
        } catch (error) {
          collector.fail(index, error);
        }
      }
      collector.emit(Batch.ofRows(rows), origins);
    };
  return flatMapStep({ ...step, start: (context) => adapt(step.start(context)) });
}

/**
 * Plans a step that treats each row alone. If its input is updates, it remembers what each key last gave, and withdraws
 * whatever the key's next version no longer gives. A version that gives the same rows gives none.
 */
export function flatMapStep(step: StatelessStep<FlatMap>): PlannedStep {
  const { input, schema, description, buildIndex } = step;
  const planned = { inputs: [input], schema, description, buildIndex };
  if (input.schema.deleted === undefined)
    return { ...planned, operator: (context) => appending(step, context) };
  const state = describeState('updates', { columns: { rows: schema.columns } });
  return { ...planned, state, operator: (context) => updating(step, context) };
}

/** Runs a step over one batch, and tells the task of the rows that failed or gave nothing. */
function run(
  flatMap: FlatMap,
  batch: Batch,
  schema: Schema,
  context: StepContext,
  emit: Collector['emit'],
): void {
  let filtered = batch.length;
  let lastOrigin = -1;
  flatMap(batch, {
    emit(output, origins) {
      if (output.length === 0) return;
      filtered -= countDistinct(origins, output.length) - +(origins[0] === lastOrigin);
      lastOrigin = origins[output.length - 1];
      emit(output, origins);
    },
    fail(index, error) {
      filtered--;
      rejectRow(context, schema, batch.row(index), error);
    },
  });
  context.filtered(filtered);
}

function countDistinct(sorted: ArrayLike<number>, length: number): number {
  let count = 1;
  for (let i = 1; i < length; i++) count += +(sorted[i] !== sorted[i - 1]);
  return count;
}

function appending(step: StatelessStep<FlatMap>, context: StepContext): Operator {
  return operator(step.schema, (output) => {
    const flatMap = step.start(context);
    return {
      batch: (batch) => run(flatMap, batch, step.input.schema, context, (made) => output.batch(made)),
    };
  });
}

function updating(step: StatelessStep<FlatMap>, context: StepContext): Operator {
  const { schema: inputSchema } = step.input;
  const inputKey = keyIdentityAt(inputSchema.columns, inputSchema.key ?? []);
  const outputKey = keyIdentityAt(step.schema.columns, step.schema.key ?? []);
  const settlesAt = inputSchema.settlesInTime ? step.schema.time : undefined;
  return operator(step.schema, (output) => {
    const flatMap = step.start(context);
    const partitionKey = step.input.partitionKey?.(step.schema) ?? outputKey;
    const given = context.state.keyed('given', {
      decode: (stored) => storedList(stored).map(storedRow),
      routeBy: ([row]) => partitionKey(row),
      timeOf: settlesAt === undefined ? undefined : ([row]) => storedNumber(row[settlesAt]),
    });
    /** Emits the difference between what a key gives `now` and what it last gave. */
    const update = (row: Row, now: Row[]): void => {
      const [end, key] = [windowEnd(inputSchema, row), inputKey(row)];
      const kept = new Set(now.map(outputKey));
      const before = given.get(key, end) ?? [];
      if (now.length > 0 && compareValues(before, now) === 0) {
        context.filtered(1);
        return;
      }
      for (const old of before) {
        if (!kept.has(outputKey(old))) output.row(withdrawn(step.schema, old));
      }
      for (const each of now) output.row(each);
      if (now.length > 0) given.set(key, now, end);
      else given.delete(key, end);
    };
    return {
      batch(batch) {
        const live = batch.rows().filter((row) => !isDeleted(inputSchema, row));
        const results = live.map((): Row[] => []);
        const gather: Collector['emit'] = (made, origins) =>
          made.rows().forEach((row, index) => results[origins[index]].push(row));
        if (live.length > 0) run(flatMap, Batch.ofRows(live), inputSchema, context, gather);
        let next = 0;
        for (const row of batch.rows()) update(row, isDeleted(inputSchema, row) ? [] : results[next++]);
      },
      watermark(time) {
        for (const end of given.due(time)) given.drop(end);
        if (settlesAt !== undefined) given.expireBefore(time);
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
