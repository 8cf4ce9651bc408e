/** The functions that turn one row into many, by name. */

export interface GeneratorKind {
  /** Whether the item's place is the first column. */
  readonly hasPosition: boolean;
  /** Whether a row with no items is kept. */
  readonly outer: boolean;
}

export const generators: ReadonlyMap<string, GeneratorKind> = new Map([
  ['explode', { hasPosition: false, outer: false }],
  ['explode_outer', { hasPosition: false, outer: true }],
  ['posexplode', { hasPosition: true, outer: false }],
  ['posexplode_outer', { hasPosition: true, outer: true }],
  ['unnest', { hasPosition: false, outer: false }],
]);
