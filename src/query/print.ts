import { textOf } from './convert.js';
import { reservedWords } from './sql/lexer.js';
import type { Call, Case, Expr, Frame, Literal, Operation, SortKey, WindowSpec } from './tree.js';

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
  const levels = ['or', 'and', 'not', '', '|', '^', '&', '+,-,||', '*,/,%,div', 'negate', 'index'];
  if (expr.kind === 'subquery' && expr.form === 'in') return levels.indexOf('');
  if (expr.kind !== 'operation') return Infinity;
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

function printCall({ name, args, star, distinct, filter }: Call): string {
  const call = `${name}(${distinct ? 'distinct ' : ''}${star ? '*' : args.map(printExpression).join(', ')})`;
  return filter ? `${call} filter (where ${printExpression(filter)})` : call;
}

export function printSortKey({ expr, descending, nullsFirst }: SortKey): string {
  const nulls = nullsFirst === descending ? ` nulls ${nullsFirst ? 'first' : 'last'}` : '';
  return `${printExpression(expr)}${descending ? ' desc' : ''}${nulls}`;
}

function printFrame({ unit, start, end, isTime }: Frame): string {
  const bound = (distance: number): string => {
    if (distance === 0) return 'current row';
    const size = Math.abs(distance);
    const amount = size === Infinity ? 'unbounded' : isTime ? `interval '${size / 1000} seconds'` : size;
    return `${amount} ${distance < 0 ? 'preceding' : 'following'}`;
  };
  return `${unit} between ${bound(start)} and ${bound(end)}`;
}

/** What stands between the brackets of `over`. */
export function printWindow({ base, partitionBy, orderBy, frame }: WindowSpec): string {
  return [
    ...(base ? [printExpression(base)] : []),
    ...(partitionBy.length > 0 ? [`partition by ${partitionBy.map(printExpression).join(', ')}`] : []),
    ...(orderBy.length > 0 ? [`order by ${orderBy.map(printSortKey).join(', ')}`] : []),
    ...(frame ? [printFrame(frame)] : []),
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
    case 'call':
      return printCall(expr);
    case 'over':
      return `${printCall(expr.call)}${expr.ignoreNulls ? ' ignore nulls' : ''} over (${printWindow(expr.window)})`;
    case 'subquery': {
      if (expr.form !== 'in') return `${expr.form === 'exists' ? 'exists ' : ''}(${expr.text})`;
      const value = printExpression(expr.args[0]);
      return `${binding(expr.args[0]) < binding(expr) ? `(${value})` : value} in (${expr.text})`;
    }
    case 'operation':
      return printOperation(expr);
    case 'case':
      return printCase(expr);
    case 'cast':
      return `${expr.lenient ? 'try_cast' : 'cast'}(${printExpression(expr.operand)} as ${expr.to})`;
  }
}
