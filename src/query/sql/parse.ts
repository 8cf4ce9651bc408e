import type { Tokens } from '../tokens.js';
import type { Expr, SortKey } from '../tree.js';
import { readExpression } from './grammar.js';
import { sqlTokens } from './lexer.js';
import { readSortKeys } from './over.js';

export type { SortKey };

/** Reads what follows `order by`. */
export function readOrdering(tokens: Tokens): SortKey[] {
  return readSortKeys(tokens, () => readExpression(tokens));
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
