import { isNumericType } from '../model/schema.js';
import { compareValues } from './compare.js';
import { DECIMAL, shown } from './convert.js';
import { apply, typeInfoOf } from './nodes.js';
import type { Warn } from './scope.js';
import type { Typed } from './typed.js';
import { isVariant } from './variants.js';

/** How many values are looked at to tell whether a text is mostly numbers. */
const WATCHED_VALUES = 1000;

const CURE = 'To order it as numbers, write `try_cast(... as double)`.';

/**
 * For a value that `who` puts in order: warns if it is text that is mostly numbers, in which 9 comes after 10. Where
 * no sample has shown that before the run, the first values tell.
 */
export function watchTextOrder(typed: Typed, who: string, warn: Warn | undefined): Typed {
  if (!warn || typed.type !== 'string' || typed.kind === 'constant' || isVariant(typed)) return typed;
  const tell = (low: string, high: string): void =>
    warn(`${who} orders text that is mostly numbers, so ${low} comes after ${high}. ${CURE}`, typed.offset);
  if (typed.readsAs !== undefined && typed.readsAs !== 'any' && isNumericType(typed.readsAs)) {
    tell('"9"', '"10"');
    return typed;
  }
  let [seen, numerals] = [0, 0];
  let last: string | undefined;
  let misplaced: [low: string, high: string] | undefined;
  const watch = (text: string): string => {
    if (seen >= WATCHED_VALUES) return text;
    seen++;
    if (!DECIMAL.test(text)) return text;
    numerals++;
    const [low, high] = [last ?? text, text].sort((a, b) => Number(a) - Number(b));
    if (Number(low) < Number(high) && compareValues(low, high) > 0) misplaced = [low, high];
    last = text;
    if (misplaced && numerals > seen / 2) {
      seen = WATCHED_VALUES;
      tell(shown(misplaced[0]), shown(misplaced[1]));
    }
    return text;
  };
  return apply('order', watch, [typed], typeInfoOf(typed));
}
