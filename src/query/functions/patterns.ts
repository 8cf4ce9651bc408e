/** SQL functions that match, extract, replace and split by a regular expression. */
import { checkGroup, compileRegex, replaceMatches, splitAtMatches } from '../regex.js';
import { prepared, remembered, type Declaration } from './declare.js';

type Constants = { readonly constants: readonly [unknown, string | undefined, ...unknown[]] };

function extractor({ constants }: Constants): (text: string, pattern: string, group?: number) => string {
  const regexOf = remembered(compileRegex, constants[1]);
  if (constants[1] !== undefined && typeof constants[2] === 'number')
    checkGroup(regexOf(constants[1]), constants[2]);
  return (text, pattern, group) => {
    const regex = regexOf(pattern);
    const wanted = checkGroup(regex, group ?? Math.min(regex.groupCount(), 1));
    const matcher = regex.matcher(text);
    return matcher.find() ? (matcher.group(wanted) ?? '') : '';
  };
}

function splitter({ constants }: Constants): (text: string, pattern: string, limit?: number) => string[] {
  const regexOf = remembered(compileRegex, constants[1]);
  return (text, pattern, limit = 0) => splitAtMatches(regexOf(pattern), text, limit > 0 ? limit : Infinity);
}

export const patternFunctions: Declaration[] = [
  {
    name: 'rlike',
    aliases: ['regexp_like', 'regexp'],
    description:
      'Whether a regular expression matches anywhere in the text. `text rlike pattern` is the same.',
    example: [String.raw`'N12345' rlike '^N\d+$'`, 'true'],
    signatures: [
      prepared(['text: string', 'pattern: string'], 'boolean', ({ constants }) => {
        const regexOf = remembered(compileRegex, constants[1]);
        return (text, pattern) => regexOf(pattern).test(text);
      }),
    ],
  },
  {
    name: 'regexp_extract',
    description:
      'A group of the first match, or empty text. The default is group 1, or the whole match if there is no group.',
    example: [String.raw`regexp_extract('W 42nd St', '(\d+)(st|nd|rd|th)')`, '42'],
    signatures: [
      prepared(['text: string', 'pattern: string'], 'string', extractor),
      prepared(['text: string', 'pattern: string', 'group: int'], 'string', extractor),
    ],
  },
  {
    name: 'regexp_replace',
    description: 'Replaces each match. In the replacement, `$1` is the first group.',
    example: [String.raw`regexp_replace('40.7 -74.0', '(\S+) (\S+)', '$2 $1')`, '-74.0 40.7'],
    signatures: [
      prepared(['text: string', 'pattern: string', 'replacement: string'], 'string', ({ constants }) => {
        const regexOf = remembered(compileRegex, constants[1]);
        return (text, pattern, replacement) => replaceMatches(regexOf(pattern), text, replacement);
      }),
    ],
  },
  {
    name: 'split',
    description:
      'The parts between the matches of a regular expression, and no more than `limit` if that is positive.',
    example: ["split('a;b,,c', '[;,]')", '["a","b","","c"]'],
    signatures: [
      prepared(['text: string', 'pattern: string'], 'list<string>', splitter),
      prepared(['text: string', 'pattern: string', 'limit: int'], 'list<string>', splitter),
    ],
  },
];
