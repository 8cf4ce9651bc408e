import type { Schema } from '../model/schema.js';
import type { AddedFunctions, Warn } from './functions/declare.js';

export type { Warn };

/** What an expression can see. */
export interface Scope {
  readonly schema: Schema;
  /** The time zone of whatever has no date beside it to take one from. The default is UTC. */
  readonly zone?: string;
  readonly functions?: AddedFunctions;
  /** Told of each position in the row that the expression reads. */
  use(index: number): void;
  readonly warn?: Warn;
}
