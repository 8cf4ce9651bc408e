/** SQL functions of text. */
import {
  capitalizeWords,
  characterCount,
  checkTextLength,
  joinTexts,
  replaceText,
  sliceCharacters,
} from '../text.js';
import { isList } from '../../model/value.js';
import { RowError } from '../../model/errors.js';
import { textOf } from '../convert.js';
import { ofItems } from './collections.js';
import { prepared, signature, type Declaration, type Signature } from './declare.js';

/** From 1, or from the end when negative. */
function substring(text: string, position: number, length = Infinity): string {
  const start = position > 0 ? position - 1 : position < 0 ? characterCount(text) + position : 0;
  return sliceCharacters(text, Math.max(start, 0), Math.max(start + length, 0));
}

function locate(part: string, text: string, from = 1): number {
  if (from < 1) return 0;
  const index = text.indexOf(part, sliceCharacters(text, 0, from - 1).length);
  return index < 0 ? 0 : characterCount(text.slice(0, index)) + 1;
}

function trimming(start: boolean, end: boolean): Signature[] {
  const trim = (unwanted: string, text: string): string => {
    const characters = Array.from(text);
    const isKept = (character: string): boolean => !unwanted.includes(character);
    const first = characters.findIndex(isKept);
    if (first < 0) return '';
    return characters
      .slice(start ? first : 0, end ? characters.findLastIndex(isKept) + 1 : undefined)
      .join('');
  };
  return [
    signature(['text: string'], 'string', (text) =>
      text.startsWith(' ') || text.endsWith(' ') ? trim(' ', text) : text,
    ),
    signature(['characters: string', 'text: string'], 'string', trim),
  ];
}

function padding(side: 'left' | 'right'): Signature[] {
  const pad = (text: string, length: number, filler = ' '): string => {
    checkTextLength(length);
    const missing = length - characterCount(text);
    if (missing <= 0 || filler === '') return substring(text, 1, length);
    const fill = sliceCharacters(filler.repeat(Math.ceil(missing / characterCount(filler))), 0, missing);
    return side === 'left' ? fill + text : text + fill;
  };
  return [
    signature(['text: string', 'length: int'], 'string', pad),
    signature(['text: string', 'length: int', 'filler: string'], 'string', pad),
  ];
}

