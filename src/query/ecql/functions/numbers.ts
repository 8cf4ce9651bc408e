/** The numeric functions that an ECQL filter can call. */
import { RowError } from '../../../model/errors.js';
import { parseNumber, shown } from '../../convert.js';
import { prepared, remembered, signature, type Declaration } from '../../functions/declare.js';
import { roundHalfEven } from '../../functions/math.js';
import { truncatedLong, type Long } from '../../longs.js';
import { ecql, sameAs } from './declare.js';

const x = ['x: double'] as const;
const ab = ['a: double', 'b: double'] as const;

function parsed(text: string | null): Long {
  const number = text === null ? 0 : parseNumber(text);
  if (number === undefined) throw new RowError(`${shown(text)} is not a number`);
  return number;
}

function rounded(number: Long): Long {
  return typeof number === 'bigint' ? number : truncatedLong(Math.round(number));
}

/** The common part of Java's `DecimalFormat`: text, then digits such as `#,##0.00`, then text. */
function numberFormatter(pattern: string): (number: number) => string {
  const parts = /^([^#0,.;']*)([#,]*[0,]*)(?:\.(0*#*))?([^#0,.;']*)$/.exec(pattern.slice(0, 100));
  const [, before = '', whole = '', fraction = '', after = ''] = parts?.[0] === pattern ? parts : [];
  const zeros = (digits: string): number => digits.replaceAll(/[^0]/g, '').length;
  if (whole + fraction === '' || whole.length > 20 || fraction.length > 20)
    throw new RowError(`${shown(pattern)} is not a plain number pattern, such as #,##0.00`);
  const digits = new Intl.NumberFormat('en-US', {
    useGrouping: whole.includes(','),
    minimumIntegerDigits: Math.max(zeros(whole), 1),
    minimumFractionDigits: zeros(fraction),
    maximumFractionDigits: fraction.length,
    roundingMode: 'halfEven',
  });
  const scale = pattern.includes('%') ? 100 : 1;
  return (number) => (number < 0 ? '-' : '') + before + digits.format(Math.abs(number) * scale) + after;
}

export const numberFunctions: Declaration[] = [
  ecql(
    'parseInt parseLong',
    'Reads a whole number, and rounds a decimal. Null gives 0.',
    "parseInt('2.6') = 3",
    signature(['text: string?'], 'long', (text) => rounded(parsed(text))),
  ),
  ecql(
    'parseDouble',
    'Reads a number. Null gives 0.',
    "parseDouble('2.5') = 2.5",
    signature(['text: string?'], 'double', (text) => Number(parsed(text))),
  ),
  ecql(
    'parseBoolean',
    'False for null, empty text, `f`, `false`, `0` and `0.0`, and else true.',
    "parseBoolean('F') = false",
    signature(['text: string?'], 'boolean', (text) => !/^(?:f|false|0|0\.0|)$/i.test(text ?? '')),
  ),
  ecql(
    'numberFormat',
    'Writes a number by a pattern of `#`, `0`, `,`, `.` and `%`.',
    "numberFormat('#,##0.00', 1234.5) = '1,234.50'",
    prepared(['pattern: string', ...x], 'string', ({ constants }) => {
      const formatterOf = remembered(numberFormatter, constants[0]);
      return (pattern, number) => formatterOf(pattern)(number);
    }),
  ),
  ecql(
    'abs abs_2 abs_3 abs_4',
    'The number without its sign.',
    'abs(-2.5) = 2.5',
    signature(x, 'double', Math.abs),
  ),
  ecql(
    'round round_2 roundDouble',
    'The nearest whole number. Halves go up.',
    'round(-2.5) = -2',
    signature(x, 'long', rounded),
  ),
  ecql(
    'rint',
    'The nearest whole number. Halves go to the even one.',
    'rint(2.5) = 2',
    signature(x, 'double', roundHalfEven),
  ),
  ecql('ceil', 'Rounds up.', 'ceil(1.2) = 2', signature(x, 'double', Math.ceil)),
  ecql('floor', 'Rounds down.', 'floor(1.8) = 1', signature(x, 'double', Math.floor)),
  ecql('log', 'The natural logarithm.', 'log(1) = 0', signature(x, 'double', Math.log)),
  ...[
    'sqrt(4) = 2',
    'exp(0) = 1',
    'sin(0) = 0',
    'cos(0) = 1',
    'tan(0) = 0',
    'asin(0) = 0',
    'acos(1) = 0',
    'atan(0) = 0',
  ].map((example) => {
    const [name] = example.split('(');
    return sameAs(name, name, x, 'double', example);
  }),
  sameAs('toDegrees', 'degrees', x, 'double', 'toDegrees(pi()) = 180'),
  sameAs('toRadians', 'radians', x, 'double', 'toRadians(180) = pi()'),
  sameAs('pow', 'pow', ab, 'double', 'pow(2, 3) = 8'),
  sameAs('atan2', 'atan2', ab, 'double', 'atan2(0, 1) = 0'),
  sameAs('pi', 'pi', [], 'double', 'pi() > 3.14'),
  sameAs('random', 'rand', [], 'double', 'random() < 1'),
  sameAs('modulo', 'mod', ['a: long', 'b: long'], 'long', 'modulo(7, 3) = 1'),
  ecql('min min_2 min_3 min_4', 'The smaller number.', 'min(1, 2) = 1', signature(ab, 'double', Math.min)),
  ecql('max max_2 max_3 max_4', 'The larger number.', 'max(1, 2) = 2', signature(ab, 'double', Math.max)),
  ecql(
    'IEEEremainder',
    '`a` less the nearest multiple of `b`.',
    'IEEEremainder(8, 3) = -1',
    signature(ab, 'double', (a, b) => {
      const rest = a % (2 * b);
      return rest - b * roundHalfEven(rest / b);
    }),
  ),
];
