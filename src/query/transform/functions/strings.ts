import { RowError } from '../../../model/errors.js';
import { shown } from '../../convert.js';
import { prepared, remembered, signature, type Declaration } from '../../functions/declare.js';
import { compileRegex, replaceMatches } from '../../regex.js';
import { joinTexts, replaceText } from '../../text.js';
import { javaFormat, javaText } from '../java-text.js';
import { transformFunction } from './declare.js';

type Side = 'start' | 'end' | 'both';

function stripped(text: string, side: Side, drops: (character: string) => boolean): string {
  let [start, end] = [0, text.length];
  while (side !== 'end' && start < end && drops(text[start])) start++;
  while (side !== 'start' && start < end && drops(text[end - 1])) end--;
  return text.slice(start, end);
}

/** Java's `trim` drops spaces and control characters, and no other white space. */
export function javaTrim(text: string): string {
  return stripped(text, 'both', (character) => character <= ' ');
}

function strip(name: string, side: Side, result: string): Declaration {
  return transformFunction(
    name,
    `Drops any of the characters, or else white space, from ${side === 'both' ? 'both ends' : `the ${side}`}.`,
    [`${name}('-_a_-', '_-')`, result],
    signature(['text: string'], 'string', (text) => stripped(text, side, (each) => each.trim() === '')),
    signature(['text: string', 'characters: string'], 'string', (text, characters) =>
      stripped(text, side, (each) => characters.includes(each)),
    ),
  );
}

function ofText(
  names: string,
  description: string,
  example: Declaration['example'],
  run: (text: string) => string | null,
): Declaration {
  return transformFunction(names, description, example, signature(['text: string'], 'string', run));
}

export const stringFunctions: readonly Declaration[] = [
  ofText('trim', 'Drops spaces and control characters from both ends.', ["trim(' a ')", 'a'], javaTrim),
  strip('strip', 'both', 'a'),
  strip('stripPrefix', 'start', 'a_-'),
  strip('stripSuffix', 'end', '-_a'),
  ofText('stripQuotes', 'Drops quotes of both kinds from both ends.', [`stripQuotes('"a"')`, 'a'], (text) =>
    stripped(text, 'both', (each) => each === '"' || each === "'"),
  ),
  ofText(
    'capitalize',
    'Puts the first character in upper case.',
    ["capitalize('new york')", 'New york'],
    (text) => text.replace(/^./u, (first) => first.toUpperCase()),
  ),
  ofText('lowercase', 'In lower case.', ["lowercase('NY')", 'ny'], (text) => text.toLowerCase()),
  ofText('uppercase', 'In upper case.', ["uppercase('ny')", 'NY'], (text) => text.toUpperCase()),
  ofText('emptyToNull', 'Null for blank text.', ["emptyToNull(' ')", 'null'], (text) =>
    text.trim() === '' ? null : text,
  ),
  transformFunction(
    'replace',
    'Replaces each occurrence of plain text.',
    ["replace('1,5', ',', '.')", '1.5'],
    signature(['text: string', 'from: string', 'to: string'], 'string', replaceText),
  ),
  transformFunction(
    'remove',
    'Removes each occurrence of plain text.',
    ["remove('1,500', ',')", '1500'],
    signature(['text: string', 'part: string'], 'string', replaceText),
  ),
  transformFunction(
    'regexReplace',
    'Replaces each match. `$1` in the replacement is a group.',
    ["regexReplace('([a-z])-'::r, '$1', 'a-1')", 'a1'],
    prepared(['regex: string', 'replacement: string', 'text: string'], 'string', ({ constants }) => {
      const regexOf = remembered(compileRegex, constants[0]);
      return (regex, replacement, text) => replaceMatches(regexOf(regex), text, replacement);
    }),
  ),
  transformFunction(
    'substring substr',
    'The characters from `from`, counted from 0, up to `to`. Fails outside the text.',
    ["substring('20130113', 0, 4)", '2013'],
    signature(['text: string', 'from: int', 'to: int'], 'string', (text, from, to) => {
      if (from < 0 || from > to || to > text.length)
        throw new RowError(`${shown(text)} has no characters ${from} to ${to}`);
      return text.slice(from, to);
    }),
  ),
  transformFunction(
    'length strlen stringLength',
    'The length in UTF-16 units. Null has 0.',
    ["length('abc')", '3'],
    signature(['text: string?'], 'int', (text) => text?.length ?? 0),
  ),
  transformFunction(
    'concatenate concat',
    'Joins values. Null becomes the text `null`.',
    ["concatenate('a', 1, null)", 'a1null'],
    prepared(
      ['...values: any?'],
      'string',
      ({ types }) =>
        (...values) =>
          joinTexts(
            values.map((value, index) => javaText(value, types[index])),
            '',
          ),
    ),
  ),
  transformFunction(
    'mkstring',
    'Joins values with a separator. Null becomes the text `null`.',
    ["mkstring('-', 'a', 1)", 'a-1'],
    prepared(
      ['separator: string', '...values: any?'],
      'string',
      ({ types }) =>
        (separator, ...values) =>
          joinTexts(
            values.map((value, index) => javaText(value, types[index + 1])),
            separator,
          ),
    ),
  ),
  transformFunction(
    'printf',
    'Formats as Java does, with `%s`, `%b`, `%d`, `%o`, `%x`, `%f` and `%e`.',
    ["printf('%03d %.2f', 7, 1.005)", '007 1.01'],
    signature(['format: string'], 'string', (format) => javaFormat(format, [], [])),
    prepared(['format: string', '...values: any?'], 'string', ({ types }) => {
      const valueTypes = types.slice(1);
      return (format, ...values) => javaFormat(format, values, valueTypes);
    }),
  ),
];
