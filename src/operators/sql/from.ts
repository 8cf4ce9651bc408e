import { ExpressionError } from '../../model/errors.js';
import { fullName } from '../../model/schema.js';
import { nodesOf, type FromItem, type JoinCondition, type Select } from '../../query/sql/statement.js';
import { call, operation, type Expr } from '../../query/tree.js';
import type { Stream } from '../step.js';
import { planWhere } from '../where.js';
import { isKnn, misplacedKnn } from './choosing-joins.js';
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
  /** How many items of `from` stand before it. It must wait for the full joins among those. */
  readonly sees: number;
}

interface Member {
  readonly item: FromItem;
  readonly relation: Relation;
  readonly on: readonly Condition[];
}

/**
 * Plans `from` and `where`. A stream leads, and the rest are joined to it. The conditions of inner joins and of
 * `where` are one pool, and each is tested as soon as its columns are there: one that reads a single relation,
 * before that is joined. Nothing moves past a full join, in either direction.
 */
export function planFrom(
  { from, laterals, where }: Select,
  rows: readonly Rows[],
  planner: QueryPlanner,
): Joined {
  const items = withStreamLeading(from, rows);
  const seenBy = (index: number): number => items[index].condition?.sees ?? index + 1;
  const fulls = items.flatMap(({ type }, index) => (type === 'full' ? [index] : []));
  const inner = items.flatMap((item, index) =>
    isPooled(item) && fulls.every((full) => index < seenBy(full)) ? [index] : [],
  );
  const leader = inner.find((index) => !isStatic(rows[index].stream)) ?? inner[0];
  const prefixOf = prefixer(rows[leader]);
  const relations = nameRelations(items, rows, leader, prefixOf);
  const all = new Namespace(relations);
  const staying = relations.filter((_, index) => !['semi', 'anti'].includes(items[index].type));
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
  const conditionOf = (expr: Expr, last: readonly Relation[], sees: number): Condition => {
    const owners = all.ownersOf(expr);
    return {
      expr,
      sees,
      needs: isVolatile(expr) ? [...new Set([...owners, ...last, relations[leader]])] : owners,
    };
  };

  const members = items.map((item, index): Member => {
    const relation = relations[index];
    const seen = relations
      .slice(0, item.condition?.sees)
      .filter((each) => each === relation || staying.includes(each))
      .concat(views.flatMap((view) => ((view.lateral.sees ?? index + 1) <= index ? view.relation : [])));
    const on = item.condition ? joinConditions(item, item.condition, relation, all.seeing(seen)) : [];
    return { item, relation, on: on.map((expr) => conditionOf(expr, seen, seenBy(index))) };
  });
  let pool = [
    ...members.flatMap(({ item, on }) => (isPooled(item) ? on : [])),
    ...conjunctsOf(where && names.resolve(where)).map((expr) => conditionOf(expr, filterable, items.length)),
  ];
  refuseMisplacedKnn(members, pool);

  const joined = new Set([relations[leader]]);
  /** Whether the full joins among the first `count` items have been made. */
  const isPastFulls = (count: number, next?: Relation): boolean =>
    fulls.every((full) => seenBy(full) > count || joined.has(relations[full]) || relations[full] === next);
  const isReady = ({ needs, sees }: Condition, next?: Relation): boolean =>
    needs.every((relation) => joined.has(relation) || relation === next) && isPastFulls(sees, next);
  const mayCome = ({ item, relation }: Member, index: number): boolean => {
    if (item.type !== 'full') return isPastFulls(index);
    const earlier = [
      ...relations.slice(0, seenBy(index)),
      ...views.flatMap((view) => ((view.lateral.sees ?? items.length) < seenBy(index) ? view.relation : [])),
    ];
    return earlier.every((each) => joined.has(each) || each === relation);
  };
  const take = (next?: Relation): Condition[] => {
    const ready = pool.filter((condition) => isReady(condition, next));
    pool = pool.filter((condition) => !isReady(condition, next));
    return ready;
  };
  const isLinked = ({ item, relation, on }: Member): boolean =>
    isPooled(item)
      ? pool.some((condition) => condition.needs.length > 1 && isReady(condition, relation))
      : on.every((condition) => isReady(condition, relation));

  let stream = filtered(
    relations[leader].stream,
    take().map(({ expr }) => expr),
    planner,
  );
  while (joined.size < members.length + views.length) {
    const waiting = members.filter((member, index) => !joined.has(member.relation) && mayCome(member, index));
    const linked = waiting.find(isLinked);
    // A lateral view multiplies the rows, so it comes after the joins that do not need it.
    const view = views.find(({ relation }) => !joined.has(relation));
    const isViewReady = view?.needs.every((relation) => joined.has(relation));
    if (!linked && view && isViewReady && isPastFulls(view.lateral.sees ?? items.length)) {
      stream = view.plan(stream);
      joined.add(view.relation);
    } else {
      const next = linked ?? waiting.find(({ item }) => isPooled(item)) ?? waiting[0];
      const conditions = isPooled(next.item) ? take(next.relation) : next.on;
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

/** Whether it is a plain inner join. One that chooses among a row's matches must do so before `where` is tested. */
function isPooled({ type, asof, condition }: FromItem): boolean {
  return type === 'inner' && !asof && !conjunctsOf(condition?.on).some(isKnn);
}

/** A full join is the same either way round, so one of a table to a stream is turned about. */
function withStreamLeading(items: readonly FromItem[], rows: readonly Rows[]): readonly FromItem[] {
  const [first, second] = [items[0], items.at(1)];
  if (second?.type !== 'full' || !isStatic(rows[0].stream) || isStatic(rows[1].stream)) return items;
  const { type, condition } = second;
  return items
    .with(0, { ...first, type, condition })
    .with(1, { ...second, type: 'inner', condition: undefined });
}

function refuseMisplacedKnn(members: readonly Member[], pool: readonly Condition[]): void {
  const allowed = members.flatMap(({ item: { type, asof }, on }) =>
    (type === 'inner' || type === 'left') && !asof ? (on.map(({ expr }) => expr).find(isKnn) ?? []) : [],
  );
  const misplaced = [...pool, ...members.flatMap(({ on }) => on)]
    .flatMap(({ expr }) => nodesOf(expr).filter(isKnn))
    .find((node) => !allowed.includes(node));
  if (misplaced) throw misplacedKnn(misplaced);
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

function joinConditions(
  { type, asof }: FromItem,
  { on, using }: JoinCondition,
  own: Relation,
  names: Namespace,
): Expr[] {
  const others = names.seeing(names.relations.filter((relation) => relation !== own));
  const comparisons = using.map((name, place) => {
    const [theirs, ours] = [others.resolve(name), names.seeing([own]).resolve(name)];
    const column = names.columnAt(ours);
    if (column) own.merged.add(column);
    if (type === 'full') others.replacePlainName(name, call('coalesce', [theirs, ours], name.offset));
    return operation(asof && place === using.length - 1 ? '>=' : '=', [theirs, ours], name.offset);
  });
  return [...comparisons, ...conjunctsOf(on && names.resolve(on))];
}

function filtered(stream: Stream, conditions: readonly Expr[], planner: QueryPlanner): Stream {
  const condition = allOf(conditions);
  return condition ? planWhere(condition, stream, planner) : stream;
}

function planJoin(
  left: Stream,
  { item: { type, asof, condition: written }, relation }: Member,
  conditions: readonly Condition[],
  names: Namespace,
  planner: QueryPlanner,
): Stream {
  // A full join keeps the rows that such a condition would drop.
  const isOwn = ({ expr, needs }: Condition): boolean =>
    type !== 'full' && !isKnn(expr) && needs.length === 1 && needs[0] === relation;
  const own = conditions.filter(isOwn).map(({ expr }) => names.local(expr));
  const right = filtered(relation.stream, own, planner);
  const sideOf: SideOf = (expr) => {
    const owners = names.ownersOf(expr);
    if (isVolatile(expr)) return 'both';
    if (!owners.includes(relation)) return owners.length === 0 ? 'neither' : 'left';
    return owners.length === 1 ? 'right' : 'both';
  };
  const rest = conditions.filter((condition) => !isOwn(condition)).map(({ expr }) => expr);
  const join = {
    type,
    asof,
    keepMs: written?.keepMs,
    alias: relation.prefix ?? '',
    conditions: rest,
    sideOf,
  };
  if (isStatic(right)) return planStaticJoin(join, left, right, planner);
  return planSqlStreamJoin(join, left, right, planner);
}
