import { textOf } from './convert.js';
import { reservedWords } from './sql/lexer.js';
import type { Case, Expr, Literal, Operation } from './tree.js';

export function quoteText(text: string): string {
  return `'${text.replaceAll('\\', '\\\\').replaceAll("'", "''")}'`;
}

function quoteName(name: string): string {
  const isPlain = /^[a-z_]\w*$/i.test(name) && !reservedWords.has(name.toLowerCase());
  return isPlain ? name : `"${name.replaceAll('"', '""')}"`;
}

function printLiteral({ value, type }: Literal): string {
  if (value === null) return 'null';
  if (value instanceof Uint8Array) return `X'${Buffer.from(value).toString('hex')}'`;
  const text = textOf(value, type);
  if (type === 'string') return quoteText(text);
  if (type === 'date') return `timestamp ${quoteText(text)}`;
  if (type === 'double' && Number.isFinite(value)) return /[.e]/.test(text) ? text : `${text}.0`;
  return ['int', 'long', 'boolean'].includes(type) ? text : `cast(${quoteText(text)} as ${type})`;
}

/** How tightly a node holds its operands, by the levels of the SQL grammar. */
function binding(expr: Expr): number {
  if (expr.kind !== 'operation') return Infinity;
  const levels = ['or', 'and', 'not', '', '|', '^', '&', '+,-,||', '*,/,%,div', 'negate', 'index'];
  const level = levels.findIndex((operators) => operators.split(',').includes(expr.operator));
  return level < 0 ? levels.indexOf('') : level;
}

function printOperation(expr: Operation): string {
  const { operator, args } = expr;
  const operands = args.map((arg, index) => {
    const chains = index === 0 && operator !== 'negate';
    const needsBrackets = binding(arg) < binding(expr) || (binding(arg) === binding(expr) && !chains);
    return needsBrackets ? `(${printExpression(arg)})` : printExpression(arg);
  });
  const [first, ...rest] = operands;
  switch (operator) {
    case 'not':
      return `not ${first}`;
    case 'negate':
      return /^[-\d]/.test(first) ? `-(${first})` : `-${first}`;
    case 'is null':
      return `${first} is null`;
    case 'in':
      return `${first} in (${rest.join(', ')})`;
    case 'between':
      return `${first} between ${rest.join(' and ')}`;
    case 'like':
    case 'ilike':
      return `${first} ${operator} ${rest.join(' escape ')}`;
    case 'index':
      return `${first}[${rest[0]}]`;
    default:
      return operands.join(` ${operator} `);
  }
}

function printCase({ subject, branches, otherwise }: Case): string {
  return [
    'case',
    ...(subject ? [printExpression(subject)] : []),
    ...branches.map(({ when, then }) => `when ${printExpression(when)} then ${printExpression(then)}`),
    ...(otherwise.kind === 'literal' && otherwise.value === null
      ? []
      : [`else ${printExpression(otherwise)}`]),
    'end',
  ].join(' ');
}

/** Writes a tree as SQL, in one standard spelling. A slot is written as `#` and its index. */
export function printExpression(expr: Expr): string {
  switch (expr.kind) {
    case 'literal':
      return printLiteral(expr);
    case 'interval':
      return `interval '${expr.months === 0 ? '' : `${expr.months} months `}${expr.ms / 1000} seconds'`;
    case 'name':
      return expr.parts.map(quoteName).join('.');
    case 'slot':
      return `#${expr.index}`;
    case 'call': {
      const args = expr.star ? '*' : expr.args.map(printExpression).join(', ');
      return `${expr.name}(${expr.distinct ? 'distinct ' : ''}${args})`;
    }
    case 'operation':
      return printOperation(expr);
    case 'case':
      return printCase(expr);
    case 'cast':
      return `${expr.lenient ? 'try_cast' : 'cast'}(${printExpression(expr.operand)} as ${expr.to})`;
  }
}
