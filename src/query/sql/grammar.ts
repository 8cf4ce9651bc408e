import { ExpressionError } from '../../model/errors.js';
import { limitDepth, type Tokens } from '../tokens.js';
import { call, literal, operation, type Call, type Expr, type OperatorName, type Subquery } from '../tree.js';
import { followers, oneLine, QueryTokens, reservedWords } from './lexer.js';
import { atInterval, bytesLiteral, readInterval, readType, sqlNumber } from './literals.js';
import { readWindowSpec } from './over.js';

/** Reads one expression, and stops before the first token that cannot continue it. */
export function readExpression(tokens: Tokens): Expr {
  return limitDepth(expression(tokens));
}

function expression(tokens: Tokens): Expr {
  return tokens.nested(() => junction(tokens, 'or', () => junction(tokens, 'and', () => negation(tokens))));
}

function junction(tokens: Tokens, operator: 'and' | 'or', operand: () => Expr): Expr {
  const { offset } = tokens.peek();
  const operands = tokens.separated(operator, operand);
  return operands.length === 1 ? operands[0] : operation(operator, operands, offset);
}

function negation(tokens: Tokens): Expr {
  const { offset } = tokens.peek();
  if (!tokens.acceptOneOf(['not', '!'])) return predicate(tokens);
  return operation('not', [tokens.nested(() => negation(tokens))], offset);
}

const comparisons = ['=', '==', '<>', '!=', '<', '<=', '>', '>=', '<=>'] as const;

function predicate(tokens: Tokens): Expr {
  for (let left = binary(tokens); ;) {
    const { offset } = tokens.peek();
    const symbol = tokens.acceptOneOf(comparisons);
    if (symbol) {
      const operator = symbol === '==' ? '=' : symbol === '!=' ? '<>' : symbol;
      left = operation(operator, [left, binary(tokens)], offset);
    } else if (tokens.accept('is')) left = isTest(tokens, left, offset);
    else {
      const negated = tokens.accept('not');
      const test = wordTest(tokens, left, offset);
      if (!test && negated) throw tokens.unexpected('`in`, `between` or `like`');
      if (!test) return left;
      left = negated ? operation('not', [test], offset) : test;
    }
  }
}

function isTest(tokens: Tokens, left: Expr, offset: number): Expr {
  let negated = tokens.accept('not');
  let test: Expr;
  if (tokens.acceptOneOf(['null', 'unknown'])) test = operation('is null', [left], offset);
  else if (tokens.at('true') || tokens.at('false')) test = operation('<=>', [left, primary(tokens)], offset);
  else if (tokens.accept('distinct', 'from')) {
    test = operation('<=>', [left, binary(tokens)], offset);
    negated = !negated;
  } else throw tokens.unexpected('`null`, `true`, `false` or `distinct from`');
  return negated ? operation('not', [test], offset) : test;
}

function wordTest(tokens: Tokens, left: Expr, offset: number): Expr | undefined {
  const word = tokens.acceptOneOf(['in', 'between', 'like', 'ilike', 'rlike', 'regexp']);
  if (word === undefined) return undefined;
  if (word === 'in') {
    if (atSubquery(tokens)) return subquery(tokens, 'in', [left]);
    tokens.expect('(');
    return operation('in', [left, ...listUpTo(tokens, ')')], offset);
  }
  const args = [left, binary(tokens)];
  if (word === 'rlike' || word === 'regexp') return call('rlike', args, offset);
  if (word === 'between') tokens.expect('and');
  if (word === 'between' || tokens.accept('escape')) args.push(binary(tokens));
  return operation(word, args, offset);
}

/** From the loosest to the tightest, as in Spark. */
const levels: OperatorName[][] = [['|'], ['^'], ['&'], ['+', '-', '||'], ['*', '/', '%', 'div']];

function binary(tokens: Tokens, level = 0): Expr {
  if (level === levels.length) return signed(tokens);
  for (let left = binary(tokens, level + 1); ;) {
    const { offset } = tokens.peek();
    const operator = tokens.acceptOneOf(levels[level]);
    if (!operator) return left;
    left = operation(operator, [left, binary(tokens, level + 1)], offset);
  }
}

