import { ExpressionError } from '../../model/errors.js';
import { suggest } from '../../model/suggest.js';
import { textOf } from '../convert.js';
import { ecqlCall } from '../ecql/functions/library.js';
import type { Declaration } from '../functions/declare.js';
import { numberLiteral, type Token, type Tokens } from '../tokens.js';
import { call, literal, operation, type Comparison, type Expr } from '../tree.js';
import { castNamed, castNames } from './functions/casts.js';
import { listMapper } from './functions/collections.js';
import { findTransformFunction } from './functions/library.js';
import { transformTokens } from './lexer.js';

/** The functions that a converter adds, since they need its caches or its kind of record. */
export type OwnFunctions = readonly Declaration[];

function number({ text, offset }: Token): Expr {
  const digits = text.replace(/[a-z]$/i, '');
  const parsed = numberLiteral(digits, offset);
  if (/[.df]/i.test(text)) return literal(Number(digits), 'double', offset);
  return text === digits ? parsed : literal(parsed.value, 'long', offset);
}

function functionCall(tokens: Tokens, own: OwnFunctions): Expr {
  const first = tokens.next();
  const { offset } = first;
  const prefix = tokens.accept(':') ? first.text : undefined;
  const name = prefix === undefined ? first.text : tokens.expectKind('word', "a function's name").text;
  if (prefix !== undefined && prefix !== 'cql')
    throw new ExpressionError(
      `\`${prefix}:${name}\` calls a script, and Geoweir runs none. Use the built-in functions, or \`fields\` on the source.`,
      offset,
    );
  if (!tokens.accept('('))
    throw new ExpressionError(`A field is written \`$${name}\`, and text \`'${name}'\`.`, offset);
  const args = tokens.at(')') ? [] : tokens.separated(',', () => transform(tokens, own));
  tokens.expect(')');
  if (prefix === 'cql') return ecqlCall(name, args, offset);
  const declaration = findTransformFunction(name, offset, own);
  const [list, mapping] = args;
  if (declaration.name === 'transformListItems' && args.length === 2 && mapping.kind === 'literal')
    return call(name, [list], offset, listMapper(parseTransform(textOf(mapping.value, mapping.type), own)));
  return call(name, args, offset, declaration);
}

function operand(tokens: Tokens, own: OwnFunctions): Expr {
  const { kind, key, text, offset } = tokens.peek();
  const isConstant = key === 'true' || key === 'false' || key === 'null';
  if (kind === 'word' && !isConstant) return functionCall(tokens, own);
  if (kind === 'symbol' || kind === 'end') throw tokens.unexpected('a value');
  const taken = tokens.next();
  if (kind === 'quoted') return { kind: 'name', parts: [text], offset };
  if (kind === 'number') return number(taken);
  if (kind === 'string') return literal(text, 'string', offset);
  return key === 'null' ? literal(null, 'null', offset) : literal(key === 'true', 'boolean', offset);
}

function transform(tokens: Tokens, own: OwnFunctions): Expr {
  const value = tokens.nested(() => operand(tokens, own));
  if (!tokens.accept('::')) return value;
  const { key, text, offset } = tokens.expectKind('word', 'a type');
  if (key === 'r' && value.kind === 'literal') return value;
  const cast = castNamed(key);
  if (!cast) throw new ExpressionError(`There is no cast \`::${text}\`. ${suggest(text, castNames)}`, offset);
  return call(cast.name, [value], value.offset, cast);
}

const comparisons = new Map<string, Comparison>(
  Object.entries({
    ...{ '==': '=', '!=': '<>', '<': '<', '<=': '<=', '>': '>', '>=': '>=' },
    ...{ eq: '=', neq: '<>', lt: '<', lteq: '<=', gt: '>', gteq: '>=' },
  } as const),
);

const TYPED_COMPARISON = /^(str|int|integer|long|float|double|bool|boolean)(n?eq|[lg]t(?:eq)?)$/;

function condition(tokens: Tokens, own: OwnFunctions): Expr {
  const { key, offset } = tokens.peek();
  const bracketed = <T>(inside: () => T): T => {
    tokens.expect('(');
    const result = tokens.nested(inside);
    tokens.expect(')');
    return result;
  };
  if (key === '(') return bracketed(() => predicate(tokens, own));
  if (tokens.acceptOneOf(['!', 'not']))
    return operation('not', [bracketed(() => predicate(tokens, own))], offset);
  const junction = tokens.acceptOneOf(['and', 'or']);
  if (junction) {
    const parts = bracketed(() => tokens.separated(',', () => predicate(tokens, own)));
    return operation(junction, parts, offset);
  }
  const [, type = '', relation = ''] = TYPED_COMPARISON.exec(key) ?? [];
  const [cast, named] = [castNamed(type === 'str' ? 'string' : type), comparisons.get(relation)];
  if (cast && named) {
    tokens.next();
    const side = (): Expr => call(cast.name, [transform(tokens, own)], offset, cast);
    const sides = bracketed(() => {
      const left = side();
      tokens.expect(',');
      return [left, side()];
    });
    return operation(named, sides, offset);
  }
  const left = transform(tokens, own);
  const written = tokens.peek().kind === 'symbol' ? comparisons.get(tokens.peek().key) : undefined;
  if (written === undefined) return left;
  tokens.next();
  const right = transform(tokens, own);
  // Here null equals null, which it does not in SQL.
  const same = operation('<=>', [left, right], offset);
  if (written === '=') return same;
  return written === '<>' ? operation('not', [same], offset) : operation(written, [left, right], offset);
}

function predicate(tokens: Tokens, own: OwnFunctions): Expr {
  const parts = [condition(tokens, own)];
  const joint = tokens.peek().key;
  if (joint !== '&&' && joint !== '||') return parts[0];
  while (tokens.accept(joint)) parts.push(condition(tokens, own));
  if (tokens.at('&&') || tokens.at('||'))
    throw new ExpressionError('Mixing `&&` with `||` needs brackets.', tokens.peek().offset);
  return operation(joint === '&&' ? 'and' : 'or', parts, parts[0].offset);
}

function whole(text: string, read: (tokens: Tokens) => Expr): Expr {
  const tokens = transformTokens(text);
  const expr = read(tokens);
  tokens.expectKind('end', 'the end of the expression');
  return expr;
}

/** Parses a GeoMesa transform, or throws an `ExpressionError`. `$1` and `$lat` become the names `1` and `lat`. */
export function parseTransform(text: string, own: OwnFunctions = []): Expr {
  return whole(text, (tokens) => transform(tokens, own));
}

/** Parses the predicate of a composite converter. */
export function parsePredicate(text: string, own: OwnFunctions = []): Expr {
  return whole(text, (tokens) => predicate(tokens, own));
}
