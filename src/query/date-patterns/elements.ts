import { RowError } from '../../model/errors.js';
import { shown } from '../convert.js';

const LONGEST_DATE_PATTERN = 200;

export const WEEKDAY_NAMES = 'Monday Tuesday Wednesday Thursday Friday Saturday Sunday'.split(' ');

/** A run of one pattern letter, such as `MMM`. */
export interface Field {
  readonly letter: string;
  readonly count: number;
}

/** Plain text, a field, or a section in square brackets, which text may leave out. */
export type Element = string | Field | { readonly optional: readonly Element[] };

/** The letters that are supported, each with its longest run. */
const longestRuns: Partial<Record<string, number>> = {
  ...{ y: 6, u: 6, Q: 2, M: 4, L: 4, d: 2, D: 3, E: 4 },
  ...{ a: 1, H: 2, h: 2, k: 2, K: 2, m: 2, s: 2, S: 9 },
  ...{ X: 3, x: 3, Z: 5, V: 2, z: 4 },
};

/** Splits a pattern in the language of Java's `DateTimeFormatter`. */
export function patternElements(pattern: string): Element[] {
  const refuse = (cause: string): RowError => new RowError(`the date pattern ${shown(pattern)} ${cause}`);
  if (pattern.length > LONGEST_DATE_PATTERN)
    throw refuse(`is longer than ${LONGEST_DATE_PATTERN} characters`);
  const sections: Element[][] = [[]];
  for (const [token] of pattern.matchAll(/([A-Za-z])\1*|'(?:[^']|'')*'|[^]/g)) {
    const section = sections[sections.length - 1];
    const [letter] = token;
    if (token === "'") throw refuse('has a quote that is never closed');
    if (letter === "'") section.push(token === "''" ? "'" : token.slice(1, -1).replaceAll("''", "'"));
    else if (letter === '[') {
      const optional: Element[] = [];
      section.push({ optional });
      sections.push(optional);
    } else if (letter === ']') {
      if (sections.length === 1) throw refuse('has a `]` with no `[`');
      sections.pop();
    } else if (!/[A-Za-z]/.test(letter)) section.push(token);
    else if (token.length <= (longestRuns[letter] ?? 0)) section.push({ letter, count: token.length });
    else {
      const advice = letter === 'Y' ? 'the year is `yyyy`' : "plain letters go in quotes, as in 'T'";
      throw refuse(`cannot have \`${token}\`: ${advice}`);
    }
  }
  return sections[0];
}
