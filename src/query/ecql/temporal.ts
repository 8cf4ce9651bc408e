import { ExpressionError } from '../../model/errors.js';
import type { Tokens } from '../tokens.js';
import { literal, operation, type Expr, type Interval } from '../tree.js';
import { parseDuration } from './duration.js';

/** An unquoted date or time. One with no offset is in the zone of the filter. */
export function readDate(tokens: Tokens): Expr {
  const { text, offset } = tokens.expectKind('date', 'a time, such as 2013-01-13T04:00:00Z');
  return { kind: 'cast', operand: literal(text, 'string', offset), to: 'timestamp', lenient: false, offset };
}

/** A whole day would leave it open which of its ends is meant. */
function readTime(tokens: Tokens): Expr {
  const { kind, text, offset } = tokens.peek();
  if (kind !== 'date' || /t/i.test(text)) return readDate(tokens);
  throw new ExpressionError(`Give the time of day too, as in ${text.slice(0, 10)}T00:00:00Z.`, offset);
}

function acceptDuration(tokens: Tokens): Interval | undefined {
  const { kind, text, offset } = tokens.peek();
  const duration = kind === 'word' ? parseDuration(text) : undefined;
  if (!duration) return undefined;
  tokens.next();
  return { kind: 'interval', ...duration, offset };
}

/** Reads a period as its two ends, or an unquoted time as itself, if either comes next. */
export function acceptTimes(tokens: Tokens): [Expr] | [Expr, Expr] | undefined {
  const lead = tokens.peek(1).key === '/' ? acceptDuration(tokens) : undefined;
  if (lead) {
    tokens.expect('/');
    const end = readTime(tokens);
    return [operation('-', [end, lead], lead.offset), end];
  }
  if (tokens.peek().kind !== 'date') return undefined;
  const start = readTime(tokens);
  if (!tokens.accept('/')) return [start];
  const length = acceptDuration(tokens);
  return [start, length ? operation('+', [start, length], length.offset) : readTime(tokens)];
}
