/** The text functions that an ECQL filter can call. */
import { callSql } from '../../cql/onto-sql.js';
import { lowered, prepared, remembered, signature, type Declaration } from '../../functions/declare.js';
import { foldCase } from '../../like.js';
import { compileRegex, replaceMatches } from '../../regex.js';
import { capitalizeWords, joinTexts, stripAccents } from '../../text.js';
import { ecql, sameAs } from './declare.js';

const one = ['text: string'] as const;
const two = ['text: string?', 'part: string?'] as const;

/** As in Java, positions here count UTF-16 units from 0. */
function substring(text: string, start: number, end = text.length): string | null {
  return start < 0 || end > text.length || start > end ? null : text.slice(start, end);
}

function joinPresent(...texts: (string | null)[]): string {
  return joinTexts(
    texts.filter((text) => text !== null),
    '',
  );
}

/** Gives `otherwise` where either text is null. */
function ofTexts<Result>(otherwise: Result, run: (text: string, part: string) => Result) {
  return (text: string | null, part: string | null): Result =>
    text === null || part === null ? otherwise : run(text, part);
}

export const stringFunctions: Declaration[] = [
  ecql(
    'strConcat',
    'Joins two texts. A null is skipped.',
    "strConcat('a', 1) = 'a1'",
    signature(['a: string?', 'b: string?'], 'string', joinPresent),
  ),
  ecql(
    'Concatenate',
    'Joins texts. Nulls are skipped.',
    "Concatenate('a', 'b', 'c') = 'abc'",
    signature(['...texts: string?'], 'string', joinPresent),
  ),
  sameAs('strToUpperCase', 'upper', one, 'string', "strToUpperCase('a') = 'A'"),
  sameAs('strToLowerCase', 'lower', one, 'string', "strToLowerCase('A') = 'a'"),
  ecql(
    'strTrim',
    'Drops white space from both ends.',
    "strTrim(' a ') = 'a'",
    signature(one, 'string', (text) => text.trim()),
  ),
  ecql(
    'strCapitalize',
    'As `initcap`.',
    "strCapitalize('new YORK') = 'New York'",
    signature(one, 'string', capitalizeWords),
  ),
  ecql(
    'strStripAccents',
    'The text without its accents.',
    "strStripAccents('año') = 'ano'",
    signature(one, 'string', stripAccents),
  ),
  ecql(
    'strLength',
    'The length. That of null is 0.',
    "strLength('abc') = 3",
    signature(['text: string?'], 'int', (text) => text?.length ?? 0),
  ),
  ecql(
    'strSubstring',
    'The text from `start` up to, but not with, `end`. It is null if either is out of range.',
    "strSubstring('abcd', 1, 3) = 'bc'",
    signature([...one, 'start: int', 'end: int'], 'string', substring),
  ),
  ecql(
    'strSubstringStart',
    'The text from `start` on.',
    "strSubstringStart('abcd', 2) = 'cd'",
    signature([...one, 'start: int'], 'string', substring),
  ),
  ecql(
    'strIndexOf',
    'Where `part` first occurs, or -1.',
    "strIndexOf('abab', 'b') = 1",
    signature(
      two,
      'int',
      ofTexts(-1, (text, part) => text.indexOf(part)),
    ),
  ),
  ecql(
    'strLastIndexOf',
    'Where `part` last occurs, or -1.',
    "strLastIndexOf('abab', 'b') = 3",
    signature(
      two,
      'int',
      ofTexts(-1, (text, part) => text.lastIndexOf(part)),
    ),
  ),
  ecql(
    'strStartsWith',
    'Whether the text begins with `part`.',
    "strStartsWith('abc', 'ab') = true",
    signature(
      two,
      'boolean',
      ofTexts(false, (text, part) => text.startsWith(part)),
    ),
  ),
  ecql(
    'strEndsWith',
    'Whether the text ends with `part`.',
    "strEndsWith('abc', 'bc') = true",
    signature(
      two,
      'boolean',
      ofTexts(false, (text, part) => text.endsWith(part)),
    ),
  ),
  ecql(
    'strEqualsIgnoreCase',
    'Whether the texts differ only in letter case.',
    "strEqualsIgnoreCase('JFK', 'jfk') = true",
    signature(
      ['a: string?', 'b: string?'],
      'boolean',
      ofTexts(false, (a, b) => foldCase(a) === foldCase(b)),
    ),
  ),
  ecql(
    'strMatches isLike',
    'Whether a regular expression matches the whole text.',
    String.raw`strMatches('N123', 'N\d+') = true`,
    prepared(['text: string?', 'pattern: string?'], 'boolean', ({ constants }) => {
      const regexOf = remembered(compileRegex, constants[1]);
      return ofTexts(false, (text, pattern) => regexOf(pattern).matches(text));
    }),
  ),
  ecql(
    'strReplace',
    'Replaces the first match of a regular expression, or all of them.',
    "strReplace('a-b-c', '-', '+', false) = 'a+b-c'",
    prepared(
      [...one, 'pattern: string', 'replacement: string', 'all: boolean'],
      'string',
      ({ constants }) => {
        const regexOf = remembered(compileRegex, constants[1]);
        return (text, pattern, replacement, all) =>
          replaceMatches(regexOf(pattern), text, replacement, all ? Infinity : 1);
      },
    ),
  ),
  ecql(
    'strDefaultIfBlank',
    'The text, or `fallback` if it is null or only white space.',
    "strDefaultIfBlank(' ', 'none') = 'none'",
    signature(['text: string?', 'fallback: string?'], 'string', (text, fallback) =>
      text?.trim() ? text : fallback,
    ),
  ),
  {
    ...ecql(
      'jsonPath',
      'The value at a path in JSON. With one argument, the first step of the path names the attribute.',
      `jsonPath('{"a": [7]}', '$.a[0]') = 7`,
      lowered(['json: any', 'path: string'], 'any', (args, site) => callSql('get_json_object', args, site)),
    ),
    usage: 'jsonPath([json: any,] path: string)',
  },
];
