import { RowError } from '../../model/errors.js';
import type { Schema } from '../../model/schema.js';
import type { Row } from '../../model/value.js';
import type { StepContext } from '../step.js';

/** The rows of a table that could not be tested against the row in hand. They must not cost it its other matches. */
export class FailedPairs {
  private failures: { readonly id: number; readonly error: RowError }[] = [];

  /** `schema` is that of a pair. */
  constructor(
    private readonly context: StepContext,
    private readonly schema: Schema,
  ) {}

  get isEmpty(): boolean {
    return this.failures.length === 0;
  }

  /** Takes what the test of the table's row `id` threw. */
  readonly add = (id: number, error: unknown): void => {
    if (!(error instanceof RowError)) throw error;
    this.failures.push({ id, error });
  };

  clear(): void {
    if (!this.isEmpty) this.failures = [];
  }

  /** Forgets the pairs that another condition rules out anyway. */
  keepIf(mayMatch: (id: number) => boolean): void {
    this.failures = this.failures.filter(({ id }) => {
      try {
        return mayMatch(id);
      } catch (error) {
        if (error instanceof RowError) return true;
        throw error;
      }
    });
  }

  /**
   * Makes each pair a dead letter. If the row has no match it throws instead, which makes the row one: a failed pair
   * might have matched, so the row cannot be called unmatched.
   */
  report(hasMatch: boolean, pairOf: (id: number) => Row): void {
    for (const { id, error } of this.failures) {
      if (!hasMatch) throw error;
      this.context.reject({ schema: this.schema, row: pairOf(id), reason: error.message });
    }
  }
}
