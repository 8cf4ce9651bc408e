import type { OperatorFunction } from 'rxjs';
import type { Batch } from './batch.js';
import type { Schema } from './schema.js';

/** From one to `BATCH_ROWS` rows. The batch is valid only while the event is being delivered. */
export interface BatchEvent {
  readonly kind: 'batch';
  readonly schema: Schema;
  readonly batch: Batch;
}

/** A promise that no row with an earlier time follows. It never falls, and `Infinity` ends the input. */
export interface Watermark {
  readonly kind: 'watermark';
  readonly time: number;
}

/** A checkpoint follows at once: an operator passes on, or stores, whatever it holds outside its state. */
export interface Checkpoint {
  readonly kind: 'checkpoint';
}

export type StreamEvent = BatchEvent | Watermark | Checkpoint;

export type Operator = OperatorFunction<StreamEvent, StreamEvent>;

export { BATCH_ROWS } from './buffer-pool.js';
