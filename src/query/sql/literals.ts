import { DAY_MS } from '../../model/dates.js';
import { ExpressionError } from '../../model/errors.js';
import { declarableTypes } from '../../model/schema.js';
import { suggest } from '../../model/suggest.js';
import { numberLiteral, type Token, type Tokens } from '../tokens.js';
import { literal, type Cast, type Interval, type Literal } from '../tree.js';

/** A number, perhaps with Spark's `L` for a long, or `D` or `F` for a double. */
export function sqlNumber(text: string, offset: number): Literal {
  const parts = /^(-?[\d.]+(?:e[+-]?\d+)?)([ldf]?)$/i.exec(text);
  const suffix = parts?.[2].toLowerCase();
  const plain = parts && numberLiteral(parts[1], offset);
  if (!plain || (suffix === 'l' && plain.type === 'double')) {
    const advice = 'A name that starts with a digit goes in double quotes.';
    throw new ExpressionError(`\`${text.slice(0, 40)}\` is not a number. ${advice}`, offset);
  }
  if (suffix === '') return plain;
  return suffix === 'l' ? { ...plain, type: 'long' } : literal(Number(parts[1]), 'double', offset);
}

export function bytesLiteral({ text, offset }: Token): Literal {
  if (/[^\da-f]/i.test(text)) throw new ExpressionError("X'...' holds only hexadecimal digits.", offset);
  return literal(Uint8Array.from(Buffer.from(text.length % 2 ? `0${text}` : text, 'hex')), 'bytes', offset);
}

const intervalUnits = new Map<string, [months: number, ms: number]>([
  ['year', [12, 0]],
  ['quarter', [3, 0]],
  ['month', [1, 0]],
  ['week', [0, 7 * DAY_MS]],
  ['day', [0, DAY_MS]],
  ['hour', [0, 3_600_000]],
  ['minute', [0, 60_000]],
  ['second', [0, 1000]],
  ['millisecond', [0, 1]],
]);

const singular = (unit: string): string => unit.toLowerCase().replace(/s$/, '');

/** Reads text such as `1 hour 30 minutes`, as `interval` and Spark's `window` take it. */
export function parseInterval(text: string, offset: number): Interval {
  const words = text.trim().split(/\s+/);
  let [months, ms] = [0, 0];
  for (let i = 0; i < words.length; i += 2) {
    const unit = words.at(i + 1);
    if (unit === undefined || !/^[+-]?(?:\d+(?:\.\d*)?|\.\d+)$/.test(words[i]))
      throw new ExpressionError('An interval is numbers with units, such as `1 hour 30 minutes`.', offset);
    const size = intervalUnits.get(singular(unit));
    if (!size) {
      const advice = suggest(singular(unit), [...intervalUnits.keys()]);
      throw new ExpressionError(`There is no unit of time \`${unit}\`. ${advice}`, offset);
    }
    months += Number(words[i]) * size[0];
    ms += Math.round(Number(words[i]) * size[1]);
  }
  if (!Number.isSafeInteger(months) || !Number.isSafeInteger(ms))
    throw new ExpressionError('This interval is too long, or has part of a month.', offset);
  return { kind: 'interval', months, ms, offset };
}

/** Whether the next word begins an interval. Otherwise it may be a column that is called `interval`. */
export function atInterval(tokens: Tokens): boolean {
  if (!tokens.at('interval')) return false;
  if (tokens.peek(1).key === '-') return intervalUnits.has(singular(tokens.peek(3).key));
  return ['string', 'number'].includes(tokens.peek(1).kind);
}

/** Reads `interval '1 hour'`, `interval '1' hour` or `interval 1 hour 30 minutes`. */
export function readInterval(tokens: Tokens): Interval {
  const { offset } = tokens.expect('interval');
  const words: string[] = [];
  do {
    const sign = tokens.accept('-') ? '-' : '';
    const amount = tokens.next();
    words.push(sign + amount.text);
    const needsUnit = amount.kind === 'number' && tokens.peek().kind === 'word';
    if (needsUnit || intervalUnits.has(singular(tokens.peek().key))) words.push(tokens.next().text);
  } while (tokens.peek().kind === 'number');
  return parseInterval(words.join(' '), offset);
}

const otherSpellings: [Cast['to'], string][] = [
  ['string', 'varchar char text'],
  ['int', 'integer smallint tinyint short byte'],
  ['long', 'bigint'],
  ['double', 'float real'],
  ['boolean', 'bool'],
  ['timestamp', 'timestamp datetime'],
  ['bytes', 'binary'],
  ['list', 'array'],
];

const typeNames = new Map<string, Cast['to']>([
  ...declarableTypes.map((type) => [type, type] as const),
  ...otherSpellings.flatMap(([type, names]) => names.split(' ').map((name) => [name, type] as const)),
]);

export function readType(tokens: Tokens): Cast['to'] {
  const { key, text, offset } = tokens.expectKind('word', 'a type');
  const type = typeNames.get(key);
  if (type === undefined) {
    const isDecimal = key === 'decimal' || key === 'numeric';
    const advice = isDecimal ? 'Use `double`, with `round`.' : suggest(text, [...typeNames.keys()]);
    throw new ExpressionError(`There is no type \`${text}\`. ${advice}`, offset);
  }
  if (type === 'double') tokens.accept('precision');
  if (type === 'string' && tokens.accept('(')) {
    tokens.expectKind('number', 'a length');
    tokens.expect(')');
  }
  return type;
}
