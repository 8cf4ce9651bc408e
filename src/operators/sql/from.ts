import { ExpressionError, UsageError } from '../../model/errors.js';
import { fullName } from '../../model/schema.js';
import type { FromItem, JoinCondition, Select } from '../../query/sql/statement.js';
import { operation, type Expr } from '../../query/tree.js';
import type { Stream } from '../step.js';
import { planWhere } from '../where.js';
import { allOf, conjunctsOf, isVolatile, type SideOf } from './conditions.js';
import { lateralView, type LateralView } from './laterals.js';
import { Namespace, sameName, visibleIn, type Relation, type Rows } from './namespace.js';
import { inQuery, isStatic, type QueryPlanner } from './query-planner.js';
import { planSqlStreamJoin } from './stream-join.js';
import { planStaticJoin } from './static-join.js';

export interface Joined {
  readonly stream: Stream;
  readonly names: Namespace;
}

/** One of the conditions that `and` joins. */
interface Condition {
  readonly expr: Expr;
  /** The relations that must be there before it is tested. */
  readonly needs: readonly Relation[];
}

interface Member {
  readonly item: FromItem;
  readonly relation: Relation;
  readonly on: readonly Condition[];
}

/**
 * Plans `from` and `where`. A stream leads, and the rest are joined to it. The conditions of inner joins and of
 * `where` are one pool, and each is tested as soon as its columns are there: one that reads a single relation,
 * before that is joined.
 */
export function planFrom(
  { from: items, laterals, where }: Select,
  rows: readonly Rows[],
  planner: QueryPlanner,
): Joined {
  const inner = items.flatMap(({ type }, index) => (type === 'inner' ? [index] : []));
  const leader = inner.find((index) => !isStatic(rows[index].stream)) ?? inner[0];
  const prefixOf = prefixer(rows[leader]);
  const relations = nameRelations(items, rows, leader, prefixOf);
  const all = new Namespace(relations);
  const staying = relations.filter(
    (_, index) => items[index].type === 'inner' || items[index].type === 'left',
  );
  const views: LateralView[] = [];
  /** What can be named by something that stands after the first `count` items. */
  const before = (count = items.length): Relation[] =>
    relations
      .slice(0, count)
      .flatMap((relation, index) => [
        ...(staying.includes(relation) ? [relation] : []),
        ...views
          .filter(({ lateral }) => (lateral.sees ?? items.length) === index + 1)
          .map((view) => view.relation),
      ]);
  for (const lateral of laterals) {
    const { alias, call, sees } = lateral;
    if (alias !== undefined && [...relations, ...before()].some((other) => sameName(other.alias, alias)))
      throw namedTwice(alias, call.offset);
    views.push(lateralView(lateral, prefixOf(alias ?? call.name), all.seeing(before(sees)), planner));
  }
  const names = all.seeing(before());
  const filterable = [
    ...relations,
    ...views.flatMap((view) => (view.lateral.isSelected ? [] : view.relation)),
  ];
  const conditionOf = (expr: Expr, last: readonly Relation[]): Condition => {
    const owners = all.ownersOf(expr);
    return { expr, needs: isVolatile(expr) ? [...new Set([...owners, ...last, relations[leader]])] : owners };
  };

  const members = items.map((item, index): Member => {
    const relation = relations[index];
    const seen = relations
      .slice(0, item.condition?.sees)
      .filter((each) => each === relation || staying.includes(each))
      .concat(views.flatMap((view) => ((view.lateral.sees ?? index + 1) <= index ? view.relation : [])));
    const on = item.condition ? joinConditions(item.condition, relation, all.seeing(seen)) : [];
    return { item, relation, on: on.map((expr) => conditionOf(expr, seen)) };
  });
  let pool = [
    ...members.flatMap(({ item, on }) => (item.type === 'inner' ? on : [])),
    ...conjunctsOf(where && names.resolve(where)).map((expr) => conditionOf(expr, filterable)),
  ];

  const joined = new Set([relations[leader]]);
  const isReady = ({ needs }: Condition, next?: Relation): boolean =>
    needs.every((relation) => joined.has(relation) || relation === next);
  const take = (next?: Relation): Condition[] => {
    const ready = pool.filter((condition) => isReady(condition, next));
    pool = pool.filter((condition) => !isReady(condition, next));
    return ready;
  };
  const isLinked = ({ item, relation, on }: Member): boolean =>
    item.type === 'inner'
      ? pool.some((condition) => condition.needs.length > 1 && isReady(condition, relation))
      : on.every((condition) => isReady(condition, relation));

  let stream = filtered(
    relations[leader].stream,
    take().map(({ expr }) => expr),
    planner,
  );
  while (joined.size < members.length + views.length) {
    const waiting = members.filter(({ relation }) => !joined.has(relation));
    const linked = waiting.find(isLinked);
    // A lateral view multiplies the rows, so it comes after the joins that do not need it.
    const view = views.find(({ relation }) => !joined.has(relation));
    if (!linked && view?.needs.every((relation) => joined.has(relation))) {
      stream = view.plan(stream);
      joined.add(view.relation);
    } else {
      const next = linked ?? waiting.find(({ item }) => item.type === 'inner') ?? waiting[0];
      const conditions = next.item.type === 'inner' ? take(next.relation) : next.on;
      const left = stream;
      stream = inQuery(next.item.offset, () => planJoin(left, next, conditions, all, planner));
      joined.add(next.relation);
    }
    stream = filtered(
      stream,
      take().map(({ expr }) => expr),
      planner,
    );
  }
  return { stream, names };
}

