import type { Schema } from '../model/schema.js';
import type { AddedFunctions } from './functions/library.js';

/** What an expression can see. */
export interface Scope {
  readonly schema: Schema;
  /** The zone of times that have no offset, and of `hour`, `date_trunc` and their like. The default is UTC. */
  readonly zone?: string;
  readonly functions?: AddedFunctions;
  /** Told of each place in the row that the expression reads. */
  use(index: number): void;
  /** Told of what is allowed but probably not meant. */
  warn?(message: string, offset?: number): void;
}
