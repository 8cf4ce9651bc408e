/** The stream of tokens that every expression parser reads, and the parts that their lexers share. */
import { ExpressionError } from '../model/errors.js';
import { canonicalLong } from '../model/value.js';
import { children, literal, type Expr, type Literal } from './tree.js';

export const LONGEST_EXPRESSION = 1_000_000;
export const DEEPEST_NESTING = 200;
const MAX_TOKENS = 100_000;

export interface Token {
  readonly kind: 'word' | 'quoted' | 'string' | 'number' | 'bytes' | 'date' | 'symbol' | 'end';
  /** With quotes and escapes resolved. */
  readonly text: string;
  /** A word in lower case, or a symbol. It is empty for the other kinds, which so never pass for keywords. */
  readonly key: string;
  readonly offset: number;
  readonly end: number;
}

/** Reads the first token at or after `offset`. */
export type Scanner = (text: string, offset: number) => Token;

export function token(kind: Token['kind'], text: string, offset: number, end = offset + text.length): Token {
  return { kind, text, key: kind === 'word' || kind === 'symbol' ? text.toLowerCase() : '', offset, end };
}

/** What a sticky pattern matches at `offset`, or the empty string. */
export function matchAt(pattern: RegExp, text: string, offset: number): string {
  pattern.lastIndex = offset;
  return pattern.exec(text)?.[0] ?? '';
}

/** Reads text between quotes, in which a quote is written twice. `escape` reads what starts at a backslash. */
export function scanQuoted(
  kind: Token['kind'],
  text: string,
  offset: number,
  escape?: (at: number) => [meaning: string, length: number],
): Token {
  const quote = text[offset];
  let content = '';
  for (let at = offset + 1; at < text.length;) {
    if (text[at] === quote && text[at + 1] !== quote) return token(kind, content, offset, at + 1);
    const [meaning, length] =
      escape && text[at] === '\\' ? escape(at) : [text[at], text[at] === quote ? 2 : 1];
    content += meaning;
    at += length;
  }
  throw new ExpressionError(`This ${quote} is never closed.`, offset);
}

export function strayCharacter(text: string, offset: number): ExpressionError {
  const character = String.fromCodePoint(text.codePointAt(offset) ?? 0);
  const advice = /[‘’“”]/.test(character) ? ' Use straight quotes.' : '';
  return new ExpressionError(`The character \`${character}\` has no meaning here.${advice}`, offset);
}

/** A decimal number, as the narrowest of int, long and double that holds it. */
export function numberLiteral(text: string, offset: number): Literal {
  if (/^[+-]?\d{1,78}$/.test(text)) {
    const whole = BigInt(text);
    if (BigInt.asIntN(32, whole) === whole) return literal(Number(whole), 'int', offset);
    return literal(canonicalLong(whole), 'long', offset);
  }
  if (!Number.isFinite(Number(text))) throw new ExpressionError('This number is too large.', offset);
  return literal(Number(text), 'double', offset);
}

function tooDeep(offset: number): ExpressionError {
  return new ExpressionError(`The expression is nested more than ${DEEPEST_NESTING} deep.`, offset);
}

/** Refuses a tree that is too deep to walk. A long chain such as `a + b + ...` is one, with no brackets. */
export function limitDepth(root: Expr): Expr {
  let level: readonly Expr[] = [root];
  for (let depth = 0; level.length > 0; depth++) {
    if (depth > DEEPEST_NESTING) throw tooDeep(level[0].offset);
    level = level.flatMap(children);
  }
  return root;
}

/** The tokens of one text, read on demand. Every parser stands on it, and so has the same limits. */
export class Tokens {
  private ahead: Token[] = [];
  private last: Token | undefined;
  private position = 0;
  private depth = 0;
  private taken = 0;

  constructor(
    readonly text: string,
    private readonly scan: Scanner,
  ) {
    if (text.length > LONGEST_EXPRESSION)
      throw new ExpressionError(`The expression is longer than ${LONGEST_EXPRESSION} characters.`, 0);
  }

  peek(skipped = 0): Token {
    while (this.ahead.length <= skipped)
      this.ahead.push(this.scan(this.text, this.ahead.at(-1)?.end ?? this.position));
    return this.ahead[skipped];
  }

  next(): Token {
    const first = this.peek();
    if (++this.taken > MAX_TOKENS)
      throw new ExpressionError(
        `The expression has more than ${MAX_TOKENS} words and symbols. Put a long list in a table, and join to it.`,
        first.offset,
      );
    this.ahead.shift();
    this.position = first.end;
    return (this.last = first);
  }

  /** Goes on from `offset`, after a parser has read some of the text by itself. */
  seek(offset: number): void {
    this.ahead = [];
    this.position = offset;
  }

  /** Whether these keywords or symbols come next, in this order. */
  at(...keys: string[]): boolean {
    return keys.every((key, index) => this.peek(index).key === key);
  }

  /** Takes these keywords or symbols if they all come next. */
  accept(...keys: string[]): boolean {
    if (!this.at(...keys)) return false;
    keys.forEach(() => this.next());
    return true;
  }

  /** Takes the next token if it is one of `keys`, and tells which. */
  acceptOneOf<Key extends string>(keys: readonly Key[]): Key | undefined {
    const next = this.peek().key;
    const found = keys.find((key) => key === next);
    if (found !== undefined) this.next();
    return found;
  }

  expect(key: string): Token {
    if (!this.at(key)) throw this.unexpected(`\`${key}\``);
    return this.next();
  }

  expectKind(kind: Token['kind'], wanted: string): Token {
    if (this.peek().kind !== kind) throw this.unexpected(wanted);
    return this.next();
  }

  /** One or more items with `separator` between them. */
  separated<T>(separator: string, item: () => T): T[] {
    const items = [item()];
    while (this.accept(separator)) items.push(item());
    return items;
  }

  /** Runs one level of a recursive parser, within the limit on nesting. */
  nested<T>(parse: () => T): T {
    if (++this.depth > DEEPEST_NESTING) throw tooDeep(this.peek().offset);
    const result = parse();
    this.depth--;
    return result;
  }

  /** The error for a next token that is not what the grammar wants. */
  unexpected(wanted: string, advice = this.quotingAdvice()): ExpressionError {
    const { kind, offset, end } = this.peek();
    const found = kind === 'end' ? 'the text ends' : `found \`${this.text.slice(offset, end).slice(0, 40)}\``;
    return new ExpressionError(`Expected ${wanted}, but ${found}.${advice ? ` ${advice}` : ''}`, offset);
  }

  private quotingAdvice(): string | undefined {
    const [last, next] = [this.last, this.peek()];
    if (last?.kind !== 'word' || next.kind !== 'word' || this.text.slice(last.end, next.offset) !== ' ')
      return undefined;
    return 'A name that has a space needs double quotes.';
  }
}
