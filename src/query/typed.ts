import type { Column, Type } from '../model/schema.js';
import type { Value } from '../model/value.js';

export type Comparison = '=' | '<>' | '<' | '<=' | '>' | '>=';

/** The code of a function. The checker has made sure that each argument is of the type that it declares. */
export type Run = (...args: never[]) => Value;

/** What the checker knows about a value. */
export interface TypeInfo {
  readonly type: Type;
  /** Where the expression is in its text. */
  readonly offset: number;
  /** As on a `Column`: this `long` may hold a fraction. */
  readonly inferred?: boolean;
  /** As on a `Column`: this `long` may be past 63 bits. */
  readonly wide?: boolean;
  /** Of a `date`: the zone of its hours and days, and of times that are written beside it with no offset. */
  readonly zone?: string;
  /** What the input shows of a value whose type does not tell all: a map, a list, or a part of one. */
  readonly likely?: Column;
  /** As on a `Column`: this `string` converts, row by row, where this type is needed. */
  readonly readsAs?: Type | 'any';
  /** The type of a list's items, where it is known. */
  readonly element?: Type;
  /** This number is a length of time in milliseconds, and so can be added to a date. */
  readonly duration?: boolean;
  /** Of a test by `in`: the constants that its argument must be among. */
  readonly among?: readonly Value[];
  /** Where only the row tells the type, as of an entry of a map, this `string` is the text of `untyped`. */
  readonly untyped?: Typed;
}

export type Form =
  | { readonly kind: 'constant'; readonly value: Value }
  | { readonly kind: 'column'; readonly index: number }
  /** Works out `value` once, for each use of `variable` in `body`. */
  | { readonly kind: 'let'; readonly variable: symbol; readonly value: Typed; readonly body: Typed }
  | { readonly kind: 'variable'; readonly variable: symbol }
  /** A null argument gives null without a call, unless `takesNull` is true at its position. */
  | {
      readonly kind: 'call';
      readonly name: string;
      readonly run: Run;
      readonly args: readonly Typed[];
      readonly takesNull: readonly boolean[];
      readonly volatile: boolean;
    }
  | { readonly kind: 'compare'; readonly operator: Comparison; readonly args: readonly [Typed, Typed] }
  /** These work out their arguments in order, and no more of them than they need. */
  | { readonly kind: 'and' | 'or' | 'coalesce'; readonly args: readonly Typed[] }
  /** A condition and its result in turn, and last the result when no condition is true. */
  | { readonly kind: 'case'; readonly args: readonly Typed[] }
  /** The first argument, or the second if the first fails. */
  | { readonly kind: 'try'; readonly args: readonly [Typed, Typed] };

/** A checked expression: names are positions, each conversion is written out, and constants are folded. */
export type Typed = TypeInfo & Form;