export const stringFunctions: Declaration[] = [
  {
    name: 'length',
    aliases: ['len', 'char_length', 'character_length'],
    description: 'The number of characters, or of bytes.',
    example: ["length('København')", '9'],
    signatures: [
      signature(['text: string'], 'int', characterCount),
      signature(['data: bytes'], 'int', (data) => data.length),
    ],
  },
  {
    name: 'upper',
    aliases: ['ucase'],
    description: 'The text in upper case.',
    example: ["upper('año')", 'AÑO'],
    signatures: [signature(['text: string'], 'string', (text) => text.toUpperCase())],
  },
  {
    name: 'lower',
    aliases: ['lcase'],
    description: 'The text in lower case.',
    example: ["lower('JFK')", 'jfk'],
    signatures: [signature(['text: string'], 'string', (text) => text.toLowerCase())],
  },
  {
    name: 'initcap',
    description: 'The text with the first letter of each word in upper case, and the rest in lower.',
    example: ["initcap('GRAND central')", 'Grand Central'],
    signatures: [signature(['text: string'], 'string', capitalizeWords)],
  },
  {
    name: 'concat',
    description: 'Joins texts, or lists. Any null makes the result null. `a || b` is the same.',
    example: ["concat('zone ', 7)", 'zone 7'],
    signatures: [
      signature(['...texts: string'], 'string', (...texts) => joinTexts(texts, '')),
      signature(['...lists: list'], 'list', (...lists) => lists.flat()),
    ],
  },
  {
    name: 'concat_ws',
    description: 'Joins values, and the items of lists, with a separator between them. Nulls are skipped.',
    example: ["concat_ws('-', 'a', null, array(1, 2))", 'a-1-2'],
    signatures: [
      prepared(
        ['separator: string', '...values: any?'],
        'string',
        ({ types, elements }) =>
          (separator, ...values) => {
            const texts = values.flatMap((value, index) =>
              (isList(value) ? value : [value]).flatMap((item) =>
                item === null ? [] : textOf(item, elements[index + 1] ?? types[index + 1]),
              ),
            );
            return joinTexts(texts, separator);
          },
      ),
    ],
  },
  {
    name: 'substring',
    aliases: ['substr'],
    description: 'Part of the text. Positions count from 1, or from the end when negative.',
    example: ["substring('Manhattan', 4, 3)", 'hat'],
    signatures: [
      signature(['text: string', 'position: int'], 'string', substring),
      signature(['text: string', 'position: int', 'length: int'], 'string', substring),
    ],
  },
  {
    name: 'left',
    description: 'The first characters.',
    example: ["left('dr5ru7', 4)", 'dr5r'],
    signatures: [
      signature(['text: string', 'length: int'], 'string', (text, length) => substring(text, 1, length)),
    ],
  },
  {
    name: 'right',
    description: 'The last characters.',
    example: ["right('dr5ru7', 2)", 'u7'],
    signatures: [
      signature(['text: string', 'length: int'], 'string', (text, length) =>
        substring(text, -length, length),
      ),
    ],
  },
  {
    name: 'trim',
    description: 'Drops spaces, or any of the given characters, from both ends.',
    example: ["trim(both '*' from '**a*b*')", 'a*b'],
    signatures: trimming(true, true),
  },
  {
    name: 'ltrim',
    description: 'Drops spaces, or any of the given characters, from the start.',
    example: ["ltrim('0', '00420')", '420'],
    signatures: trimming(true, false),
  },
  {
    name: 'rtrim',
    description: 'Drops spaces, or any of the given characters, from the end.',
    example: ["rtrim('pier 17  ')", 'pier 17'],
    signatures: trimming(false, true),
  },
  {
    name: 'lpad',
    description: 'Fills the text on the left to a length, or cuts it to that length.',
    example: ["lpad(501, 5, '0')", '00501'],
    signatures: padding('left'),
  },
  {
    name: 'rpad',
    description: 'Fills the text on the right to a length, or cuts it to that length.',
    example: ["rpad('ab', 5, '.-')", 'ab.-.'],
    signatures: padding('right'),
  },
  {
    name: 'replace',
    description: 'Replaces, or removes, each occurrence of plain text.',
    example: ["replace('40,75', ',', '.')", '40.75'],
    signatures: [
      signature(['text: string', 'search: string'], 'string', replaceText),
      signature(['text: string', 'search: string', 'replacement: string'], 'string', replaceText),
    ],
  },
  {
    name: 'translate',
    description:
      'Swaps each character of `from` for the one at its place in `to`, or drops it if there is none.',
    example: ["translate('1.234,5', ',.', '.')", '1234.5'],
    signatures: [
      signature(['text: string', 'from: string', 'to: string'], 'string', (text, from, to) => {
        const [sources, targets] = [Array.from(from), Array.from(to)];
        return Array.from(text, (each) =>
          sources.includes(each) ? targets.at(sources.indexOf(each)) : each,
        ).join('');
      }),
    ],
  },
  {
    name: 'repeat',
    description: 'The text, so many times over.',
    example: ["repeat('#', 3)", '###'],
    signatures: [
      signature(['text: string', 'times: int'], 'string', (text, times) => {
        checkTextLength(text.length * times);
        return text.repeat(Math.max(times, 0));
      }),
    ],
  },
  {
    name: 'reverse',
    description: 'The characters, or the items of a list, in the opposite order.',
    example: ["reverse('abc')", 'cba'],
    signatures: [
      signature(['text: string'], 'string', (text) => Array.from(text).reverse().join('')),
      ofItems(['items: list'], (items) => items.toReversed()),
    ],
  },
  {
    name: 'instr',
    description: 'The position, from 1, at which `part` first occurs, or 0.',
    example: ["instr('Manhattan', 'an')", '2'],
    signatures: [signature(['text: string', 'part: string'], 'int', (text, part) => locate(part, text))],
  },
  {
    name: 'locate',
    aliases: ['position'],
    description: 'The position, from 1, at which `part` first occurs at or after `start`, or 0.',
    example: ["locate('an', 'Manhattan', 3)", '8'],
    signatures: [
      signature(['part: string', 'text: string'], 'int', locate),
      signature(['part: string', 'text: string', 'start: int'], 'int', locate),
    ],
  },
  {
    name: 'contains',
    description: 'Whether the text holds `part`.',
    example: ["contains('Plaza Hotel', 'Hot')", 'true'],
    signatures: [signature(['text: string', 'part: string'], 'boolean', (text, part) => text.includes(part))],
  },
  {
    name: 'startswith',
    aliases: ['starts_with'],
    description: 'Whether the text begins with `part`.',
    example: ["startswith('DAL402', 'DAL')", 'true'],
    signatures: [
      signature(['text: string', 'part: string'], 'boolean', (text, part) => text.startsWith(part)),
    ],
  },
  {
    name: 'endswith',
    aliases: ['ends_with'],
    description: 'Whether the text ends with `part`.',
    example: ["endswith('5th Ave', 'St')", 'false'],
    signatures: [signature(['text: string', 'part: string'], 'boolean', (text, part) => text.endsWith(part))],
  },
  {
    name: 'split_part',
    description:
      'One of the parts between separators, from 1, or from the end when negative. It is empty if there is no such part.',
    example: ["split_part('US.NY.061', '.', 2)", 'NY'],
    signatures: [
      signature(
        ['text: string', 'separator: string', 'position: int'],
        'string',
        (text, separator, position) => {
          if (position === 0) throw new RowError('positions count from 1');
          return (
            (separator === '' ? [text] : text.split(separator)).at(position > 0 ? position - 1 : position) ??
            ''
          );
        },
      ),
    ],
  },
  {
    name: 'substring_index',
    description: 'The first `count` parts between separators, or the last when it is negative.',
    example: ["substring_index('US.NY.061', '.', 2)", 'US.NY'],
    signatures: [
      signature(['text: string', 'separator: string', 'count: int'], 'string', (text, separator, count) => {
        const parts = separator === '' ? [] : text.split(separator);
        return (count < 0 ? parts.slice(count) : parts.slice(0, count)).join(separator);
      }),
    ],
  },
];
