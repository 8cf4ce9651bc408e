import { FARTHEST_DATE_MS } from '../../model/dates.js';
import { nearestName } from '../../model/suggest.js';
import { ExpressionError } from '../../model/errors.js';
import { cql2Tokens } from '../cql/lexer.js';
import { acceptGeometry, acceptScalar, nameOf } from '../cql/literals.js';
import type { Declaration } from '../functions/declare.js';
import { isSqlFunction } from '../functions/library.js';
import { limitDepth, type Tokens } from '../tokens.js';
import { call, literal, operation, type Expr, type OperatorName } from '../tree.js';
import { cql2Functions } from './functions.js';

const functions = new Map(cql2Functions.map((each) => [each.name.toLowerCase(), each]));

const reserved = new Set('and between in is like not null or'.split(' '));

/** The relations for which a day stands for all of its instants, and not for its midnight. */
const wholeDayRelations = new Set(['t_before', 't_after', 't_intersects', 't_disjoint']);

function expression(tokens: Tokens): Expr {
  const junction = (operator: 'and' | 'or', operand: () => Expr): Expr => {
    const operands = tokens.separated(operator, operand);
    return operands.length === 1 ? operands[0] : operation(operator, operands, operands[0].offset);
  };
  return tokens.nested(() => junction('or', () => junction('and', () => negation(tokens))));
}

function negation(tokens: Tokens): Expr {
  const { offset } = tokens.peek();
  if (!tokens.accept('not')) return predicate(tokens);
  return operation('not', [tokens.nested(() => negation(tokens))], offset);
}

function predicate(tokens: Tokens): Expr {
  const left = arithmetic(tokens);
  const { offset } = tokens.peek();
  const symbol = tokens.acceptOneOf(['=', '<>', '!=', '<', '<=', '>', '>=']);
  if (symbol) return operation(symbol === '!=' ? '<>' : symbol, [left, arithmetic(tokens)], offset);
  const isNullTest = tokens.accept('is');
  const negated = tokens.accept('not');
  let test: Expr;
  if (isNullTest) {
    tokens.expect('null');
    test = operation('is null', [left], offset);
  } else if (tokens.accept('like')) test = operation('like', [left, arithmetic(tokens)], offset);
  else if (tokens.accept('between')) {
    const low = arithmetic(tokens);
    tokens.expect('and');
    test = operation('between', [left, low, arithmetic(tokens)], offset);
  } else if (tokens.accept('in')) {
    const items = bracketed(tokens, () => tokens.separated(',', () => expression(tokens)));
    test = operation('in', [left, ...items], offset);
  } else if (negated) throw tokens.unexpected('`LIKE`, `BETWEEN` or `IN`');
  else return left;
  return negated ? operation('not', [test], offset) : test;
}

const levels: OperatorName[][] = [['+', '-'], ['*', '/', '%', 'div'], ['^']];

function arithmetic(tokens: Tokens, level = 0): Expr {
  if (level === levels.length) return primary(tokens);
  for (let left = arithmetic(tokens, level + 1); ;) {
    const { offset } = tokens.peek();
    const operator = tokens.acceptOneOf(levels[level]);
    if (!operator) return left;
    const args = [left, arithmetic(tokens, level + 1)];
    left = operator === '^' ? call('pow', args, offset) : operation(operator, args, offset);
  }
}

function bracketed<T>(tokens: Tokens, inner: () => T): T {
  tokens.expect('(');
  const result = tokens.nested(inner);
  tokens.expect(')');
  return result;
}

function pair<T>(tokens: Tokens, item: () => T): [T, T] {
  return bracketed(tokens, () => {
    const first = item();
    tokens.expect(',');
    return [first, item()];
  });
}

function instant(text: Expr): Expr {
  return { kind: 'cast', operand: text, to: 'timestamp', lenient: false, offset: text.offset };
}

