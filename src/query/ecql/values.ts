import { ExpressionError } from '../../model/errors.js';
import { suggest } from '../../model/suggest.js';
import { nameOf } from '../cql/literals.js';
import { matchAt, type Tokens } from '../tokens.js';
import { literal, type Expr } from '../tree.js';
import { ecqlCall } from './functions/library.js';

/** GeoMesa's statute mile is the US survey mile. */
const metresPer = new Map([
  ['meters', 1],
  ['metres', 1],
  ['kilometers', 1000],
  ['kilometres', 1000],
  ['feet', 0.3048],
  ['statute miles', 1609.347],
  ['nautical miles', 1852],
]);

/** Reads `50, meters`, as metres. */
export function readDistance(tokens: Tokens): Expr {
  const amount = tokens.expectKind('number', 'a distance, such as `50, meters`');
  if (!tokens.accept(',')) throw tokens.unexpected('a unit, as in `50, meters`');
  const { key, offset } = tokens.expectKind('word', 'a unit, such as `meters`');
  const unit = tokens.accept('miles') ? `${key} miles` : key;
  const size = metresPer.get(unit);
  if (size === undefined)
    throw new ExpressionError(
      `There is no unit \`${unit}\`. ${suggest(unit, [...metresPer.keys()])}`,
      offset,
    );
  return literal(Number(amount.text) * size, 'double', amount.offset);
}

/** Reads a DE-9IM pattern, which needs no quotes. */
export function readRelatePattern(tokens: Tokens): Expr {
  const { kind, text, offset, end } = tokens.peek();
  const pattern = kind === 'string' ? text : matchAt(/[\w*]*/y, tokens.text, offset);
  if (!/^[TF*012]{9}$/i.test(pattern))
    throw new ExpressionError(
      'A pattern is nine of `T`, `F`, `*`, `0`, `1` and `2`, such as T*F**F***.',
      offset,
    );
  tokens.seek(kind === 'string' ? end : offset + pattern.length);
  return literal(pattern.toUpperCase(), 'string', offset);
}

/** An attribute, less any namespace, or a JSON path whose first step is an attribute. */
export function attribute(text: string, isQuoted: boolean, offset: number): Expr {
  const path = /^\$(?:\.([^.[]+)|\['([^']*)'\])/.exec(text);
  if (!path) return nameOf(isQuoted ? text : text.slice(text.lastIndexOf(':') + 1), offset);
  const column: Expr = { kind: 'name', parts: [path.at(1) ?? path[2]], offset };
  return ecqlCall('jsonPath', [column, literal(`$${text.slice(path[0].length)}`, 'string', offset)], offset);
}
