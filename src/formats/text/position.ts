/** A position in a text: the offset of a byte, and the number of its line. */
export interface TextPlace {
  readonly offset: number;
  readonly line: number;
}
