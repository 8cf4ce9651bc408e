import { isEmpty } from '../../geo/envelope.js';
import { UsageError } from '../../model/errors.js';
import { Point } from '../../model/geometry.js';
import type { Type } from '../../model/schema.js';
import { blankRow, isGeometry, type Row, type Value } from '../../model/value.js';
import { checkAs, checkExpression, type Scope } from '../../query/check.js';
import { compile } from '../../query/compile.js';
import { printExpression } from '../../query/print.js';
import type { Expr } from '../../query/tree.js';
import { pairSchema } from '../join/pairs.js';
import { keyHash } from '../join/routing.js';
import { planStreamJoin, type StreamJoin } from '../join/stream-join.js';
import { apartAtMost } from '../join/time-span.js';
import { rowByRow } from '../row-by-row.js';
import type { Stream } from '../step.js';
import { allOf, equalKeysIn, printAll } from './conditions.js';
import { hashableKeys, keyReaders } from './lookup.js';
import { isStatic, type QueryPlanner } from './query-planner.js';
import { radiusReader } from './spatial-lookup.js';
import { findSpatialMatch } from './spatial-match.js';
import { CROSS_JOIN, type SqlJoin } from './static-join.js';
import { timeBoundMs, type TimeOf } from './time-bound.js';

/** What one side's rows are matched on: a geometry column of the pair, or else a hidden column to be computed. */
type MatchColumn =
  number | { readonly type: Type; readonly description: string; readonly of: (pair: Row) => Value };

/** How the join finds the rows that may match. Its `keys` read a pair. */
interface Strategy extends Pick<StreamJoin, 'within' | 'on' | 'keys'> {
  readonly columns: readonly MatchColumn[];
  /** What those must still be tested for. */
  readonly conditions: readonly Expr[];
}

const ORIGIN = new Point(0, 0);

/** Nothing on the earth is farther apart. */
const FARTHEST_METRES = 20_004_000;

/** Joins two streams by the `join` step's operators, within a bound in time, by geometry or else by key. */
export function planSqlStreamJoin(join: SqlJoin, left: Stream, right: Stream, planner: QueryPlanner): Stream {
  const { type, alias, conditions } = join;
  if (isStatic(left)) {
    throw new UsageError(
      'This join would have each row of a table wait for the whole of a stream. Keep the rows of the stream instead, or use an inner join.',
    );
  }
  if (type === 'semi')
    throw new UsageError('A semi join can be only to a table. Use an inner join, and `group by`.');
  const scope = planner.scope(pairSchema(left.schema, right.schema, { alias }, planner));
  for (const condition of conditions) checkAs(condition, scope, 'boolean');
  const width = left.schema.columns.length;
  const timeOf: TimeOf = (expr) => {
    const typed = checkExpression(expr, scope);
    if (typed.kind !== 'column') return undefined;
    return typed.index === left.schema.time
      ? 'left'
      : typed.index - width === right.schema.time
        ? 'right'
        : undefined;
  };
  const gapMs = timeBoundMs(conditions, timeOf);
  if (gapMs === Infinity) {
    throw new UsageError(
      'A join of two streams needs a bound on their event times, or it would keep every row for ever. Add one, such as ' +
        '`b.time between a.time - interval 2 minutes and a.time + interval 2 minutes`, or list reference data under `tables`.',
    );
  }

  const { columns, conditions: rest, keys, ...near } = byGeometry(join, scope) ?? byKey(join, scope);
  const blank = blankRow(width);
  const asPair = (rightRow: Row): Row => blank.concat(rightRow);
  const [ours, leftGeometry] = withColumn(left, columns[0], 0, (row) => row, planner);
  const [stream, rightGeometry] = withColumn(right, columns[1], width, asPair, planner);
  const settings = {
    type,
    alias,
    stream,
    leftGeometry,
    rightGeometry,
    span: apartAtMost(gapMs),
    where: allOf(rest),
    keys: keys && { ...keys, right: (row: Row) => keys.right?.(asPair(row)) },
  };
  return planStreamJoin({ ...settings, ...near }, ours, planner);
}

function byGeometry({ conditions, sideOf }: SqlJoin, scope: Scope): Strategy | undefined {
  for (const condition of conditions) {
    const match = findSpatialMatch([condition], { sideOf, scope });
    if (!match) continue;
    const { implies, recheck } = match;
    // Empty geometries are equal, though they do not meet.
    const isEquality = implies === 'equals';
    const columns = [match.left, match.right].map((expr): MatchColumn => {
      const typed = checkAs(expr, scope, 'geometry');
      if (typed.kind === 'column' && !isEquality) return typed.index;
      const valueOf = compile(typed);
      const filled = (value: Value): Value =>
        isEquality && isGeometry(value) && isEmpty(value) ? ORIGIN : value;
      const type = checkExpression(expr, scope).type === 'point' ? 'point' : 'geometry';
      return {
        type,
        description: `place each row at ${printExpression(expr)}`,
        of: (pair) => filled(valueOf(pair)),
      };
    });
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

/** With no equal keys among the conditions, all rows have the same key. */
function byKey({ conditions, sideOf }: SqlJoin, scope: Scope): Strategy {
  const equal = hashableKeys(equalKeysIn(conditions, sideOf), scope);
  const compared =
    equal.length > 0 ? `the key of ${printAll(equal.map(({ condition }) => condition))}` : undefined;
  const [left, right] = keyReaders(equal, scope);
  const columns = [left, right].map((keyOf): MatchColumn => ({
    type: 'point',
    description: compared ? `hash ${compared}` : `give all rows one key (${CROSS_JOIN})`,
    of(pair) {
      const key = keyOf(pair);
      return key === undefined ? null : keyHash(key);
    },
  }));
  const text = compared ? `rows by ${compared}` : 'all rows to one task';
  return { columns, keys: { text, left, right }, conditions };
}

/** Gives the stream with its match column, and that column's position. `first` is where its columns start in a pair. */
function withColumn(
  input: Stream,
  column: MatchColumn,
  first: number,
  asPair: (row: Row) => Row,
  planner: QueryPlanner,
): [Stream, number] {
  if (typeof column === 'number') return [input, column - first];
  const { type, description, of } = column;
  const { columns } = input.schema;
  const step = rowByRow({
    input,
    schema: { ...input.schema, columns: [...columns, { name: 'place', type, hidden: true }] },
    description,
    start: () => (row, taker) => taker.row([...row, of(asPair(row))]),
  });
  return [planner.add(step), columns.length];
}
