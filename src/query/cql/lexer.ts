/** Splits the text of an ECQL or a CQL2 filter into tokens. */
import { matchAt, scanQuoted, strayCharacter, token, Tokens, type Scanner, type Token } from '../tokens.js';

const SPACE = /\s*/y;
const NUMBER = /(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?/iy;
const WORD = /does-not-exist\b|[\p{L}_][\p{L}\p{M}\p{N}_.:]*/iuy;
const DATE = /\d{4}-\d\d?-\d\d?(?:T\d\d?:\d\d(?::\d\d(?:\.\d+)?)?)?(?:Z|[+-]\d\d(?::?\d\d)?)?/iy;

function scanner(
  patterns: readonly (readonly [Token['kind'], RegExp])[],
  escapeAt: (text: string, at: number) => [string, number],
): Scanner {
  return (text, start) => {
    const offset = start + matchAt(SPACE, text, start).length;
    if (offset >= text.length) return token('end', '', text.length);
    if (text[offset] === '"') return scanQuoted('quoted', text, offset);
    if (text[offset] === "'") return scanQuoted('string', text, offset, (at) => escapeAt(text, at));
    for (const [kind, pattern] of patterns) {
      const found = matchAt(pattern, text, offset);
      if (found) return token(kind, found, offset);
    }
    throw strayCharacter(text, offset);
  };
}

/** In ECQL a backslash is plain, but for `\uXXXX`. A pair stays a pair, which `LIKE` reads as one. */
const scanEcql = scanner(
  [
    ['date', DATE],
    ['number', NUMBER],
    ['word', WORD],
    ['symbol', /<>|<=|>=|!=|==|&&|[-+*/=<>!()[\],]/y],
  ],
  (text, at) => {
    const unit = matchAt(/u[\da-fA-F]{4}/y, text, at + 1);
    if (unit) return [String.fromCharCode(parseInt(unit.slice(1), 16)), 6];
    return text[at + 1] === '\\' ? ['\\\\', 2] : ['\\', 1];
  },
);

/** In CQL2 a backslash is plain, but before a quote. */
const scanCql2 = scanner(
  [
    ['number', NUMBER],
    ['word', WORD],
    ['symbol', /<>|<=|>=|!=|[-+*/%^=<>(),]/y],
  ],
  (text, at) => (text[at + 1] === "'" ? ["'", 2] : text[at + 1] === '\\' ? ['\\\\', 2] : ['\\', 1]),
);

export function ecqlTokens(text: string): Tokens {
  return new Tokens(text, scanEcql);
}

export function cql2Tokens(text: string): Tokens {
  return new Tokens(text, scanCql2);
}