function signed(tokens: Tokens): Expr {
  const { offset } = tokens.peek();
  const sign = tokens.acceptOneOf(['-', '+']);
  if (!sign) return suffixed(tokens, primary(tokens));
  // The least long has no positive twin, so a minus belongs to the number that follows it.
  if (sign === '-' && tokens.peek().kind === 'number')
    return suffixed(tokens, sqlNumber(`-${tokens.next().text}`, offset));
  const operand = tokens.nested(() => signed(tokens));
  return sign === '-' ? operation('negate', [operand], offset) : operand;
}

function suffixed(tokens: Tokens, start: Expr): Expr {
  for (let operand = start; ;) {
    const { offset } = tokens.peek();
    if (tokens.accept('::'))
      operand = { kind: 'cast', operand, to: readType(tokens), lenient: false, offset };
    else if (tokens.accept('[')) {
      operand = operation('index', [operand, expression(tokens)], offset);
      tokens.expect(']');
    } else if (tokens.accept('.'))
      operand = operation('index', [operand, literal(namePart(tokens), 'string', offset)], offset);
    else return operand;
  }
}

function listUpTo(tokens: Tokens, closer: string): Expr[] {
  const items = tokens.separated(',', () => expression(tokens));
  if (!tokens.accept(closer)) throw tokens.unexpected(`\`,\` or \`${closer}\``);
  return items;
}

/** Further parts are read as indexes, and so count toward the limit on nesting. */
const MAX_NAME_PARTS = 8;

function namePart(tokens: Tokens): string {
  return tokens.expectKind(tokens.peek().kind === 'quoted' ? 'quoted' : 'word', 'a name').text;
}

function primary(tokens: Tokens): Expr {
  const { kind, key, offset } = tokens.peek();
  if (kind === 'number') return sqlNumber(tokens.next().text, offset);
  if (kind === 'string') return literal(tokens.next().text, 'string', offset);
  if (kind === 'bytes') return bytesLiteral(tokens.next());
  if (tokens.accept('null')) return literal(null, 'null', offset);
  if (tokens.acceptOneOf(['true', 'false'])) return literal(key === 'true', 'boolean', offset);
  if (tokens.accept('case')) return caseBody(tokens, offset);
  if (atInterval(tokens)) return readInterval(tokens);
  if (atSubquery(tokens)) return subquery(tokens, 'scalar');
  if (key === 'exists' && atSubquery(tokens, 1)) {
    tokens.next();
    return subquery(tokens, 'exists');
  }
  if (tokens.accept('(')) {
    const inner = expression(tokens);
    tokens.expect(')');
    return inner;
  }
  if (reservedWords.has(key))
    throw tokens.unexpected('a value', 'A column of that name goes in double quotes.');
  if (kind !== 'word' && kind !== 'quoted') throw tokens.unexpected('a value');
  const parts = [tokens.next().text];
  if ((key === 'date' || key === 'timestamp') && tokens.peek().kind === 'string')
    return { kind: 'cast', operand: primary(tokens), to: 'timestamp', lenient: false, offset };
  if (kind === 'word' && tokens.accept('(')) return wholeCall(tokens, key, offset);
  while (parts.length < MAX_NAME_PARTS && tokens.accept('.')) parts.push(namePart(tokens));
  return { kind: 'name', parts, offset };
}

/** `with` begins a query only as `with NAME as`, so a column may have that name. */
function atSubquery(tokens: Tokens, skipped = 0): boolean {
  const keyAt = (index: number): string => tokens.peek(skipped + index).key;
  return keyAt(0) === '(' && (keyAt(1) === 'select' || (keyAt(1) === 'with' && keyAt(3) === 'as'));
}

function subquery(tokens: Tokens, form: Subquery['form'], args: Expr[] = []): Subquery {
  tokens.expect('(');
  const { offset } = tokens.peek();
  if (!(tokens instanceof QueryTokens))
    throw new ExpressionError('A subquery can stand only in the query of a `sql` step.', offset);
  tokens.readSubquery(offset);
  const text = oneLine(tokens.text.slice(offset, tokens.peek().offset)).slice(0, -1).trimEnd();
  return { kind: 'subquery', form, args, text, offset };
}

function caseBody(tokens: Tokens, offset: number): Expr {
  const subject = tokens.at('when') ? undefined : expression(tokens);
  tokens.expect('when');
  const branches = tokens.separated('when', () => {
    const when = expression(tokens);
    tokens.expect('then');
    return { when, then: expression(tokens) };
  });
  const otherwise = tokens.accept('else') ? expression(tokens) : literal(null, 'null', offset);
  tokens.expect('end');
  return { kind: 'case', ...(subject && { subject }), branches, otherwise, offset };
}