/** Gives each relation but the leader a prefix for its columns, which no other has and no column begins with. */
function prefixer(leader: Rows): (alias: string) => string {
  const { open = [] } = leader.stream.schema;
  const taken = new Set(
    [...visibleIn(leader).map(fullName), ...open].map((name) => name.split('.')[0].toLowerCase()),
  );
  return (alias) => {
    const wanted = alias.replaceAll('.', '_');
    let prefix = wanted;
    for (let count = 2; taken.has(prefix.toLowerCase()); count++) prefix = `${wanted}_${count}`;
    taken.add(prefix.toLowerCase());
    return prefix;
  };
}

function namedTwice(alias: string, offset: number): ExpressionError {
  return new ExpressionError(`\`${alias}\` is here twice. Give each its own name with \`as\`.`, offset);
}

function nameRelations(
  items: readonly FromItem[],
  rows: readonly Rows[],
  leader: number,
  prefixOf: (alias: string) => string,
): Relation[] {
  return items.map(({ alias, offset }, index) => {
    if (alias !== undefined && items.findIndex((other) => sameName(other.alias, alias)) < index)
      throw namedTwice(alias, offset);
    const prefix = index === leader ? undefined : prefixOf(alias ?? 'subquery');
    return { ...rows[index], alias, prefix, merged: new Set() };
  });
}

function joinConditions({ on, using }: JoinCondition, own: Relation, names: Namespace): Expr[] {
  const others = names.seeing(names.relations.filter((relation) => relation !== own));
  const equalities = using.map((name) => {
    const [theirs, ours] = [others.resolve(name), names.seeing([own]).resolve(name)];
    const column = names.columnAt(ours);
    if (column) own.merged.add(column);
    return operation('=', [theirs, ours], name.offset);
  });
  return [...equalities, ...conjunctsOf(on && names.resolve(on))];
}

function filtered(stream: Stream, conditions: readonly Expr[], planner: QueryPlanner): Stream {
  const condition = allOf(conditions);
  return condition ? planWhere(condition, stream, planner) : stream;
}

function planJoin(
  left: Stream,
  { item: { type, asof }, relation }: Member,
  conditions: readonly Condition[],
  names: Namespace,
  planner: QueryPlanner,
): Stream {
  if (type === 'full' || asof) throw new UsageError(`There is no \`${asof ? 'asof' : 'full'} join\`.`);
  const isOwn = ({ needs }: Condition): boolean => needs.length === 1 && needs[0] === relation;
  const own = conditions.filter(isOwn).map(({ expr }) => names.local(expr));
  const right = filtered(relation.stream, own, planner);
  const sideOf: SideOf = (expr) => {
    const owners = names.ownersOf(expr);
    if (isVolatile(expr)) return 'both';
    if (!owners.includes(relation)) return owners.length === 0 ? 'neither' : 'left';
    return owners.length === 1 ? 'right' : 'both';
  };
  const rest = conditions.filter((condition) => !isOwn(condition)).map(({ expr }) => expr);
  const join = { type, alias: relation.prefix ?? '', conditions: rest, sideOf };
  if (isStatic(right)) return planStaticJoin(join, left, right, planner);
  return planSqlStreamJoin(join, left, right, planner);
}
