import { z } from 'zod';
import { at, SpecError, type SpecPath } from '../../model/errors.js';
import { matchColumns, type Schema } from '../../model/schema.js';
import { checkAs, checkExpression, type Scope } from '../../query/check.js';
import { expressionSpec } from '../../query/specs.js';
import { operation, rewrite, type Expr } from '../../query/tree.js';
import type { Planner } from '../step.js';
import { hashableKeys, type EqualKey } from './equal-keys.js';

export interface WrittenKey {
  readonly left: Expr;
  readonly right: Expr;
  readonly path: SpecPath;
}

/** A mapping from the row's columns to the other side's, or else one or more names that both sides have. */
export const bySpec = z
  .union([
    expressionSpec.transform((expr) => [expr]),
    z.array(expressionSpec),
    z.record(z.string(), expressionSpec),
  ])
  .transform((given, context): WrittenKey[] => {
    if (Object.keys(given).length === 0) context.addIssue({ code: 'custom', message: 'cannot be empty.' });
    if (Array.isArray(given))
      return given.map((expr, index) => ({ left: expr, right: expr, path: given.length > 1 ? [index] : [] }));
    return Object.entries(given).flatMap(([text, right]) => {
      const left = expressionSpec.safeParse(text);
      if (left.success) return { left: left.data, right, path: [text] };
      const message = `is no column or expression: ${left.error.issues[0].message}`;
      context.addIssue({ code: 'custom', message, path: [text] });
      return [];
    });
  });

/** Checks each key against its own side, and gives the keys over the columns of a pair, whose scope is `pairs`. */
export function planKeys(
  written: z.output<typeof bySpec> | undefined,
  sides: { readonly left: Schema; readonly right: Schema; readonly alias: string },
  pairs: Scope,
  planner: Planner,
): EqualKey[] {
  const { alias } = sides;
  /** The other side's columns may be written with their alias too. */
  const bare = (node: Expr): Expr | undefined =>
    node.kind === 'name' &&
    node.parts.length > 1 &&
    node.parts[0] === alias &&
    [alias, node.parts.join('.')].every((name) => matchColumns(sides.right.columns, name).length === 0)
      ? { ...node, parts: node.parts.slice(1) }
      : undefined;
  const aliased = (node: Expr): Expr | undefined =>
    node.kind === 'name' ? { ...node, parts: [alias, ...node.parts] } : undefined;
  return (written ?? []).map(({ left, right: given, path }) =>
    at(['by', ...path], () => {
      const own = rewrite(given, bare);
      checkExpression(left, planner.scope(sides.left));
      checkExpression(own, planner.scope(sides.right));
      const right = rewrite(own, aliased);
      const key = { left, right, condition: operation('=', [left, right], given.offset), nullSafe: false };
      checkAs(key.condition, pairs, 'boolean');
      if (hashableKeys([key], pairs).length > 0) return key;
      throw new SpecError('A geometry, a list or a map cannot be a key. Compare those in `where`.', []);
    }),
  );
}
