import type { OperatorFunction } from 'rxjs';
import type { Schema } from './schema.js';
import type { SomeRows } from './vectors.js';

/** Up to a few thousand rows of one shape. One that has vectors lasts only until it has gone through the steps. */
export interface Batch extends SomeRows {
  readonly kind: 'batch';
  readonly schema: Schema;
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

export type StreamEvent = Batch | Watermark | Checkpoint;

export type Operator = OperatorFunction<StreamEvent, StreamEvent>;

/** The number of rows at which a batch that grows is passed on. */
export const BATCH_ROWS = 4096;
