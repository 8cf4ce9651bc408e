import { ExpressionError } from '../../model/errors.js';
import { matchAt, scanQuoted, strayCharacter, token, Tokens, type Token } from '../tokens.js';

const SPACE = /\s*/y;
const WORD = /[A-Za-z_][\w.]*/y;
const NUMBER = /-?(?:\d+\.\d*|\.\d+|\d+)[LlDdFf]?/y;
const REFERENCE = /\$(?:\{[^}]+\}|[\p{L}\p{N}_.-]+)/uy;
const SYMBOL = /::|&&|\|\||[=!<>]=|[(),:!<>]/y;

const escapes = new Map(
  Object.entries({ '\\': '\\', "'": "'", '"': '"', '/': '/', b: '\b', f: '\f', n: '\n', r: '\r', t: '\t' }),
);

function escapeAt(text: string, at: number): [meaning: string, length: number] {
  const code = matchAt(/u[\da-f]{4}/iy, text, at + 1);
  if (code) return [String.fromCharCode(parseInt(code.slice(1), 16)), 6];
  const meaning = escapes.get(text[at + 1]);
  if (meaning !== undefined) return [meaning, 2];
  throw new ExpressionError('This backslash escapes nothing. For a backslash itself, write two.', at);
}

function scan(text: string, from: number): Token {
  const offset = from + matchAt(SPACE, text, from).length;
  if (offset === text.length) return token('end', '', offset);
  if (text[offset] === "'" || text[offset] === '"')
    return scanQuoted('string', text, offset, (at) => escapeAt(text, at));
  const reference = matchAt(REFERENCE, text, offset);
  if (reference)
    return token('quoted', reference.replace(/^\$\{?|\}$/g, ''), offset, offset + reference.length);
  for (const [kind, pattern] of [
    ['number', NUMBER],
    ['word', WORD],
    ['symbol', SYMBOL],
  ] as const) {
    const found = matchAt(pattern, text, offset);
    if (found) return token(kind, found, offset);
  }
  throw strayCharacter(text, offset);
}

/** The tokens of a transform. A reference such as `$1` or `${a b}` is of the kind `quoted`, with its bare name. */
export function transformTokens(text: string): Tokens {
  return new Tokens(text, scan);
}