function primary(tokens: Tokens): Expr {
  const value = acceptGeometry(tokens) ?? acceptScalar(tokens);
  if (value) return value;
  const { kind, key, text, offset } = tokens.peek();
  if (tokens.accept('-')) return operation('negate', [tokens.nested(() => primary(tokens))], offset);
  if (key === '(') return bracketed(tokens, () => expression(tokens));
  if (reserved.has(key)) throw tokens.unexpected('a value', 'A property of that name goes in double quotes.');
  if (kind !== 'word' && kind !== 'quoted') throw tokens.unexpected('a value');
  tokens.next();
  if (kind === 'quoted' || !tokens.at('(')) return nameOf(text, offset);
  if (key === 'date' || key === 'timestamp')
    return instant(
      literal(
        bracketed(tokens, () => tokens.expectKind('string', 'a time in quotes')).text,
        'string',
        offset,
      ),
    );
  if (key === 'interval')
    throw new ExpressionError('An interval goes in a `T_` function, such as `T_DURING`.', offset);
  const declaration = functions.get(key);
  if (declaration) return call(`cql2:${key}`, argumentsOf(tokens, declaration), offset, declaration);
  const nearest = isSqlFunction(key)
    ? undefined
    : nearestName(
        text,
        cql2Functions.map(({ name }) => name),
      );
  if (nearest !== undefined)
    throw new ExpressionError(`There is no function \`${text}\`. Did you mean \`${nearest}\`?`, offset);
  return call(
    key,
    list(tokens, () => expression(tokens)),
    offset,
  );
}

function list(tokens: Tokens, item: () => Expr): Expr[] {
  return bracketed(tokens, () => (tokens.at(')') ? [] : tokens.separated(',', item)));
}

function arrayOrValue(tokens: Tokens): Expr {
  const { offset } = tokens.peek();
  return tokens.at('(')
    ? call(
        'array',
        list(tokens, () => arrayOrValue(tokens)),
        offset,
      )
    : expression(tokens);
}

function argumentsOf(tokens: Tokens, { name }: Declaration): Expr[] {
  if (name.startsWith('A_')) return list(tokens, () => arrayOrValue(tokens));
  if (!name.startsWith('T_')) return list(tokens, () => expression(tokens));
  return pair(tokens, () => timeSpan(tokens, wholeDayRelations.has(name.toLowerCase()))).flat();
}

/** The first and last instants of an interval, or of a time. */
function timeSpan(tokens: Tokens, wholeDays: boolean): Expr[] {
  const bound = (): Expr => {
    const { offset } = tokens.peek();
    const value = primary(tokens);
    // A time is used as both ends of its span, so one that could hold another span would double at each level.
    if (value.kind === 'name' || value.kind === 'literal' || value.kind === 'cast') return value;
    throw new ExpressionError('A time here is a property, `DATE(...)`, `TIMESTAMP(...)` or text.', offset);
  };
  const isInterval = tokens.at('interval', '(') && tokens.accept('interval');
  const ends = isInterval ? pair(tokens, bound) : Array<Expr>(2).fill(bound());
  return ends.map((end, isLast) => {
    const written = end.kind === 'cast' ? end.operand : end;
    if (written.kind !== 'literal' || typeof written.value !== 'string') return end;
    const { value, offset } = written;
    if (value === '..' && isInterval)
      return literal(isLast ? FARTHEST_DATE_MS : -FARTHEST_DATE_MS, 'date', offset);
    const endsDay = isLast && wholeDays && /^\d{4}-\d\d-\d\d$/.test(value);
    return endsDay ? literal(`${value}T23:59:59.999`, 'string', offset) : written;
  });
}

/** Parses a filter in OGC CQL2 text, or throws an `ExpressionError`. Nulls are as in SQL. */
export function parseCql2(text: string): Expr {
  const tokens = cql2Tokens(text);
  const filter = expression(tokens);
  tokens.expectKind('end', 'an operator or the end of the filter');
  return limitDepth(filter);
}
