import type { Tokens } from '../tokens.js';
import type { Expr } from '../tree.js';
import { readExpression } from './grammar.js';
import { sqlTokens } from './lexer.js';

export interface SortKey {
  readonly expr: Expr;
  readonly descending: boolean;
  /** Where nulls go in the result. As in Spark, they are the least value unless the text says otherwise. */
  readonly nullsFirst: boolean;
}

/** Reads what follows `order by`. */
export function readOrdering(tokens: Tokens): SortKey[] {
  return tokens.separated(',', () => {
    const expr = readExpression(tokens);
    const descending = tokens.acceptOneOf(['asc', 'desc']) === 'desc';
    if (!tokens.accept('nulls')) return { expr, descending, nullsFirst: !descending };
    const end = tokens.acceptOneOf(['first', 'last']);
    if (!end) throw tokens.unexpected('`first` or `last`');
    return { expr, descending, nullsFirst: end === 'first' };
  });
}

/** Parses a SQL expression, or throws an `ExpressionError`. */
export function parseExpression(text: string): Expr {
  const tokens = sqlTokens(text);
  const expr = readExpression(tokens);
  tokens.expectKind('end', 'an operator or the end of the expression');
  return expr;
}

/** Parses a sort order, such as `pickups desc, name`, or throws an `ExpressionError`. */
export function parseOrdering(text: string): SortKey[] {
  const tokens = sqlTokens(text);
  const keys = readOrdering(tokens);
  tokens.expectKind('end', '`asc`, `desc`, `,` or the end of the order');
  return keys;
}
