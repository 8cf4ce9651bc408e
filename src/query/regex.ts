import { createRequire } from 'node:module';
import type { Matcher, RE2JS } from 're2js';
import { messageOf, RowError } from '../model/errors.js';
import { shown } from './convert.js';
import { checkTextLength } from './text.js';

const LONGEST_REGEX = 4096;

/** In instructions. A search may run each of them for each character. */
const LARGEST_PROGRAM = 20_000;

const load: (name: 're2js') => { RE2JS: typeof RE2JS } = createRequire(import.meta.url);

/** Compiles a regular expression for RE2, which never backtracks: a search takes time in step with its text. */
export function compileRegex(pattern: string): RE2JS {
  if (pattern.length > LONGEST_REGEX)
    throw new RowError(`the regular expression is longer than ${LONGEST_REGEX} characters`);
  try {
    const regex = load('re2js').RE2JS.compile(pattern);
    if (regex.programSize() > LARGEST_PROGRAM) throw new RangeError('its counted repeats make it too large');
    return regex;
  } catch (cause) {
    const backtracks = /\(\?<?[=!]|\\[1-9]/.test(pattern);
    const reason = backtracks ? 'look-around and back-references are not supported' : messageOf(cause);
    throw new RowError(`${shown(pattern)} is not a usable regular expression: ${reason}`, { cause });
  }
}

export function checkGroup(regex: RE2JS, group: number): number {
  if (group >= 0 && group <= regex.groupCount()) return group;
  throw new RowError(`${shown(regex.pattern())} has no group ${group}`);
}

/** A text that is shorter than this cannot be read often enough to matter. */
const METERED_FROM = 1000;
const READS_PER_CHARACTER = 30;
const FREE_READS = 1_000_000;
/** `indexOf` passes about this many characters in the time of one read. */
const SKIPS_PER_READ = 256;

/** Text that counts how much of it a matcher reads, and throws past the limit. A count is the same on every run. */
class MeteredText extends String {
  private readsLeft: number;

  constructor(
    private readonly text: string,
    private readonly pattern: string,
  ) {
    super(text);
    this.readsLeft = FREE_READS + READS_PER_CHARACTER * text.length;
  }

  override charCodeAt(index: number): number {
    this.spend(1);
    return this.text.charCodeAt(index);
  }

  override indexOf(part: string, from = 0): number {
    const found = this.text.indexOf(part, from);
    this.spend(((found < 0 ? this.text.length : found) - from) / SKIPS_PER_READ);
    return found;
  }

  private spend(reads: number): void {
    this.readsLeft -= reads;
    if (this.readsLeft >= 0) return;
    throw new RowError(
      `${shown(this.pattern)} looks far past each of its matches, and has read the text more than the limit of ` +
        `${READS_PER_CHARACTER} times over`,
    );
  }
}

/** A search for each match may read on to the end of the text, as that for `a*b|a` does, so the total is limited. */
function repeatingMatcher(regex: RE2JS, text: string): Matcher {
  // re2js takes a `String` object wherever it takes a string.
  return regex.matcher(
    text.length < METERED_FROM ? text : (new MeteredText(text, regex.pattern()) as unknown as string),
  );
}

/** Replaces the first `most` matches. As in Java, `$1` is a group, and a backslash makes the next character plain. */
export function replaceMatches(regex: RE2JS, text: string, replacement: string, most = Infinity): string {
  const matcher = repeatingMatcher(regex, text);
  const expand = (_: string, plain?: string, number?: string, name?: string): string =>
    plain ?? matcher.group(name ?? checkGroup(regex, Number(number))) ?? '';
  const reference = regex.groupCount() > 9 ? /\\([^])|\$(\d\d?)|\$\{(\w+)\}/g : /\\([^])|\$(\d)|\$\{(\w+)\}/g;
  let result = '';
  let copied = 0;
  for (let count = 0; count < most && matcher.find(); count++) {
    result += text.slice(copied, matcher.start()) + replacement.replace(reference, expand);
    copied = matcher.end();
    checkTextLength(result.length);
  }
  return result + text.slice(copied);
}

/** Splits at each match into at most `most` parts, keeping the empty ones. An empty match makes no empty part. */
export function splitAtMatches(regex: RE2JS, text: string, most: number): string[] {
  const matcher = repeatingMatcher(regex, text);
  const parts: string[] = [];
  let start = 0;
  while (parts.length + 1 < most && matcher.find()) {
    if (matcher.end() === start || matcher.start() === text.length) continue;
    parts.push(text.slice(start, matcher.start()));
    start = matcher.end();
  }
  return [...parts, text.slice(start)];
}
