import { Observable } from 'rxjs';
import { Batch } from '../model/batch.js';
import { formatDate } from '../model/dates.js';
import { RowError } from '../model/errors.js';
import type { Schema } from '../model/schema.js';
import { BATCH_ROWS, type Operator, type StreamEvent } from '../model/stream.js';
import { noRows, type Row } from '../model/value.js';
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

  /** Passes it on at once, so its arrays are free again when it returns. */
  batch(batch: Batch): void {
    this.flush();
    if (batch.length > 0) this.send({ kind: 'batch', schema: this.schema, batch });
  }

  watermark(time: number): void {
    this.flush();
    this.send({ kind: 'watermark', time });
  }

  flush(): void {
    const { rows, schema } = this;
    if (rows.length === 0) return;
    this.rows = noRows();
    this.send({ kind: 'batch', schema, batch: Batch.ofRows(rows) });
  }
}

export interface Hooks {
  /** Gets from one to `BATCH_ROWS` rows, in a batch that is valid until it returns. */
  batch(batch: Batch): void;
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
        if (event.kind === 'batch') for (const part of event.batch.split()) hooks.batch(part);
        else if (event.kind === 'checkpoint') hooks.checkpoint?.();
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
