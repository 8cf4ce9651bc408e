import { ExpressionError, RowError } from '../model/errors.js';
import { matchColumns, type Type } from '../model/schema.js';
import { checkArithmetic, checkNegation, shiftByMonths } from './checks/arithmetic.js';
import { checkCall } from './checks/calls.js';
import { checkCast } from './checks/casts.js';
import * as conditions from './checks/conditions.js';
import { checkIndex, checkName } from './checks/names.js';
import { coerce } from './coerce.js';
import { findFunction } from './functions/library.js';
import { bind, constant, isNull, junction, not } from './nodes.js';
import type { Scope } from './scope.js';
import { call, type Call, type Case, type Expr, type Operation } from './tree.js';
import type { Typed } from './typed.js';

export type { Scope, Typed };

/** Functions that SQL lets be written with no brackets. A column of the same name comes first. */
const BARE_FUNCTIONS = /^current_(?:date|timestamp)$/i;

function checkOperation({ operator, args: operands, offset }: Operation, scope: Scope, zone: string): Typed {
  const monthly = operands.findIndex((operand) => operand.kind === 'interval' && operand.months !== 0);
  const interval = operands.at(monthly);
  if (
    monthly >= 0 &&
    interval?.kind === 'interval' &&
    (operator === '+' || (operator === '-' && monthly === 1))
  )
    return shiftByMonths(
      checkExpression(operands[1 - monthly], scope),
      operator === '+' ? 1 : -1,
      interval,
      zone,
    );
  if (operator === '||') return checkExpression(call('concat', operands, offset), scope);

  const args = operands.map((operand) => checkExpression(operand, scope));
  const booleans = (): Typed[] => args.map((arg) => coerce(arg, 'boolean', zone, `\`${operator}\``));
  switch (operator) {
    case 'and':
    case 'or':
      return junction(operator, booleans(), offset);
    case 'not':
      return not(booleans()[0]);
    case 'is null':
      return isNull(args[0]);
    case 'negate':
      return checkNegation(args[0], offset, zone);
    case 'index':
      return checkIndex(args[0], args[1], offset, zone);
    case 'in':
      return conditions.checkIn(args, offset, zone);
    case 'between':
      return conditions.checkBetween(args, offset, zone);
    case 'like':
    case 'ilike':
      return conditions.checkLike(operator, args, offset, zone);
    case '<=>':
      return conditions.checkNullSafeEquality(args, offset, zone);
    case '=':
    case '<>':
    case '<':
    case '<=':
    case '>':
    case '>=':
      return conditions.checkComparison(operator, args[0], args[1], offset, zone);
    default:
      return checkArithmetic(operator, args[0], args[1], offset, zone);
  }
}

function checkCase({ subject, branches, otherwise, offset }: Case, scope: Scope, zone: string): Typed {
  const whens = branches.map(({ when }) => checkExpression(when, scope));
  const results = [...branches.map(({ then }) => then), otherwise].map((each) =>
    checkExpression(each, scope),
  );
  const choose = (tests: Typed[]): Typed => conditions.choose(tests, results, offset, zone, '`case`');
  if (!subject) return choose(whens);
  return bind(checkExpression(subject, scope), (bound) =>
    choose(whens.map((when) => conditions.checkComparison('=', bound, when, when.offset, zone))),
  );
}

function checkFunction(expr: Call, scope: Scope, zone: string): Typed {
  const { name, offset } = expr;
  const declaration = expr.declaration ?? findFunction(name, offset, scope.functions);
  if (expr.star || expr.distinct)
    throw new ExpressionError(
      `Only an aggregate takes \`${expr.star ? '*' : 'distinct'}\`, and \`${name}\` is not one.`,
      offset,
    );
  const args = expr.args.map((arg) => checkExpression(arg, scope));
  return checkCall(args, { declaration, offset, zone, schema: scope.schema });
}

function checkNode(expr: Expr, scope: Scope, zone: string): Typed {
  const { offset } = expr;
  switch (expr.kind) {
    case 'literal':
      return constant(expr.value, expr.type, offset);
    case 'interval':
      if (expr.months === 0) return { ...constant(expr.ms, 'long', offset), duration: true };
      throw new ExpressionError(
        'Months and years have no fixed length: add them straight to a date.',
        offset,
      );
    case 'slot':
      scope.use(expr.index);
      return { kind: 'column', index: expr.index, type: expr.type, offset };
    case 'name': {
      const name = expr.parts.join('.');
      const isCall = BARE_FUNCTIONS.test(name) && matchColumns(scope.schema.columns, name).length === 0;
      return isCall ? checkFunction(call(name, [], offset), scope, zone) : checkName(expr, scope, zone);
    }
    case 'call':
      return checkFunction(expr, scope, zone);
    case 'operation':
      return checkOperation(expr, scope, zone);
    case 'case':
      return checkCase(expr, scope, zone);
    case 'cast':
      return checkCast(checkExpression(expr.operand, scope), expr, zone);
  }
}

/** Resolves the names of an expression and works out its type, or throws an `ExpressionError`. */
export function checkExpression(expr: Expr, scope: Scope): Typed {
  try {
    return checkNode(expr, scope, scope.zone ?? 'UTC');
  } catch (error) {
    // A constant that could not be prepared, such as a bad pattern, would fail on every row.
    if (!(error instanceof RowError)) throw error;
    const name = expr.kind === 'call' ? expr.name : expr.kind === 'operation' ? expr.operator : expr.kind;
    throw new ExpressionError(`${name}: ${error.message.replace(/(?<![.?])$/, '.')}`, expr.offset);
  }
}

/** Checks an expression whose value must be a `wanted`, or must convert to one with no cast. */
export function checkAs(expr: Expr, scope: Scope, wanted: Type): Typed {
  return coerce(checkExpression(expr, scope), wanted, scope.zone ?? 'UTC', 'This setting');
}
