import { ExpressionError } from '../../model/errors.js';
import { textOf } from '../convert.js';
import { ecqlTokens } from '../cql/lexer.js';
import { acceptGeometry, acceptScalar } from '../cql/literals.js';
import { limitDepth, type Tokens } from '../tokens.js';
import { call, literal, operation, type Comparison, type Expr } from '../tree.js';
import { ecqlCall } from './functions/library.js';
import { comparisonNames } from './functions/logic.js';
import { forms } from './syntax.js';
import { acceptTimes, readDate } from './temporal.js';
import { attribute, readDistance, readRelatePattern } from './values.js';

const reserved = new Set('and between ilike in is like not null or'.split(' '));

const comparisons = new Map<string, Comparison>([
  ['=', '='],
  ['==', '='],
  ['eq', '='],
  ['<>', '<>'],
  ['!=', '<>'],
  ['neq', '<>'],
  ['<', '<'],
  ['lt', '<'],
  ['<=', '<='],
  ['lte', '<='],
  ['>', '>'],
  ['gt', '>'],
  ['>=', '>='],
  ['gte', '>='],
]);

function form(name: keyof typeof forms, args: readonly Expr[], offset: number): Expr {
  return call(`cql:${name}`, args, offset, forms[name]);
}

/** Makes a filter of a value, which may be null or no boolean at all. Other booleans here are never null. */
function asFilter(expr: Expr): Expr {
  const isTest =
    expr.kind === 'call' && expr.declaration?.signatures.every(({ returns }) => returns === 'boolean');
  return isTest || expr.kind === 'operation' ? expr : form('filter', [expr], expr.offset);
}

/** Reads a filter or a value, since an opening bracket does not tell which follows. */
function expression(tokens: Tokens): Expr {
  const junction = (operator: 'and' | 'or', spellings: string[], operand: () => Expr): Expr => {
    const operands = [operand()];
    while (tokens.acceptOneOf(spellings)) operands.push(operand());
    return operands.length === 1
      ? operands[0]
      : operation(operator, operands.map(asFilter), operands[0].offset);
  };
  return tokens.nested(() =>
    junction('or', ['or'], () => junction('and', ['and', '&&'], () => negation(tokens))),
  );
}

function negation(tokens: Tokens): Expr {
  const { offset } = tokens.peek();
  if (!tokens.acceptOneOf(['not', '!'])) return predicate(tokens);
  return operation('not', [asFilter(tokens.nested(() => negation(tokens)))], offset);
}

function list(tokens: Tokens): Expr[] {
  tokens.expect('(');
  const items = tokens.at(')') ? [] : tokens.separated(',', () => expression(tokens));
  if (!tokens.accept(')')) throw tokens.unexpected('`,` or `)`');
  return items;
}

function featureIdTest(tokens: Tokens): Expr | undefined {
  const { offset } = tokens.peek();
  const negated = tokens.accept('id', 'not', 'in');
  if (!negated && !tokens.accept('in') && !tokens.accept('id', 'in')) return undefined;
  const asText = (id: Expr): Expr =>
    id.kind === 'literal' ? literal(textOf(id.value, id.type), 'string', id.offset) : id;
  const test = ecqlCall(
    'in',
    [{ kind: 'name', parts: ['__fid__'], offset }, ...list(tokens).map(asText)],
    offset,
  );
  return negated ? operation('not', [test], offset) : test;
}

function predicate(tokens: Tokens): Expr {
  const idTest = featureIdTest(tokens);
  if (idTest) return idTest;
  const left = arithmetic(tokens);
  const { key, offset } = tokens.peek();
  const comparison = comparisons.get(key);
  if (comparison && tokens.accept(key))
    return ecqlCall(comparisonNames[comparison], [left, arithmetic(tokens)], offset);
  if (left.kind === 'name' && tokens.acceptOneOf(['exists', 'does-not-exist'])) {
    const exists = form('exists', [literal(left.parts.join('.'), 'string', left.offset)], offset);
    return key === 'exists' ? exists : operation('not', [exists], offset);
  }
  const isNullTest = tokens.accept('is');
  const negated = tokens.accept('not');
  if (isNullTest) tokens.expect('null');
  const test = isNullTest ? operation('is null', [left], offset) : wordTest(tokens, left, offset);
  if (!test && negated) throw tokens.unexpected('`LIKE`, `ILIKE`, `BETWEEN` or `IN`');
  if (!test) return left;
  return negated ? operation('not', [test], offset) : test;
}

