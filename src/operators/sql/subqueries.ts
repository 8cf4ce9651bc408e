/** Subqueries in expressions. One over tables alone is worked out in memory, and again whenever a table changes. */
import { ExpressionError, GeoweirError, RowError } from '../../model/errors.js';
import { visibleColumns } from '../../model/schema.js';
import type { Value } from '../../model/value.js';
import { columnAt } from '../../query/checks/names.js';
import { unify } from '../../query/coerce.js';
import { compile } from '../../query/compile.js';
import { dynamic, node, typeInfoOf } from '../../query/nodes.js';
import { mapExpressions, nodesIn, type FromItem, type Select } from '../../query/sql/statement.js';
import { operation, rewrite, type Expr, type Subquery } from '../../query/tree.js';
import type { Run, Typed, TypeInfo } from '../../query/typed.js';
import { identityOf, type Identity } from '../../state/identity.js';
import { operator } from '../operator.js';
import type { Stream } from '../step.js';
import { whenChanged } from '../table-view.js';
import { allOf, conjunctsOf } from './conditions.js';
import { isGrouped } from './grouping.js';
import { Namespace, type Rows } from './namespace.js';
import type { QueryPlanner, StaticRows } from './query-planner.js';
import { reporter } from './static-join.js';
import { hasWindowFunction } from './window-functions.js';

export interface SubqueryPlanner {
  /** Throws if the query reads a stream, or a column that is not its own. */
  planStatic(select: Select): StaticRows;
  /** The columns of an item of `from`, if it reads tables alone. */
  rowsOf(item: FromItem): Rows | undefined;
}

export interface PlannedSubquery {
  readonly node: Subquery;
  readonly rows: StaticRows;
}

/** Plans a select's subqueries, and gives it back with expressions that read them. */
export function withSubqueries(
  written: Select,
  planner: SubqueryPlanner,
): { select: Select; planned: PlannedSubquery[] } {
  if (written.subqueries.size === 0) return { select: written, planned: [] };
  const select = withJoinsForCorrelated(written, planner);
  const planned = new Map<string, PlannedSubquery>();
  const bind = (expr: Expr): Expr =>
    rewrite(expr, (found) => {
      const inner = found.kind === 'subquery' ? select.subqueries.get(found.offset) : undefined;
      if (found.kind !== 'subquery' || !inner) return undefined;
      const key = `${found.form} ${found.text}`;
      const { rows } = planned.get(key) ?? { rows: planAlone(inner, planner) };
      planned.set(key, { node: found, rows });
      return { ...found, args: found.args.map(bind), check: checkerOf(found, rows) };
    });
  return { select: mapExpressions(select, bind), planned: [...planned.values()] };
}

function planAlone(select: Select, planner: SubqueryPlanner): StaticRows {
  try {
    return planner.planStatic(select);
  } catch (error) {
    if (!(error instanceof ExpressionError) || !error.message.startsWith('There is no column')) throw error;
    const advice = 'To read the columns of the query around it, make this subquery a join.';
    throw new ExpressionError(`${error.message} ${advice}`, error.offset);
  }
}

function checkerOf({ form, offset }: Subquery, rows: StaticRows): Subquery['check'] {
  const reading = (run: Run, args: readonly Typed[], info: TypeInfo): Typed =>
    node({ kind: 'call', name: 'subquery', run, args, takesNull: [true], volatile: true }, info);
  if (form === 'exists')
    return () => reading(() => rows.contents().rows.length > 0, [], { type: 'boolean', offset });

  const visible = visibleColumns(rows.schema);
  if (visible.length !== 1)
    throw new ExpressionError(`This subquery must select one column, and it has ${visible.length}.`, offset);
  const [position] = visible;
  const column = columnAt(rows.schema.columns[position], position, offset);
  if (form === 'scalar') {
    const value = (): Value => rows.contents().rows.at(0)?.[position] ?? null;
    const read = reading(value, [], typeInfoOf(column.untyped ?? column));
    return () => (column.untyped ? dynamic(read, column.likely) : read);
  }
  return ([operand], zone) => {
    const [sought, member] = unify([operand, column], zone, '`in`');
    const members = whenChanged(rows.origins, () => identitiesOf(rows, member));
    const isIn = (value: Value): boolean | null => {
      const known = members();
      if (known.size === 0) return false;
      return value === null ? null : known.has(identityOf(value)) || (known.has(null) ? null : false);
    };
    return reading(isIn, [sought], { type: 'boolean', offset });
  };
}

