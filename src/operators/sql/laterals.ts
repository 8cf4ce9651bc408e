/** `lateral view`, and `explode` in a select list, which is a lateral view with no name. */
import { ExpressionError } from '../../model/errors.js';
import type { Column, Schema } from '../../model/schema.js';
import { generators } from '../../query/sql/generators.js';
import { nodesOf, type Lateral, type Select, type SelectItem } from '../../query/sql/statement.js';
import type { Call, Expr } from '../../query/tree.js';
import type { Stream } from '../step.js';
import { checkCollection, columnOfPart, planUnnest, type ItemPart } from '../unnest.js';
import { isGrouped } from './grouping.js';
import { sameName, type Namespace, type Relation } from './namespace.js';
import { inQuery, type QueryPlanner } from './query-planner.js';

/** Spark's names for the columns that a query does not name. */
const LIST_NAMES = { position: 'pos', key: 'key', item: 'col' };
const MAP_NAMES = { ...LIST_NAMES, item: 'value' };

export interface LateralView {
  readonly lateral: Lateral;
  /** The columns that it adds. */
  readonly relation: Relation;
  /** The relations that must be there first. */
  readonly needs: readonly Relation[];
  plan(input: Stream): Stream;
}

/** Moves each generator of the select list to the lateral views, and leaves a `*` of its columns in its place. */
export function withGeneratorsMoved(select: Select): Select {
  const isGenerator = (expr: Expr): expr is Call =>
    expr.kind === 'call' && generators.has(expr.name) && !expr.declaration;
  const laterals = [...select.laterals];
  const items = select.items.map((item): SelectItem => {
    if (item.kind === 'star') return item;
    const { expr, alias, aliases } = item;
    const inner = nodesOf(expr).slice(1).find(isGenerator);
    if (inner) throw misplaced(inner, 'inside an expression');
    if (!isGenerator(expr)) {
      if (!aliases) return item;
      throw new ExpressionError('Only `explode` and `posexplode` take a list of names.', expr.offset);
    }
    if (isGrouped(select)) throw misplaced(expr, 'beside `group by` or an aggregate');
    const columns = aliases ?? (alias === undefined ? [] : [alias]);
    const qualifier = `#${expr.name}${laterals.length}`;
    laterals.push({ call: expr, outer: false, alias: qualifier, columns, isSelected: true });
    return { kind: 'star', qualifier, offset: expr.offset };
  });
  return { ...select, items, laterals };
}

function misplaced({ name, offset }: Call, place: string): ExpressionError {
  const advice = `Write \`from ... lateral view ${name}(...) as item\`, and use \`item\`.`;
  return new ExpressionError(`\`${name}\` cannot stand ${place}. ${advice}`, offset);
}

/** Types a lateral view over the relations that it can name. `prefix` goes before its columns in the joined row. */
export function lateralView(
  lateral: Lateral,
  prefix: string,
  names: Namespace,
  planner: QueryPlanner,
): LateralView {
  const { call, alias, columns: given, isSelected } = lateral;
  const kind = generators.get(call.name);
  if (!kind) throw new ExpressionError('A lateral view needs `explode` or `posexplode`.', call.offset);
  if (call.args.length !== 1 || call.distinct)
    throw new ExpressionError(`\`${call.name}\` takes one list or map.`, call.offset);
  const expr = names.resolve(call.args[0]);
  const leading: ItemPart[] = kind.hasPosition ? ['position'] : [];
  const check = (schema: Schema): ReturnType<typeof checkCollection> =>
    checkCollection(expr, planner.scope(schema), `\`${call.name}\``, given.length === leading.length + 2);

  const collection = check(joinedSchema(names.relations, planner));
  const isMap = collection.type === 'map';
  const parts: ItemPart[] = [...leading, ...(isMap ? ['key' as const] : []), 'item'];
  const usual = parts.map((part) => (isMap ? MAP_NAMES : LIST_NAMES)[part]);
  if (given.length > 0 && given.length !== parts.length) {
    const written = parts.length > 1 && isSelected ? `(${usual.join(', ')})` : usual.join(', ');
    const count = parts.length === 1 ? 'one column' : `${parts.length} columns`;
    throw new ExpressionError(`This \`${call.name}\` gives ${count}. Write \`as ${written}\`.`, call.offset);
  }
  const twice = given.find((name, index) => given.findIndex((other) => sameName(other, name)) < index);
  if (twice !== undefined) throw new ExpressionError(`\`${twice}\` is here twice.`, call.offset);

  const columns = parts.map((part, i) => columnOfPart(part, given.at(i) ?? usual[i], collection));
  const stream = { id: prefix, schema: { columns }, bounded: true };
  // Those of the select list are not among the columns that `*` or a plain name finds.
  const merged = new Set<Column>(isSelected ? columns : []);
  return {
    lateral,
    relation: { stream, omitted: [], whole: false, alias, prefix, merged },
    needs: names.ownersOf(expr),
    plan(input) {
      const added = planner.aliased(columns, prefix).map((column, i) => ({ part: parts[i], column }));
      const unnest = { expr, collection: check(input.schema), added, outer: kind.outer || lateral.outer };
      return inQuery(call.offset, () => planUnnest(unnest, input, planner));
    },
  };
}

/** The columns of the relations, as they are called once joined. */
function joinedSchema(relations: readonly Relation[], planner: QueryPlanner): Schema {
  return {
    columns: relations.flatMap(({ stream: { schema }, prefix }) =>
      prefix === undefined ? schema.columns : planner.aliased(schema.columns, prefix),
    ),
    open: relations.flatMap(({ stream: { schema }, prefix }) => (schema.open?.length ? (prefix ?? '') : [])),
  };
}