function wordTest(tokens: Tokens, left: Expr, offset: number): Expr | undefined {
  if (tokens.accept('in')) return ecqlCall('in', [left, ...list(tokens)], offset);
  if (tokens.accept('between')) {
    const low = arithmetic(tokens);
    tokens.expect('and');
    return ecqlCall('between', [left, low, arithmetic(tokens)], offset);
  }
  const like = tokens.acceptOneOf(['like', 'ilike']);
  if (like) return form(like, [left, arithmetic(tokens)], offset);
  const name = tokens.accept('before', 'or', 'during')
    ? 'beforeOrDuring'
    : tokens.accept('during', 'or', 'after')
      ? 'duringOrAfter'
      : tokens.acceptOneOf(['before', 'after', 'during', 'tequals']);
  if (!name) return undefined;
  const times = acceptTimes(tokens) ?? [arithmetic(tokens)];
  if (times.length === 1 && /during/i.test(name)) {
    const example = '2013-01-13T04:00:00Z/2013-01-13T12:00:00Z or 2013-01-13T04:00:00Z/PT8H';
    throw new ExpressionError(`\`DURING\` needs a period, with no quotes: ${example}.`, times[0].offset);
  }
  if (times.length === 2 && name === 'tequals')
    throw new ExpressionError('A time never equals a period. Use `DURING`.', times[0].offset);
  return form(name, [left, ...times], offset);
}

const levels = [
  ['+', '-'],
  ['*', '/'],
] as const;

function arithmetic(tokens: Tokens, level = 0): Expr {
  if (level === levels.length) return primary(tokens);
  for (let left = arithmetic(tokens, level + 1); ;) {
    const { offset } = tokens.peek();
    const operator = tokens.acceptOneOf(levels[level]);
    if (!operator) return left;
    left = form(operator, [left, arithmetic(tokens, level + 1)], offset);
  }
}

function primary(tokens: Tokens): Expr {
  const value = acceptGeometry(tokens) ?? acceptScalar(tokens);
  if (value) return value;
  const { kind, key, text, offset } = tokens.peek();
  if (kind === 'date') return readDate(tokens);
  if (tokens.acceptOneOf(['include', 'exclude'])) return literal(key === 'include', 'boolean', offset);
  if (tokens.accept('-'))
    return form('-', [literal(0, 'int', offset), tokens.nested(() => primary(tokens))], offset);
  if (tokens.acceptOneOf(['(', '['])) {
    const inner = expression(tokens);
    tokens.expect(key === '(' ? ')' : ']');
    return inner;
  }
  if (key === 'id') {
    const advice = `Write \`IN ('...')\` for the feature's id, or \`"${text}"\` for an attribute.`;
    throw new ExpressionError(`\`${text}\` is a reserved word. ${advice}`, offset);
  }
  if (key === 'null') throw tokens.unexpected('a value', 'Test for null with `IS NULL`.');
  if (reserved.has(key))
    throw tokens.unexpected('a value', 'An attribute of that name goes in double quotes.');
  if (kind !== 'word' && kind !== 'quoted') throw tokens.unexpected('a value');
  tokens.next();
  return kind === 'word' && tokens.at('(')
    ? functionCall(tokens, text, offset)
    : attribute(text, kind === 'quoted', offset);
}

function functionCall(tokens: Tokens, name: string, offset: number): Expr {
  const key = name.toLowerCase();
  if (key === 'dwithin' || key === 'beyond' || key === 'relate') {
    tokens.expect('(');
    const args = [expression(tokens)];
    tokens.expect(',');
    args.push(expression(tokens));
    if (key !== 'relate' || !tokens.at(')')) {
      tokens.expect(',');
      args.push(key === 'relate' ? readRelatePattern(tokens) : readDistance(tokens));
    }
    tokens.expect(')');
    return ecqlCall(name, args, offset);
  }
  const args = list(tokens);
  if (key !== 'property' && (key !== 'jsonpath' || args.length !== 1)) return ecqlCall(name, args, offset);
  const [only] = args;
  if (args.length === 1 && only.kind === 'literal' && typeof only.value === 'string')
    return attribute(only.value, true, offset);
  throw new ExpressionError(`\`${name}\` needs one name, in single quotes.`, offset);
}

/** Parses a filter in GeoMesa's ECQL, or throws an `ExpressionError`. A filter is true or false, and never null. */
export function parseEcql(text: string): Expr {
  const tokens = ecqlTokens(text);
  const filter = asFilter(expression(tokens));
  tokens.expectKind('end', 'an operator or the end of the filter');
  return limitDepth(filter);
}
