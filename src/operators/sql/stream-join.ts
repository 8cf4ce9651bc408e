import { isEmpty } from '../../geo/envelope.js';
import { ExpressionError, UsageError } from '../../model/errors.js';
import { Point } from '../../model/geometry.js';
import type { Type } from '../../model/schema.js';
import { isGeometry, type Row, type Value } from '../../model/value.js';
import { checkAs, checkExpression, type Scope } from '../../query/check.js';
import { compile } from '../../query/compile.js';
import { printExpression } from '../../query/print.js';
import type { Expr } from '../../query/tree.js';
import { hashableKeys, ofRightRow } from '../join/equal-keys.js';
import { planFullStreamJoin } from '../join/full-stream-join.js';
import { planKeyJoin, type KeyJoin } from '../join/key-join.js';
import { pairSchema } from '../join/pairs.js';
import { planStreamJoin, type StreamJoin } from '../join/stream-join.js';
import { apartAtMost, between } from '../join/time-span.js';
import { rowByRow } from '../row-by-row.js';
import type { Stream } from '../step.js';
import { asofOf, knnOf, type Knn } from './choosing-joins.js';
import { allOf, equalKeysIn } from './conditions.js';
import { isStatic, type QueryPlanner } from './query-planner.js';
import { radiusReader } from './spatial-lookup.js';
import { findSpatialMatch } from './spatial-match.js';
import type { SqlJoin } from './static-join.js';
import { clockOf, timeBounds, type Clock, type TimeBounds } from './time-bound.js';

/** The geometry that one side's rows are matched on: a column of the pair, or else a hidden column to be computed. */
type MatchColumn =
  number | { readonly type: Type; readonly description: string; readonly of: (pair: Row) => Value };

/** How the join finds the rows that may match by their geometries. */
interface Nearness extends Pick<StreamJoin, 'within' | 'on' | 'nearest'> {
  readonly columns: readonly MatchColumn[];
  /** What those must still be tested for. */
  readonly conditions: readonly Expr[];
}

const ORIGIN = new Point(0, 0);

/** Nothing on the earth is farther apart. */
const FARTHEST_METRES = 20_004_000;

const NEEDS_A_BOUND =
  'A join of two streams needs a bound on their event times, or it would keep every row for ever. Add one, such as ' +
  '`b.time between a.time - interval 2 minutes and a.time + interval 2 minutes`, or end the condition with ' +
  '`keep for interval 1 day` or `keep for ever`, or list reference data under `tables`.';

/** Joins two streams by the `join` step's operators: by geometry if the time is bounded, and otherwise by key. */
export function planSqlStreamJoin(join: SqlJoin, left: Stream, right: Stream, planner: QueryPlanner): Stream {
  const { type, alias, keepMs, sideOf } = join;
  if (isStatic(left)) {
    throw new UsageError(
      'This join would have each row of a table wait for the whole of a stream. Keep the rows of the stream instead, or use an inner join.',
    );
  }
  const scope = planner.scope(pairSchema(left.schema, right.schema, { alias }, planner));
  const knn = knnOf(join);
  const conditions = join.conditions.filter((condition) => condition !== knn?.condition);
  for (const condition of conditions) checkAs(condition, scope, 'boolean');
  const clock = clockOf(left.schema, right.schema, scope);
  const written = timeBounds(conditions, clock);
  const [beforeMs, afterMs] = [written.beforeMs, written.afterMs].map((ms) =>
    Math.max(0, Math.min(ms, keepMs ?? Infinity)),
  );
  const gapMs = Math.max(beforeMs, afterMs);
  const asof = join.asof ? asofInTime(join, clock) : undefined;
  if (gapMs === Infinity && keepMs === undefined && !(asof?.inTime === 'newest' && afterMs === 0))
    throw new UsageError(NEEDS_A_BOUND);

  const keys = hashableKeys(equalKeysIn(conditions, sideOf), scope);
  const prefersKeys = keys.length > 0 && (type === 'full' || keepMs !== undefined);
  const near = asof || prefersKeys || gapMs === Infinity ? undefined : byGeometry(conditions, join, scope);
  const settings = { type, alias, stream: right };
  const withGeometries = ({ columns, ...rest }: Omit<Nearness, 'conditions'>) => {
    const width = left.schema.columns.length;
    const [ours, leftGeometry] = withColumn(left, columns[0], 0, planner);
    const [stream, rightGeometry] = withColumn(right, columns[1], width, planner);
    return { ours, join: { ...settings, ...rest, stream, leftGeometry, rightGeometry } };
  };
  if (near && (!knn || (near.within !== undefined && measuresTheSame(near, knn, scope)))) {
    const { ours, join: placed } = withGeometries({ ...near, nearest: knn && countOf(knn) });
    const byCells = { ...placed, span: apartAtMost(gapMs), where: allOf(near.conditions) };
    return (type === 'full' ? planFullStreamJoin : planStreamJoin)(byCells, ours, planner);
  }

  const served = [...keys.map(({ condition }) => condition), ...(asof?.served ?? [])];
  const isKept = keepMs !== undefined && !asof && Math.max(written.beforeMs, written.afterMs) === Infinity;
  const isReleased = keepMs === undefined && !asof && !knn && type !== 'semi' && type !== 'full';
  const byKey = {
    keys,
    span: between(beforeMs, afterMs),
    where: allOf(conditions.filter((condition) => !served.includes(condition))),
    keeps: isKept,
    inTime: asof?.inTime,
    isStrict: asof?.isStrict,
    releasedGapMs: isReleased && !written.readsWindows ? gapMs : undefined,
  };
  if (!knn) return planKeyJoin({ ...settings, ...byKey }, left, planner);
  const columns = [knn.left, knn.right].map((expr) => matchColumn(expr, scope, false));
  const { ours, join: placed } = withGeometries({ columns, nearest: countOf(knn) });
  return planKeyJoin({ ...placed, ...byKey }, ours, planner);
}

