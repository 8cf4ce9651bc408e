import { ExpressionError } from '../../model/errors.js';
import { fullName, matchColumns, visibleColumns, type Column, type Schema } from '../../model/schema.js';
import { nearestName, suggest } from '../../model/suggest.js';
import type { Value } from '../../model/value.js';
import { coerce, coercionCost, described } from '../coerce.js';
import { apply, constant, dynamic } from '../nodes.js';
import { quoteText } from '../print.js';
import type { Scope } from '../scope.js';
import type { Name } from '../tree.js';
import type { Typed } from '../typed.js';

/** An item of a list, from 0, or an entry of a map. One that is not there is null. */
export function checkIndex(container: Typed, key: Typed, offset: number, zone: string): Typed {
  const fits = (type: 'list' | 'map'): boolean => coercionCost(container, type) !== undefined;
  if (fits('list') && (key.type !== 'string' || !fits('map'))) {
    const args = [coerce(container, 'list', zone, '`[]`'), coerce(key, 'int', zone, "A list's index")];
    const type = container.element ?? 'null';
    const item = apply('[]', (list: Value[], index: number) => list[index] ?? null, args, { type, offset });
    return container.element ? item : dynamic(item, container.likely?.item);
  }
  if (!fits('map'))
    throw new ExpressionError(`Only a list or a map has parts, and this is ${described(container)}.`, offset);
  const args = [coerce(container, 'map', zone, '`[]`'), coerce(key, 'string', zone, "A map's key")];
  const entry = (map: Map<string, Value>, name: string): Value => map.get(name) ?? null;
  const { members, item } = container.likely ?? {};
  const member = key.kind === 'constant' ? members?.find(({ name }) => name === key.value) : undefined;
  return dynamic(apply('[]', entry, args, { type: 'null', offset }), member ?? item);
}

/** Reads the column at this position in the row. */
export function columnAt(column: Column, index: number, offset: number): Typed {
  const { type, inferred, wide, readsAs, zone = 'UTC' } = column;
  const likely = column.members || column.item ? column : column.likely;
  if (column.variant) return dynamic({ kind: 'column', index, type: 'null', offset }, likely);
  return {
    kind: 'column',
    index,
    type,
    offset,
    ...(inferred && type === 'long' && { inferred, wide }),
    ...(type === 'date' && { zone }),
    ...(readsAs && { readsAs }),
    ...(likely && { likely }),
  };
}

function isOpen({ open = [], columns }: Schema, parts: readonly string[]): boolean {
  const first = parts.length > 1 ? parts[0].toLowerCase() : '';
  if (open.some((alias) => alias.toLowerCase() === first)) return true;
  return open.includes('') && !columns.some(({ alias }) => alias?.toLowerCase() === first);
}

function unknownColumn({ parts, offset }: Name, schema: Schema): ExpressionError {
  const name = parts.join('.');
  const names = visibleColumns(schema).map((index) => fullName(schema.columns[index]));
  const mayBeText = parts.length === 1 && nearestName(name, names) === undefined;
  const asText = mayBeText ? ` If it is text, write ${quoteText(name)}.` : '';
  return new ExpressionError(`There is no column \`${name}\`. ${suggest(name, names)}${asText}`, offset);
}

/** The longest run of leading parts that names a column is that column. The rest are keys into it. */
export function checkName(expr: Name, scope: Scope, zone: string): Typed {
  const { parts, offset } = expr;
  const { columns } = scope.schema;
  const mostParts = columns.reduce((most, column) => Math.max(most, fullName(column).split('.').length), 1);
  for (let count = Math.min(parts.length, mostParts); count > 0; count--) {
    const name = parts.slice(0, count).join('.');
    const matches = matchColumns(columns, name);
    if (matches.length > 1) {
      const choices = matches.map((index) => `\`${fullName(columns[index])}\``).join(' or ');
      throw new ExpressionError(`\`${name}\` could be ${choices}. Match the letter case of one.`, offset);
    }
    if (matches.length === 0) continue;
    const [index] = matches;
    const column = columnAt(columns[index], index, offset);
    if (count < parts.length && coercionCost(column, 'map') === undefined) break;
    scope.use(index);
    const step = (map: Typed, key: string): Typed =>
      checkIndex(map, constant(key, 'string', offset), offset, zone);
    return parts.slice(count).reduce(step, column);
  }
  if (isOpen(scope.schema, parts)) return constant(null, 'null', offset);
  throw unknownColumn(expr, scope.schema);
}