function identitiesOf(rows: StaticRows, member: Typed): Set<Identity> {
  const valueOf = compile(member);
  const identities = new Set<Identity>();
  for (const row of rows.contents().rows) {
    try {
      identities.add(identityOf(valueOf(row)));
    } catch (error) {
      // Text that is no number, say, equals no number.
      if (!(error instanceof RowError)) throw error;
    }
  }
  return identities;
}

/**
 * Passes rows on as they are, once it has looked at a subquery for them: it reports the rows of its tables that failed,
 * and stops the job where one value is needed and there are several.
 */
export function planSubqueryCheck(
  { node: found, rows }: PlannedSubquery,
  input: Stream,
  planner: QueryPlanner,
): Stream {
  const { schema } = input;
  const description = `subquery over table ${rows.id}${rows.steps.length > 0 ? ` [${rows.steps.join('; ')}]` : ''}`;
  const look = (report: ReturnType<typeof reporter>): void => {
    const contents = rows.contents();
    if (found.form === 'scalar' && contents.rows.length > 1) {
      throw new GeoweirError(
        'SUBQUERY_ROWS',
        `The subquery \`${found.text}\` must give one value, and gives ${contents.rows.length} rows. ` +
          'Sum them up, add `limit 1`, or test with `in`.',
      );
    }
    report(contents);
  };
  return planner.add(
    {
      inputs: [input],
      schema,
      description,
      operator: (context) =>
        operator(schema, (output) => {
          const report = reporter(context);
          const lookIfChanged = whenChanged(rows.origins, () => look(report));
          return {
            batch(batch) {
              lookIfChanged();
              output.batch(batch);
            },
            watermark(time) {
              lookIfChanged();
              output.watermark(time);
            },
          };
        }),
    },
    rows,
  );
}

/** Makes a semi or an anti join of each `exists` and `in` of `where` whose subquery cannot be worked out alone. */
function withJoinsForCorrelated(select: Select, planner: SubqueryPlanner): Select {
  if (select.from.length === 0) return select;
  const from = [...select.from];
  const subqueries = new Map(select.subqueries);
  const kept = conjunctsOf(select.where).filter((condition) => {
    const isNegated = condition.kind === 'operation' && condition.operator === 'not';
    const test = isNegated ? condition.args[0] : condition;
    if (test.kind !== 'subquery' || test.form === 'scalar') return true;
    const inner = select.subqueries.get(test.offset);
    if (!inner || !isFilterOfOneItem(inner, test) || standsAlone(inner, planner)) return true;
    const on = joinCondition(inner, test, isNegated, planner);
    const joined = { on, using: [], sees: from.length + 1 };
    from.push({ ...inner.from[0], type: isNegated ? 'anti' : 'semi', condition: joined });
    for (const [offset, query] of inner.subqueries) subqueries.set(offset, query);
    return false;
  });
  return from.length === select.from.length ? select : { ...select, from, where: allOf(kept), subqueries };
}

function isFilterOfOneItem(select: Select, { form }: Subquery): boolean {
  const { items, from, laterals, where, qualify, limit, skip } = select;
  const selects = form === 'exists' || (items.length === 1 && items[0].kind === 'value');
  const reshapes = isGrouped(select) || nodesIn(select).some(hasWindowFunction) || (qualify ?? limit ?? skip);
  return selects && from.length === 1 && laterals.length === 0 && where !== undefined && !reshapes;
}

function standsAlone(select: Select, planner: SubqueryPlanner): boolean {
  try {
    planner.planStatic(select);
    return true;
  } catch (error) {
    if (error instanceof ExpressionError) return false;
    throw error;
  }
}

/** Inside a subquery, a name means the subquery's own column first. `not in` also fails where either side is null. */
function joinCondition(
  inner: Select,
  test: Subquery,
  isNegated: boolean,
  planner: SubqueryPlanner,
): Expr | undefined {
  const [[item], [selected]] = [inner.from, inner.items];
  const { alias } = item;
  const rows = planner.rowsOf(item);
  const own = new Namespace(rows ? [{ ...rows, alias, prefix: undefined, merged: new Set() }] : []);
  const qualified = (expr: Expr): Expr =>
    rewrite(expr, (found) =>
      found.kind === 'name' && alias !== undefined && own.has(found)
        ? { ...found, parts: [alias, ...found.parts] }
        : undefined,
    );
  const conditions = conjunctsOf(inner.where).map(qualified);
  if (test.form !== 'in' || selected.kind !== 'value') return allOf(conditions);
  const sides = [test.args[0], qualified(selected.expr)];
  const equal = operation('=', sides, test.offset);
  const unknown = sides.map((side) => operation('is null', [side], test.offset));
  return allOf([...conditions, isNegated ? operation('or', [equal, ...unknown], test.offset) : equal]);
}