/** Reads a call after its opening bracket, with any `filter` and `over`. Those words alone may be aliases. */
function wholeCall(tokens: Tokens, name: string, offset: number): Expr {
  const body = callBody(tokens, name, offset);
  const nullsAt = tokens.peek().offset;
  const inside = readNullTreatment(tokens);
  if (!tokens.accept(')')) throw tokens.unexpected(body.kind === 'call' ? '`,` or `)`' : '`)`');
  if (body.kind !== 'call') return body;
  const ignoreNulls = inside ?? readNullTreatment(tokens);
  const called = { ...body, ...readFilter(tokens) };
  if (acceptOver(tokens)) {
    const window = readWindowSpec(tokens, () => expression(tokens));
    return { kind: 'over', call: called, ignoreNulls: ignoreNulls ?? false, window, offset };
  }
  if (ignoreNulls === undefined) return called;
  throw new ExpressionError(
    'This needs `over`. In an aggregate, write `filter (where x is not null)`.',
    nullsAt,
  );
}

/** Whether nulls are to be ignored, if the text says. */
function readNullTreatment(tokens: Tokens): boolean | undefined {
  if (tokens.accept('ignore', 'nulls')) return true;
  return tokens.accept('respect', 'nulls') ? false : undefined;
}

function readFilter(tokens: Tokens): Pick<Call, 'filter'> {
  if (!tokens.accept('filter', '(')) return {};
  tokens.expect('where');
  const filter = expression(tokens);
  tokens.expect(')');
  return { filter };
}

function acceptOver(tokens: Tokens): boolean {
  if (!tokens.at('over')) return false;
  const { kind, key } = tokens.peek(1);
  const isName =
    kind === 'quoted' || (kind === 'word' && !reservedWords.has(key) && !followers.includes(key));
  return (key === '(' || isName) && tokens.accept('over');
}

/** Reads up to the closing bracket. */
function callBody(tokens: Tokens, name: string, offset: number): Expr {
  const args = (): Expr[] => tokens.separated(',', () => expression(tokens));
  if (tokens.at(')')) return call(name, [], offset);
  if (tokens.at('*', ')') && tokens.accept('*')) return { ...call(name, [], offset), star: true };
  if (tokens.accept('distinct')) return { ...call(name, args(), offset), distinct: true };
  return wordedCall(tokens, name, offset) ?? call(name, args(), offset);
}

const trimSides = { both: 'trim', leading: 'ltrim', trailing: 'rtrim' };

/** The functions whose arguments may have keywords between them. */
function wordedCall(tokens: Tokens, name: string, offset: number): Expr | undefined {
  const after = (keyword: string): Expr[] => (tokens.accept(keyword) ? [expression(tokens)] : []);
  const more = (): Expr[] => (tokens.accept(',') ? tokens.separated(',', () => expression(tokens)) : []);
  switch (name) {
    case 'cast':
    case 'try_cast': {
      const operand = expression(tokens);
      tokens.expect('as');
      return { kind: 'cast', operand, to: readType(tokens), lenient: name === 'try_cast', offset };
    }
    case 'extract':
    case 'timestampadd':
    case 'timestampdiff': {
      const unit = tokens.expectKind(tokens.peek().kind === 'string' ? 'string' : 'word', 'a unit of time');
      const args = [literal(unit.text, 'string', unit.offset), ...after('from'), ...more()];
      return call(name === 'extract' ? 'date_part' : name, args, offset);
    }
    case 'substr':
    case 'substring':
      return call(name, [expression(tokens), ...after('from'), ...after('for'), ...more()], offset);
    case 'position':
      return call(name, [tokens.nested(() => binary(tokens)), ...after('in'), ...more()], offset);
    case 'trim': {
      const side =
        tokens.peek(1).key === ')' ? undefined : tokens.acceptOneOf(['both', 'leading', 'trailing']);
      const first = tokens.at('from') ? [] : [expression(tokens)];
      return call(trimSides[side ?? 'both'], [...first, ...after('from'), ...more()], offset);
    }
    default:
      return undefined;
  }
}
