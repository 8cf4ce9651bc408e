import { ExpressionError, RowError } from '../model/errors.js';
import { matchColumns, rolePositions, type Type } from '../model/schema.js';
import { checkArithmetic, checkNegation, shiftByMonths } from './checks/arithmetic.js';
import { checkCall } from './checks/calls.js';
import { checkCast } from './checks/casts.js';
import * as conditions from './checks/conditions.js';
import { checkIndex, checkName, columnAt } from './checks/names.js';
import { warnOfSpatialMistakes } from './checks/spatial-mistakes.js';
import { coerce } from './coerce.js';
import { findFunction } from './functions/library.js';
import { isWide } from './longs.js';
import { bind, constant, isNull, junction, not } from './nodes.js';
import type { Scope } from './scope.js';
import { call, type Call, type Case, type Expr, type Operation } from './tree.js';
import type { Typed } from './typed.js';

export type { Scope, Typed };

const WIDE = { inferred: true, wide: true };

/** Functions that SQL lets be written with no brackets. A column of the same name comes first. */
const BARE_FUNCTIONS = /^current_(?:date|timestamp)$/i;

/**
 * Checks the operands of one operation, which works in the zone of the first date among them. So a time with no
 * offset that is written beside a column is in that column's zone.
 */
function checkOperands(operands: readonly Expr[], scope: Scope): { args: Typed[]; zone: string } {
  const args = operands.map((operand) => checkExpression(operand, scope));
  const around = scope.zone ?? 'UTC';
  const zone = args.find((arg) => arg.kind !== 'constant' && arg.zone !== undefined)?.zone;
  if (zone === undefined) return { args, zone: args.find((arg) => arg.zone !== undefined)?.zone ?? around };
  if (zone === around) return { args, zone };
  const inZone = (arg: Typed, index: number): Typed =>
    arg.kind === 'constant' ? checkExpression(operands[index], { ...scope, zone }) : arg;
  return { args: args.map(inZone), zone };
}

/** Gives a date the zone that it was worked out in, unless it has one of its own. */
function zoned(typed: Typed, zone: string): Typed {
  return typed.type === 'date' && typed.zone === undefined ? { ...typed, zone } : typed;
}

function checkOperation(expr: Operation, scope: Scope): Typed {
  const { operator, args: operands, offset } = expr;
  const monthly = operands.findIndex((operand) => operand.kind === 'interval' && operand.months !== 0);
  const interval = operands.at(monthly);
  if (
    monthly >= 0 &&
    interval?.kind === 'interval' &&
    (operator === '+' || (operator === '-' && monthly === 1))
  ) {
    const { args, zone } = checkOperands([operands[1 - monthly]], scope);
    return zoned(shiftByMonths(args[0], operator === '+' ? 1 : -1, interval, zone), zone);
  }
  if (operator === '||') return checkExpression(call('concat', operands, offset), scope);
  const { args, zone } = checkOperands(operands, scope);
  warnOfSpatialMistakes(expr, args, scope);
  return zoned(applyOperator(operator, args, offset, zone), zone);
}

function applyOperator(
  operator: Exclude<Operation['operator'], '||'>,
  args: readonly Typed[],
  offset: number,
  zone: string,
): Typed {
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

function checkCase({ subject, branches, otherwise, offset }: Case, scope: Scope): Typed {
  const tests = checkOperands([...branches.map(({ when }) => when), ...(subject ? [subject] : [])], scope);
  const whens = tests.args.slice(0, branches.length);
  const { args: results, zone } = checkOperands([...branches.map(({ then }) => then), otherwise], scope);
  const choose = (all: Typed[]): Typed =>
    zoned(conditions.choose(all, results, offset, zone, '`case`'), zone);
  if (!subject) return choose(whens);
  return bind(tests.args[branches.length], (bound) =>
    choose(whens.map((when) => conditions.checkComparison('=', bound, when, when.offset, tests.zone))),
  );
}

function checkFunction(expr: Call, scope: Scope): Typed {
  const { name, offset } = expr;
  const declaration = expr.declaration ?? findFunction(name, offset, scope.functions);
  if (expr.star || expr.distinct || expr.filter)
    throw new ExpressionError(
      `Only an aggregate takes \`${expr.star ? '*' : expr.distinct ? 'distinct' : 'filter'}\`, and \`${name}\` is not one.`,
      offset,
    );
  const { args, zone } = checkOperands(expr.args, scope);
  warnOfSpatialMistakes(expr, args, scope);
  const site = { declaration, offset, zone, schema: scope.schema, warn: scope.warn };
  return asRoleColumn(zoned(checkCall(args, site), declaration.resultZone ?? zone), scope);
}

/** The `coalesce` of the times or windows of a full join's sides is the row's own, which later windows can follow. */
function asRoleColumn(typed: Typed, scope: Scope): Typed {
  if (typed.kind !== 'coalesce' || typed.args.length !== 2) return typed;
  const { columns } = scope.schema;
  const given = typed.args.map((arg) => arg.kind === 'column' && columns[arg.index]);
  const position = rolePositions(scope.schema).find((at) =>
    columns[at].coalesces?.every((side, index) => side === given[index]),
  );
  if (position === undefined) return typed;
  scope.use(position);
  return columnAt(columns[position], position, typed.offset);
}

function checkNode(expr: Expr, scope: Scope, zone: string): Typed {
  const { offset } = expr;
  switch (expr.kind) {
    case 'literal':
      return { ...constant(expr.value, expr.type, offset), ...(isWide(expr.value) && WIDE) };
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
      return isCall ? checkFunction(call(name, [], offset), scope) : checkName(expr, scope, zone);
    }
    case 'call':
      return checkFunction(expr, scope);
    case 'operation':
      return checkOperation(expr, scope);
    case 'case':
      return checkCase(expr, scope);
    case 'over':
      throw new ExpressionError(
        'A window function can stand only in the `select`, `qualify` or `order by` of a query, and not inside an ' +
          'aggregate or another window function. To filter by it, write `qualify`. To compute with it, use a subquery.',
        offset,
      );
    case 'subquery': {
      if (!expr.check) throw new ExpressionError('A subquery cannot stand here.', offset);
      const { args, zone: operandZone } = checkOperands(expr.args, scope);
      return expr.check(args, operandZone);
    }
    case 'cast': {
      const { args, zone: operandZone } = checkOperands([expr.operand], scope);
      return zoned(checkCast(args[0], expr, operandZone, scope.warn), operandZone);
    }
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
