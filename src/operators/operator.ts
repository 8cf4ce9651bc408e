import { Observable } from 'rxjs';
import { formatDate } from '../model/dates.js';
import { RowError } from '../model/errors.js';
import type { Schema } from '../model/schema.js';
import { BATCH_ROWS, type Operator, type StreamEvent } from '../model/stream.js';
import { noRows, type Row } from '../model/value.js';
import { withVectors, type Vectors } from '../model/vectors.js';
import type { StepContext } from './step.js';

/** An operator's output. Rows gather into batches, and keep their order with the watermarks. */
export class Output {
  private rows = noRows();

  constructor(
    private readonly schema: Schema,
    private readonly send: (event: StreamEvent) => void,
  ) {}

  row(row: Row): void {
    if (this.rows.push(row) >= BATCH_ROWS) this.flush();
  }

  /** Passes them on at once, so their arrays are free again when it returns. */
  vectors(vectors: Vectors): void {
    this.flush();
    if (vectors.length > 0) this.send(withVectors({ kind: 'batch', schema: this.schema } as const, vectors));
  }

  watermark(time: number): void {
    this.flush();
    this.send({ kind: 'watermark', time });
  }

  flush(): void {
    const { rows, schema } = this;
    if (rows.length === 0) return;
    this.rows = noRows();
    this.send({ kind: 'batch', schema, rows });
  }
}

export interface Hooks {
  batch(rows: readonly Row[]): void;
  /** Is offered a batch that has vectors, and says whether it took it. If not, `batch` gets its rows. */
  vectors?(vectors: Vectors): boolean;
  /** Must pass on a watermark that is behind whatever it may still emit. Without it, watermarks pass as they are. */
  watermark?(time: number): void;
  checkpoint?(): void;
}

/** Makes an RxJS operator from hooks. `start` runs once for each subscriber, and `schema` is the output's. */
export function operator(schema: Schema, start: (output: Output) => Hooks): Operator {
  return (input) =>
    new Observable((subscriber) => {
      const output = new Output(schema, (event) => subscriber.next(event));
      const hooks = start(output);
      const handle = (event: StreamEvent): void => {
        if (event.kind === 'batch') {
          if (!(event.vectors && hooks.vectors?.(event.vectors))) hooks.batch(event.rows);
        } else if (event.kind === 'checkpoint') hooks.checkpoint?.();
        else if (hooks.watermark) hooks.watermark(event.time);
        else output.watermark(event.time);
        output.flush();
        if (event.kind === 'checkpoint') subscriber.next(event);
      };
      return input.subscribe({
        next(event) {
          try {
            handle(event);
          } catch (error) {
            subscriber.error(error);
          }
        },
        error: (error: unknown) => subscriber.error(error),
        complete: () => subscriber.complete(),
      });
    });
}

/** Makes a dead letter of the row that caused a `RowError`. Any other error is thrown on, and ends the task. */
export function rejectRow(context: StepContext, schema: Schema, row: Row, error: unknown): void {
  if (!(error instanceof RowError)) throw error;
  context.reject({ schema, row, reason: error.message });
}

/** Why a row is late at a step, which happens when it comes from a partition that had been idle. */
export function lateReason(time: number, watermark: number): string {
  return watermark === Infinity
    ? 'the input had ended'
    : `${formatDate(time)} is behind ${formatDate(watermark)}, which this step had reached`;
}
