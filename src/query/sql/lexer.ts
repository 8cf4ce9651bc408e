import { ExpressionError } from '../../model/errors.js';
import { matchAt, scanQuoted, strayCharacter, token, Tokens, type Token } from '../tokens.js';

const SPACE = /\s+|--[^\r\n]*/y;
const WORD = /[\p{L}_][\p{L}\p{M}\p{N}_$]*/uy;
const NUMBER = /(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?[\p{L}\p{N}_]*/iuy;
const SYMBOL = /<=>|<>|<=|>=|!=|==|\|\||::|[-+*/%&|^=<>!()[\],.;]/y;

const ESCAPES: Partial<Record<string, string>> = {
  n: '\n',
  r: '\r',
  t: '\t',
  '\\': '\\',
  "'": "'",
  '"': '"',
};

/** Spark's escapes. Any other backslash stays, so `'\d'` and `'\\d'` are the same regular expression. */
function escapeAt(text: string, at: number): [string, number] {
  const unit = matchAt(/u[\da-fA-F]{4}/y, text, at + 1);
  if (unit) return [String.fromCharCode(parseInt(unit.slice(1), 16)), 6];
  const meaning = ESCAPES[text.charAt(at + 1)];
  return meaning === undefined ? ['\\', 1] : [meaning, 2];
}

function skipSpaceAndComments(text: string, start: number): number {
  for (let offset = start; ;) {
    if (text.startsWith('/*', offset)) {
      const close = text.indexOf('*/', offset + 2);
      if (close < 0) throw new ExpressionError('This comment is never closed.', offset);
      offset = close + 2;
    } else {
      const space = matchAt(SPACE, text, offset);
      if (!space) return offset;
      offset += space.length;
    }
  }
}

function scan(text: string, start: number): Token {
  const offset = skipSpaceAndComments(text, start);
  if (offset >= text.length) return token('end', '', text.length);
  const first = text[offset];
  if (first === "'") return scanQuoted('string', text, offset, (at) => escapeAt(text, at));
  if (first === '"' || first === '`') return scanQuoted('quoted', text, offset);
  if (text[offset + 1] === "'" && 'xXrR'.includes(first))
    return { ...scanQuoted('xX'.includes(first) ? 'bytes' : 'string', text, offset + 1), offset };
  for (const [kind, pattern] of [
    ['word', WORD],
    ['number', NUMBER],
    ['symbol', SYMBOL],
  ] as const) {
    const found = matchAt(pattern, text, offset);
    if (found) return token(kind, found, offset);
  }
  throw strayCharacter(text, offset);
}

/** Words that are names only in quotes. */
export const reservedWords: ReadonlySet<string> = new Set(
  'and as between case distinct else false from having in is join like not null on or select then true union when where'.split(
    ' ',
  ),
);

/** Words that may follow a value or a table, and so are an alias only after `as`. */
export const followers: readonly string[] = (
  'from where group having order limit offset join inner left right full cross semi anti natural on using ' +
  'union intersect except minus lateral'
).split(' ');

export function sqlTokens(text: string): Tokens {
  return new Tokens(text, scan);
}

/** The tokens of a whole query, whose expressions may hold queries in turn. */
export class QueryTokens extends Tokens {
  /** `readSubquery` reads up to and past the closing bracket, and files the query under `offset`. */
  constructor(
    text: string,
    readonly readSubquery: (offset: number) => void,
  ) {
    super(text, scan);
  }
}

/** SQL on one line, with no comments. */
export function oneLine(text: string): string {
  let line = '';
  for (let end = 0, next = scan(text, 0); next.kind !== 'end'; end = next.end, next = scan(text, end))
    line += `${line && next.offset > end ? ' ' : ''}${text.slice(next.offset, next.end)}`;
  return line;
}
