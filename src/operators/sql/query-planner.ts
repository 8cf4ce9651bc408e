import { of, type Observable } from 'rxjs';
import { Batch } from '../../model/batch.js';
import { ExpressionError, SpecError, UsageError } from '../../model/errors.js';
import { silentLog } from '../../model/log.js';
import type { StreamEvent } from '../../model/stream.js';
import type { Row } from '../../model/value.js';
import { TaskState } from '../../state/task-state.js';
import type { PlannedStep, Planner, Rejection, StepContext, Stream, Table } from '../step.js';
import { whenChanged } from '../table-view.js';

export interface Contents {
  readonly rows: readonly Row[];
  /** The rows that failed on the way. */
  readonly rejections: readonly Rejection[];
}

/** A table, or what steps make of tables alone. It is worked out in memory, and is no part of the graph. */
export interface StaticRows extends Stream {
  /** The tables that it is made from. */
  readonly origins: readonly Table[];
  /** What was done to it, for `explain`. */
  readonly steps: readonly string[];
  /** The same object until one of the origins changes. */
  readonly contents: () => Contents;
}

export function isStatic(stream: Stream): stream is StaticRows {
  return 'contents' in stream;
}

export function staticTable(table: Table): StaticRows {
  const contents = whenChanged([table], () => ({ rows: table.rows(), rejections: [] }));
  return { id: table.name, schema: table.schema, bounded: true, origins: [table], steps: [], contents };
}

/** What a query with no `from` reads. */
export function oneEmptyRow(): StaticRows {
  const rows = [[]];
  return staticTable({ name: 'one row', schema: { columns: [] }, rows: () => rows });
}

/** Plans steps on streams and on static rows alike, so a subquery means the same over either. */
export interface QueryPlanner extends Planner {
  /** `joined` is the static side of a join. */
  add(step: PlannedStep, joined?: StaticRows): Stream;
}

export function queryPlanner(planner: Planner): QueryPlanner {
  return {
    ...planner,
    requireTime: (stream, need) =>
      isStatic(stream) && stream.schema.time !== undefined
        ? stream.schema.time
        : planner.requireTime(stream, need),
    add(step, joined) {
      const [input] = step.inputs;
      if (!isStatic(input)) return planner.add(step);
      const origins = [...new Set([...input.origins, ...(joined?.origins ?? [])])];
      const derived: StaticRows = {
        ...input,
        schema: step.schema,
        origins,
        steps: [...input.steps, step.description],
        contents: whenChanged(origins, () => runToEnd(step, input.contents())),
      };
      return derived;
    },
  };
}

/** `from` says which of the step's inputs the rows are. */
export function runToEnd(step: PlannedStep, input: Contents, from = 0): Contents {
  const rows: Row[] = [];
  const rejections = [...input.rejections];
  const context: StepContext = {
    log: silentLog,
    state: new TaskState().forStep(''),
    filtered: () => undefined,
    reject: (rejection) => rejections.push(rejection),
  };
  const events: Observable<StreamEvent> = of<StreamEvent[]>(
    { kind: 'batch', schema: step.inputs[from].schema, batch: Batch.ofRows(input.rows) },
    { kind: 'watermark', time: Infinity },
  );
  const sender = step.exchange?.senders[from].operator?.(context, 1);
  const failures: unknown[] = [];
  (sender ? events.pipe(sender) : events).pipe(step.operator(context)).subscribe({
    next: (event) => event.kind === 'batch' && rows.push(...event.batch.rows()),
    error: (error: unknown) => failures.push(error),
  });
  if (failures.length > 0) throw failures[0];
  return { rows, rejections };
}

/** Places the mistakes of `work` in the text of the query: at `offset`, unless they know better. */
export function inQuery<T>(offset: number, work: () => T): T {
  try {
    return work();
  } catch (error) {
    if (error instanceof ExpressionError || !(error instanceof UsageError)) throw error;
    throw new ExpressionError(
      error.message,
      (error instanceof SpecError ? error.offset : undefined) ?? offset,
    );
  }
}
