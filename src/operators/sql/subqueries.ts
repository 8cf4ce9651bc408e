/** Subqueries in expressions. One over tables alone is worked out in memory, and again whenever a table changes. */
import { ExpressionError, GeoweirError, RowError } from '../../model/errors.js';
import { visibleColumns, type Column } from '../../model/schema.js';
import type { Row, Value } from '../../model/value.js';
import { columnAt } from '../../query/checks/names.js';
import { unify } from '../../query/coerce.js';
import { compile } from '../../query/compile.js';
import { computedColumn } from '../../query/fields.js';
import { dynamic, node, typeInfoOf } from '../../query/nodes.js';
import { mapExpressions, nodesIn, type Select } from '../../query/sql/statement.js';
import { operation, rewrite, type Expr, type Name, type Subquery } from '../../query/tree.js';
import type { Typed, TypeInfo } from '../../query/typed.js';
import { storedForm } from '../../query/variants.js';
import { identityOf, type Identity } from '../../state/identity.js';
import { operator } from '../operator.js';
import type { Stream } from '../step.js';
import { whenChanged } from '../table-view.js';
import { allOf, conjunctsOf } from './conditions.js';
import { outerNames, ownNames, planCorrelated, type Correlated, type SubqueryPlanner } from './correlated.js';
import { isGrouped } from './grouping.js';
import { sameName, type Namespace } from './namespace.js';
import type { QueryPlanner, StaticRows } from './query-planner.js';
import { reporter } from './static-join.js';
import { hasWindowFunction } from './window-functions.js';

export interface PlannedSubquery {
  readonly text: string;
  readonly rows: StaticRows;
  /** Whether the job cannot go on if it has several rows. */
  readonly mustBeSingle: boolean;
  /** What it reads of the query around it, and what it has itself. */
  readonly outer: readonly Name[];
  readonly own: Namespace;
}

/** Plans a select's subqueries, and gives it back with expressions that read them. */
export function withSubqueries(
  written: Select,
  planner: SubqueryPlanner,
): { select: Select; planned: PlannedSubquery[] } {
  if (written.subqueries.size === 0) return { select: written, planned: [] };
  const select = withJoinsForCorrelated(written, planner);
  const bound = new Map<string, Bound>();
  const bind = (expr: Expr): Expr =>
    rewrite(expr, (found) => {
      const inner = found.kind === 'subquery' ? select.subqueries.get(found.offset) : undefined;
      if (found.kind !== 'subquery' || !inner) return undefined;
      const key = `${found.form} ${found.text}`;
      const known = bound.get(key) ?? planSubquery(found, inner, planner);
      bound.set(key, known);
      return { ...found, args: [...found.args.map(bind), ...known.outer], check: known.check };
    });
  return { select: mapExpressions(select, bind), planned: [...bound.values()] };
}

type Bound = PlannedSubquery & Pick<Subquery, 'check'>;

/** Where a name is neither a subquery's nor the outer query's, `work` fails with the advice of the subquery. */
export function withInnerAdvice<T>(planned: readonly PlannedSubquery[], work: () => T): T {
  try {
    return work();
  } catch (error) {
    if (error instanceof ExpressionError && /^There is no column (?!.*Did you mean)/.test(error.message))
      for (const { outer, own } of planned)
        for (const name of outer) if (name.offset === error.offset) own.resolve(name);
    throw error;
  }
}

