/** The grammar of sort orders and of the windows that `over` takes. */
import { ExpressionError } from '../../model/errors.js';
import { suggest } from '../../model/suggest.js';
import type { Tokens } from '../tokens.js';
import { rewrite, type Expr, type Frame, type Name, type SortKey, type WindowSpec } from '../tree.js';
import { atInterval, readInterval, sqlNumber } from './literals.js';

/** Reads what follows `order by`. */
export function readSortKeys(tokens: Tokens, expression: () => Expr): SortKey[] {
  return tokens.separated(',', () => {
    const expr = expression();
    const descending = tokens.acceptOneOf(['asc', 'desc']) === 'desc';
    if (!tokens.accept('nulls')) return { expr, descending, nullsFirst: !descending };
    const end = tokens.acceptOneOf(['first', 'last']);
    if (!end) throw tokens.unexpected('`first` or `last`');
    return { expr, descending, nullsFirst: end === 'first' };
  });
}

/** Reads a window's name, or `([name] [partition by ...] [order by ...] [frame])`. */
export function readWindowSpec(tokens: Tokens, expression: () => Expr): WindowSpec {
  const name = (): Name => {
    const { text, offset } = tokens.next();
    return { kind: 'name', parts: [text], offset };
  };
  if (!tokens.accept('(')) return { base: name(), partitionBy: [], orderBy: [] };
  const { kind, key } = tokens.peek();
  const isName =
    kind === 'quoted' ||
    (kind === 'word' && !['partition', 'order', 'rows', 'range', 'groups'].includes(key));
  const base = isName && tokens.peek(1).key !== 'by' ? name() : undefined;
  const partitionBy = tokens.accept('partition', 'by') ? tokens.separated(',', expression) : [];
  const orderBy = tokens.accept('order', 'by') ? readSortKeys(tokens, expression) : [];
  const frame = readFrame(tokens);
  if (!tokens.accept(')'))
    throw tokens.unexpected(
      '`)`',
      'A window has `partition by`, `order by`, and `rows` or `range`, in that order.',
    );
  return { base, partitionBy, orderBy, frame };
}

function readFrame(tokens: Tokens): Frame | undefined {
  const { offset } = tokens.peek();
  const unit = tokens.acceptOneOf(['rows', 'range']);
  if (!unit) return undefined;
  const hasEnd = tokens.accept('between');
  const start = readBound(tokens, unit);
  if (hasEnd) tokens.expect('and');
  const end = hasEnd ? readBound(tokens, unit) : { distance: 0, isTime: false };
  if (start.distance > end.distance || start.distance === Infinity || end.distance === -Infinity)
    throw new ExpressionError('This frame ends before it starts.', offset);
  const measured = [start, end].filter(({ distance }) => distance !== 0 && Number.isFinite(distance));
  const isTime = measured.some((bound) => bound.isTime);
  if (measured.some((bound) => bound.isTime !== isTime))
    throw new ExpressionError('Both ends of a frame must be intervals, or both numbers.', offset);
  return { unit, start: start.distance, end: end.distance, isTime };
}

function readBound(tokens: Tokens, unit: Frame['unit']): { distance: number; isTime: boolean } {
  if (tokens.accept('current', 'row')) return { distance: 0, isTime: false };
  const { offset } = tokens.peek();
  const isTime = atInterval(tokens);
  const size = tokens.accept('unbounded') ? Infinity : isTime ? readLength(tokens) : readCount(tokens);
  if (unit === 'rows' && (isTime || Math.floor(size) !== size))
    throw new ExpressionError(
      '`rows` counts whole rows. For a span of time or of values, write `range`.',
      offset,
    );
  const side = tokens.acceptOneOf(['preceding', 'following']);
  if (!side) throw tokens.unexpected('`preceding` or `following`', '');
  return { distance: side === 'preceding' ? 0 - size : size, isTime };
}

function readCount(tokens: Tokens): number {
  const { text, offset } = tokens.expectKind('number', 'a number, an interval, `unbounded` or `current row`');
  return Number(sqlNumber(text, offset).value);
}

function readLength(tokens: Tokens): number {
  const { months, ms, offset } = readInterval(tokens);
  if (months === 0 && ms >= 0) return ms;
  throw new ExpressionError('A frame needs a fixed length that is not negative, such as 30 days.', offset);
}

/** The windows of a `window` clause, by their names in lower case. */
export type NamedWindows = ReadonlyMap<string, WindowSpec>;

/** Fills in the parts that a window takes from the one that it names. */
export function withBase({ base, ...own }: WindowSpec, named: NamedWindows): WindowSpec {
  if (!base) return own;
  const [name] = base.parts;
  const found = named.get(name.toLowerCase());
  if (!found) {
    const advice =
      named.size > 0
        ? suggest(name, [...named.keys()])
        : `Add \`window ${name} as (...)\` after \`from\` and \`where\`.`;
    throw new ExpressionError(`There is no window \`${name}\`. ${advice}`, base.offset);
  }
  const clash =
    (own.partitionBy.length > 0 && 'partition by') ||
    (own.orderBy.length > 0 && found.orderBy.length > 0 && 'order by') ||
    (own.frame && found.frame && own.frame.unit);
  if (clash)
    throw new ExpressionError(`\`${clash}\` cannot be added to the window \`${name}\`.`, base.offset);
  return {
    partitionBy: found.partitionBy,
    orderBy: [...found.orderBy, ...own.orderBy],
    frame: own.frame ?? found.frame,
  };
}

/** Writes out each window that an expression names. */
export function withWindowsWritten(expr: Expr, named: NamedWindows): Expr {
  return rewrite(expr, (node) =>
    node.kind === 'over' ? { ...node, window: withBase(node.window, named) } : undefined,
  );
}