/** `served` holds the inequality where taking the rows in order is all that it asks. */
function asofInTime(join: SqlJoin, clock: Clock): Pick<KeyJoin, 'inTime' | 'isStrict'> & { served: Expr[] } {
  const { condition } = asofOf(join);
  const { beforeMs, afterMs, exactAfterMs }: TimeBounds = timeBounds([condition], clock);
  if (beforeMs === afterMs) {
    const message = 'In an `asof join` of two streams, the first inequality must compare their event times.';
    throw new ExpressionError(message, condition.offset);
  }
  const served = exactAfterMs === 0 || exactAfterMs === -1 ? [condition] : [];
  return { inTime: afterMs < Infinity ? 'newest' : 'oldest', isStrict: exactAfterMs === -1, served };
}

function countOf({ count, isPlanar, condition }: Knn): number {
  if (!isPlanar) return count;
  const message = 'Between two streams, `st_knn` measures only on the ground. Leave out its last argument.';
  throw new ExpressionError(message, condition.offset);
}

/** Whether a radius is about the very columns that `st_knn` is. */
function measuresTheSame({ columns }: Nearness, { left, right }: Knn, scope: Scope): boolean {
  return [left, right].every((expr, side) => matchColumn(expr, scope, false) === columns[side]);
}

function byGeometry(conditions: readonly Expr[], { sideOf }: SqlJoin, scope: Scope): Nearness | undefined {
  for (const condition of conditions) {
    const match = findSpatialMatch([condition], { sideOf, scope });
    if (!match) continue;
    const { implies, recheck } = match;
    const isEquality = implies === 'equals';
    const columns = [match.left, match.right].map((expr) => matchColumn(expr, scope, isEquality));
    if (isEquality) return { columns, on: 'intersects', conditions };
    const rest = conditions.flatMap((each) => (each === condition ? (recheck ?? []) : each));
    if (typeof implies === 'string') return { columns, on: implies, conditions: rest };
    if (implies.unit !== 'metres' || sideOf(implies.radius) !== 'neither') continue;
    const metres = radiusReader(implies, scope)([]);
    if (!(metres >= 0)) return { columns, within: 0, conditions };
    // `< 50` leaves a radius just below 50, which would read badly in `explain`.
    const within = Math.min(Math.ceil(metres * 1000) / 1000, FARTHEST_METRES);
    return { columns, within, conditions: within === metres || recheck ? rest : conditions };
  }
  return undefined;
}

/** Empty geometries are equal, though they do not meet. So a test of equality puts them all in one place. */
function matchColumn(expr: Expr, scope: Scope, isEquality: boolean): MatchColumn {
  const typed = checkAs(expr, scope, 'geometry');
  if (typed.kind === 'column' && !isEquality) return typed.index;
  const valueOf = compile(typed);
  const filled = (value: Value): Value =>
    isEquality && isGeometry(value) && isEmpty(value) ? ORIGIN : value;
  return {
    type: checkExpression(expr, scope).type === 'point' ? 'point' : 'geometry',
    description: `place each row at ${printExpression(expr)}`,
    of: (pair) => filled(valueOf(pair)),
  };
}

/** Gives the stream with its match column, and that column's position. `first` is where its columns start in a pair. */
function withColumn(
  input: Stream,
  column: MatchColumn,
  first: number,
  planner: QueryPlanner,
): [Stream, number] {
  if (typeof column === 'number') return [input, column - first];
  const { type, description } = column;
  const valueOf = ofRightRow(column.of, first);
  const { columns } = input.schema;
  const step = rowByRow({
    input,
    schema: { ...input.schema, columns: [...columns, { name: 'place', type, hidden: true }] },
    description,
    start: () => (row, taker) => taker.row([...row, valueOf(row)]),
  });
  return [planner.add(step), columns.length];
}