function planSubquery(found: Subquery, select: Select, planner: SubqueryPlanner): Bound {
  const { form, text } = found;
  const own = ownNames(select.from, planner);
  const outer = own.relations.length === select.from.length ? outerNames(select, own) : [];
  if (outer.length === 0) {
    const rows = planner.planStatic(select);
    const answering: Correlated['answering'] = (answer) =>
      whenChanged(rows.origins, () => answer(rows.contents().rows));
    const check: Bound['check'] = (args, zone) => checkSubquery(found, { rows, answering }, args, zone);
    return { text, rows, outer, own, check, mustBeSingle: form === 'scalar' };
  }
  // The types of the outer columns are known only where the expression is checked, which can be many times.
  const plans = new Map<string, Correlated>();
  const check: Bound['check'] = (args, zone) => {
    const columns = args.slice(-outer.length).map((arg) => computedColumn('', arg));
    const types = JSON.stringify(columns);
    const plan = plans.get(types) ?? planCorrelated(select, outer, columns, planner);
    plans.set(types, plan);
    return checkSubquery(found, plan, args, zone);
  };
  const unknown = outer.map((): Column => ({ name: '', type: 'null' }));
  return {
    text,
    rows: planCorrelated(select, outer, unknown, planner).rows,
    outer,
    own,
    check,
    mustBeSingle: false,
  };
}

/** `args` are the value before `in`, and then the outer columns. */
function checkSubquery(
  { form, offset }: Subquery,
  plan: Correlated,
  args: readonly Typed[],
  zone: string,
): Typed {
  const { schema } = plan.rows;
  const outer = args.slice(form === 'in' ? 1 : 0).map(storedForm);
  const reading = (run: (...values: Value[]) => Value, info: TypeInfo, ...first: Typed[]): Typed => {
    const all = [...first, ...outer];
    return node(
      { kind: 'call', name: 'subquery', run, args: all, takesNull: all.map(() => true), volatile: true },
      info,
    );
  };
  if (form === 'exists') {
    const hasRows = plan.answering((rows) => rows.length > 0);
    return reading((...values) => hasRows(values), { type: 'boolean', offset });
  }
  const visible = visibleColumns(schema);
  if (visible.length !== 1)
    throw new ExpressionError(`This subquery must select one column, and it has ${visible.length}.`, offset);
  const [position] = visible;
  const column = columnAt(schema.columns[position], position, offset);
  if (form === 'scalar') {
    const valueOf = plan.answering((rows) => {
      if (rows.length > 1) throw new RowError(`one value is needed, and it gives ${rows.length} rows`);
      return rows.at(0)?.[position] ?? null;
    });
    const read = reading((...values) => valueOf(values), typeInfoOf(column.untyped ?? column));
    return column.untyped ? dynamic(read, column.likely) : read;
  }
  const [sought, member] = unify([args[0], column], zone, '`in`');
  const memberOf = compile(member);
  const members = plan.answering((rows) => identitiesOf(rows, memberOf));
  const isIn = (value: Value, ...values: Value[]): boolean | null => {
    const known = members(values);
    if (known.size === 0) return false;
    return value === null ? null : known.has(identityOf(value)) || (known.has(null) ? null : false);
  };
  return reading(isIn, { type: 'boolean', offset }, sought);
}

function identitiesOf(rows: readonly Row[], valueOf: (row: Row) => Value): Set<Identity> {
  const identities = new Set<Identity>();
  for (const row of rows) {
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
  { text, rows, mustBeSingle }: PlannedSubquery,
  input: Stream,
  planner: QueryPlanner,
): Stream {
  const { schema } = input;
  const description = `subquery over table ${rows.id}${rows.steps.length > 0 ? ` [${rows.steps.join('; ')}]` : ''}`;
  const look = (report: ReturnType<typeof reporter>): void => {
    const contents = rows.contents();
    if (mustBeSingle && contents.rows.length > 1) {
      throw new GeoweirError(
        'SUBQUERY_ROWS',
        `The subquery \`${text}\` must give one value, and gives ${contents.rows.length} rows. ` +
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

/** Makes a semi or an anti join of each `exists` and `in` of `where` that cannot be worked out alone, where one serves. */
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
    // Over a table, only `exists` is made a join: the value before `in` could be taken for a column of the table.
    const clashes = from.some(({ alias }) => sameName(alias, inner.from[0].alias ?? ''));
    if (planner.rowsOf(inner.from[0]) && (clashes || test.form === 'in')) return true;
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
  const own = ownNames([item], planner);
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
