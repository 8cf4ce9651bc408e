import type { OperatorFunction } from 'rxjs';
import type { StreamEvent } from '../model/stream.js';
import type { Stream } from '../operators/step.js';
import type { SourceNode } from '../topology/plan.js';

/** A row that could not be used, or came too late. */
export interface DeadLetter {
  readonly kind: 'rejected' | 'late';
  readonly reason: string;
  readonly row: object;
}

/** @internal */
export type Content =
  | StreamEvent
  | { readonly kind: 'start'; readonly stream: Stream; readonly sources: readonly SourceNode[] }
  | { readonly kind: 'deadLetter'; readonly letter: DeadLetter };

/** What flows between `fromRows` and `toRows`: batches of rows, and the passing of time. It is opaque. */
export class StreamElement {
  declare private readonly opaque: never;
  /** @internal */
  readonly content: Content;

  /** @internal */
  constructor(content: Content) {
    this.content = content;
  }
}

export type Step = OperatorFunction<StreamElement, StreamElement>;
