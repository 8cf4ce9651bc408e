import { checkEmbeddedCrs } from '../../geo/embedded-crs.js';
import { parseWkt } from '../../geo/wkt.js';
import { ExpressionError, RowError } from '../../model/errors.js';
import { DEEPEST_NESTING, matchAt, numberLiteral, type Tokens } from '../tokens.js';
import { literal, type Literal, type Name } from '../tree.js';

const WKT_START =
  /(?:SRID\s*=\s*\d+\s*;\s*)?(?:GEOMETRYCOLLECTION|(?:MULTI)?(?:POINT|LINESTRING|POLYGON))(?:\s*(?:ZM|Z|M))?(?:\s*\(|\s+EMPTY\b)/iy;

/** Reads well-known text that stands in the filter with no quotes, if some comes next. */
export function acceptGeometry(tokens: Tokens): Literal | undefined {
  const { text } = tokens;
  const { offset } = tokens.peek();
  const start = matchAt(WKT_START, text, offset);
  if (!start) return undefined;
  let end = offset + start.length;
  for (let open = start.endsWith('(') ? 1 : 0; open > 0 && end < text.length; end++)
    open += text[end] === '(' ? 1 : text[end] === ')' ? -1 : 0;
  tokens.seek(end);
  try {
    return literal(checkEmbeddedCrs(parseWkt(text.slice(offset, end))), 'geometry', offset);
  } catch (error) {
    if (!(error instanceof RowError)) throw error;
    throw new ExpressionError(`This is not a geometry: ${error.message}.`, offset);
  }
}

/** Reads a number, text or boolean, if one comes next. */
export function acceptScalar(tokens: Tokens): Literal | undefined {
  const { kind, key, offset } = tokens.peek();
  if (kind === 'string') return literal(tokens.next().text, 'string', offset);
  if (kind === 'number') return numberLiteral(tokens.next().text, offset);
  if (tokens.acceptOneOf(['true', 'false'])) return literal(key === 'true', 'boolean', offset);
  if ((key !== '-' && key !== '+') || tokens.peek(1).kind !== 'number') return undefined;
  return numberLiteral(tokens.next().text + tokens.next().text, offset);
}

/** A name whose dots may lead to a joined column, or into a map. */
export function nameOf(text: string, offset: number): Name {
  const parts = text.split('.');
  if (parts.length <= DEEPEST_NESTING) return { kind: 'name', parts, offset };
  throw new ExpressionError(`The name has more than ${DEEPEST_NESTING} parts.`, offset);
}
