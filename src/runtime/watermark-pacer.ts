import { Observable, type Subscriber } from 'rxjs';
import type { Operator, StreamEvent } from '../model/stream.js';
import type { StepState } from '../state/task-state.js';

/**
 * Stands before a step, and hands it a watermark in slices where that reads much spilled state back. Between two slices
 * the task can checkpoint, spill and wait for its sinks, so a watermark needs no more memory than a batch does.
 */
export class WatermarkPacer {
  private subscriber: Subscriber<StreamEvent> | undefined;
  private wasBehind: boolean;
  private goal: number;

  /** `reached` is the last watermark that the step was given. It is `owed` another if it had not finished with that. */
  constructor(
    private readonly state: StepState,
    public reached = -Infinity,
    owed?: number,
  ) {
    this.wasBehind = owed !== undefined;
    this.goal = owed ?? reached;
  }

  /** The watermark that the step has yet to finish with, if there is one. */
  get owed(): number | undefined {
    return this.wasBehind ? this.goal : undefined;
  }

  readonly operator: Operator = (input) =>
    new Observable((subscriber) => {
      this.subscriber = subscriber;
      return input.subscribe({
        next: (event) => {
          if (event.kind !== 'watermark') subscriber.next(event);
          else {
            this.goal = event.time;
            this.advance();
          }
        },
        error: (error: unknown) => subscriber.error(error),
        complete: () => subscriber.complete(),
      });
    });

  /** Gives the step the next slice. */
  advance(): void {
    const { state, goal } = this;
    this.reached = Math.min(goal, state.horizon(this.reached, goal));
    this.subscriber?.next({ kind: 'watermark', time: this.reached });
    this.wasBehind = this.reached < goal || state.isBehind;
  }
}
