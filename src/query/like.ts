import { RowError } from '../model/errors.js';
import { shown } from './convert.js';

const LONGEST_LIKE_PATTERN = 4096;

const ANY_RUN = -1;
const ANY_ONE = -2;

/** Lower case, with Greek's final sigma as the plain one, so that a letter's case never hangs on its neighbours. */
export function foldCase(text: string): string {
  return text.replaceAll('İ', 'i').toLowerCase().replaceAll('ς', 'σ');
}

/** The pattern as code points and wildcards, with no two runs in a row. */
function readPattern(pattern: string, escape: string, ignoreCase: boolean): number[] {
  const steps: number[] = [];
  let escaped = false;
  for (const character of pattern) {
    if (escaped || ![escape, '%', '_'].includes(character))
      steps.push((ignoreCase ? foldCase(character) : character).codePointAt(0) ?? 0);
    else if (character !== escape && (character === '_' || steps.at(-1) !== ANY_RUN))
      steps.push(character === '_' ? ANY_ONE : ANY_RUN);
    escaped = !escaped && character === escape;
  }
  if (escaped) throw new RowError(`the pattern ${shown(pattern)} ends in its escape character`);
  return steps;
}

/** The patterns that string methods answer: plain text, with or without a `%` at each end. */
function plainMatcher(steps: number[]): ((text: string) => boolean) | undefined {
  const [openStart, openEnd] = [steps[0] === ANY_RUN, steps.at(-1) === ANY_RUN];
  const middle = steps.slice(openStart ? 1 : 0, openEnd ? -1 : undefined);
  if (middle.some((step) => step < 0)) return undefined;
  const plain = String.fromCodePoint(...middle);
  if (openStart) return openEnd ? (text) => text.includes(plain) : (text) => text.endsWith(plain);
  return openEnd ? (text) => text.startsWith(plain) : (text) => text === plain;
}

/**
 * The shift-and method: bit n of the state says that the first n characters of the pattern match the text so far.
 * It reads each character once and never goes back, whatever the pattern.
 */
function automaton(steps: number[]): (text: string) => boolean {
  const goal = steps.filter((step) => step !== ANY_RUN).length;
  const words = (goal >> 5) + 1;
  const stays = new Int32Array(words);
  const takesAny = new Int32Array(words);
  const takes = new Map<number, Int32Array>();
  let bit = 0;
  for (const step of steps) {
    if (step !== ANY_RUN) bit++;
    if (step >= 0 && !takes.has(step)) takes.set(step, new Int32Array(words));
    (takes.get(step) ?? (step === ANY_RUN ? stays : takesAny))[bit >> 5] |= 1 << bit;
  }
  for (const mask of takes.values()) takesAny.forEach((any, word) => (mask[word] |= any));
  const state = new Int32Array(words);
  return (text) => {
    state.fill(0)[0] = 1;
    for (let i = 0; i < text.length; i++) {
      const point = text.codePointAt(i) ?? 0;
      if (point > 0xffff) i++;
      const mask = takes.get(point) ?? takesAny;
      let alive = 0;
      for (let word = 0, carry = 0; word < words; word++) {
        const before = state[word];
        alive |= state[word] = (((before << 1) | carry) & mask[word]) | (before & stays[word]);
        carry = before >>> 31;
      }
      if (alive === 0) return false;
    }
    return (state[goal >> 5] & (1 << goal)) !== 0;
  };
}

/** Compiles a pattern in which `%` is any run of characters and `_` is any one. */
export function likeMatcher(pattern: string, escape: string, ignoreCase: boolean): (text: string) => boolean {
  if (pattern.length > LONGEST_LIKE_PATTERN)
    throw new RowError(`the pattern is longer than ${LONGEST_LIKE_PATTERN} characters`);
  const steps = readPattern(pattern, escape, ignoreCase);
  const matches = plainMatcher(steps) ?? automaton(steps);
  return ignoreCase ? (text) => matches(foldCase(text)) : matches;
}
