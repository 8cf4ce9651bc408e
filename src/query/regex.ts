import { createRequire } from 'node:module';
import type { RE2JS } from 're2js';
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

/** Replaces the first `most` matches. As in Java, `$1` is a group, and a backslash makes the next character plain. */
export function replaceMatches(regex: RE2JS, text: string, replacement: string, most = Infinity): string {
  const matcher = regex.matcher(text);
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
  const matcher = regex.matcher(text);
  const parts: string[] = [];
  let start = 0;
  while (parts.length + 1 < most && matcher.find()) {
    if (matcher.end() === start || matcher.start() === text.length) continue;
    parts.push(text.slice(start, matcher.start()));
    start = matcher.end();
  }
  return [...parts, text.slice(start)];
}
