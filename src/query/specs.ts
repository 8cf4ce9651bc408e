import { z } from 'zod';
import { ExpressionError, type SpecPath } from '../model/errors.js';
import { parseExpression, parseOrdering } from './sql/parse.js';
import type { Expr } from './tree.js';

/** A setting that holds text in one of our languages. A syntax error keeps its offset in `params`. */
export function parsedSpec<T>(parse: (text: string) => T): z.ZodType<T, string | number | boolean> {
  return z.union([z.string(), z.number(), z.boolean()]).transform((setting, context) => {
    try {
      // Some editors save an accent apart from its letter, and text so written would equal none in the data.
      return parse(String(setting).normalize('NFC'));
    } catch (error) {
      if (!(error instanceof ExpressionError)) throw error;
      context.addIssue({ code: 'custom', message: error.message, params: { offset: error.offset } });
      return z.NEVER;
    }
  });
}

export const expressionSpec = parsedSpec(parseExpression);

export const orderingSpec = parsedSpec(parseOrdering);

export interface NamedExpression {
  readonly name: string;
  readonly expr: Expr;
  /** Where the expression is in its setting, unless that is under its name. */
  readonly path?: SpecPath;
}

const columnSpec = expressionSpec.transform((expr, context) => {
  if (expr.kind === 'name') return { name: expr.parts[expr.parts.length - 1], expr };
  context.addIssue({
    code: 'custom',
    message: 'needs a name: write a mapping, such as `{ name: expression }`.',
  });
  return z.NEVER;
});

/** A mapping from names to expressions, or a list of columns that keep their names. */
export const namedExpressionsSpec = z
  .union([z.record(z.string(), expressionSpec), z.array(columnSpec)])
  .transform((settings, context): NamedExpression[] => {
    if (!Array.isArray(settings)) return Object.entries(settings).map(([name, expr]) => ({ name, expr }));
    return settings.map((column, index) => {
      if (settings.findIndex(({ name }) => name === column.name) < index) {
        const message = `has \`${column.name}\` twice. Write a mapping to give each a name of its own.`;
        context.addIssue({ code: 'custom', message, path: [index] });
      }
      return { ...column, path: [index] };
    });
  });
