import { isEmpty } from '../../geo/envelope.js';
import { UsageError } from '../../model/errors.js';
import { Point } from '../../model/geometry.js';
import type { Type } from '../../model/schema.js';
import { isGeometry, type Row, type Value } from '../../model/value.js';
import { checkAs, checkExpression, type Scope } from '../../query/check.js';
import { compile } from '../../query/compile.js';
import { printExpression } from '../../query/print.js';
import type { Expr } from '../../query/tree.js';
import { partitionOf, type Identity } from '../../state/identity.js';
import { combiner, pairSchema, type Join } from '../join/pairs.js';
import { planStreamJoin } from '../join/stream-join.js';
import { apartAtMost } from '../join/time-span.js';
import { rowByRow } from '../row-by-row.js';
import type { Stream } from '../step.js';
import { allOf, equalKeysIn, printAll } from './conditions.js';
import { hashableKeys, keyReaders } from './lookup.js';
import { isStatic, type QueryPlanner } from './query-planner.js';
import { radiusReader } from './spatial-lookup.js';
import { findSpatialMatch } from './spatial-match.js';
import { CROSS_JOIN, type SqlJoin } from './table-join.js';
import { timeBoundMs, type TimeOf } from './time-bound.js';

/** Where a row lies, for the join: a column of the pair, or else what computes a geometry from the pair. */
type Placing =
  number | { readonly type: Type; readonly description: string; readonly of: (pair: Row) => Value };

interface Meeting extends Pick<Join, 'within' | 'on'> {
  readonly placings: readonly Placing[];
  /** What a pair that meets there must still be tested for. */
  readonly conditions: readonly Expr[];
}

const ORIGIN = new Point(0, 0);

/** Nothing on the earth is farther apart. */
const FARTHEST_METRES = 20_004_000;

/** Joins two streams by the `join` step's operators, which need a bound in time and a place for each row. */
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

  const { placings, conditions: rest, ...near } = meetingInSpace(join, scope) ?? meetingByKey(join, scope);
  const pad = combiner(width, right.schema.columns.length, []);
  const blank = left.schema.columns.map(() => null);
  const [ours, leftGeometry] = placed(left, placings[0], 0, (row) => row, planner);
  const [stream, rightGeometry] = placed(
    right,
    placings[1],
    width,
    (row) => pad(blank, row, null, null),
    planner,
  );
  const settings = {
    type,
    alias,
    stream,
    leftGeometry,
    rightGeometry,
    span: apartAtMost(gapMs),
    where: allOf(rest),
  };
  return planStreamJoin({ ...settings, ...near }, ours, planner);
}

function meetingInSpace({ conditions, sideOf }: SqlJoin, scope: Scope): Meeting | undefined {
  for (const condition of conditions) {
    const match = findSpatialMatch([condition], { sideOf, scope });
    if (!match) continue;
    const { implies, recheck } = match;
    // Empty geometries are equal, though they do not meet.
    const isEquality = implies === 'equals';
    const placings = [match.left, match.right].map((expr): Placing => {
      const typed = checkAs(expr, scope, 'geometry');
      if (typed.kind === 'column' && !isEquality) return typed.index;
      const valueOf = compile(typed);
      const filled = (value: Value): Value =>
        isEquality && isGeometry(value) && isEmpty(value) ? ORIGIN : value;
      const type = checkExpression(expr, scope).type === 'point' ? 'point' : 'geometry';
      return { type, description: printExpression(expr), of: (pair) => filled(valueOf(pair)) };
    });
    if (isEquality) return { placings, on: 'intersects', conditions };
    const rest = conditions.flatMap((each) => (each === condition ? (recheck ?? []) : each));
    if (typeof implies === 'string') return { placings, on: implies, conditions: rest };
    if (implies.unit !== 'metres' || sideOf(implies.radius) !== 'neither') continue;
    const metres = radiusReader(implies, scope)([]);
    if (!(metres >= 0)) return { placings, within: 0, conditions };
    // `< 50` leaves a radius just below 50, which would read badly in `explain`.
    const within = Math.min(Math.ceil(metres * 1000) / 1000, FARTHEST_METRES);
    return { placings, within, conditions: within === metres || recheck ? rest : conditions };
  }
  return undefined;
}

/** Rows with equal keys meet because each key is given a point of its own. With no key, all rows share one. */
function meetingByKey({ conditions, sideOf }: SqlJoin, scope: Scope): Meeting {
  const keys = hashableKeys(equalKeysIn(conditions, sideOf), scope);
  const description =
    keys.length > 0
      ? `a hash of the keys of ${printAll(keys.map(({ condition }) => condition))}`
      : `one point (${CROSS_JOIN})`;
  const placings = keyReaders(keys, scope).map((keyOf): Placing => {
    return { type: 'point', description, of: (pair) => pointOf(keyOf(pair)) };
  });
  return { placings, within: 0, conditions };
}

/** Stored state lies where this put it, so it cannot change. */
function pointOf(key: Identity | undefined): Point | null {
  if (key === undefined) return null;
  const text = String(key);
  return new Point(
    partitionOf(text, 3_400_000) / 10_000 - 170,
    partitionOf(`${text}.`, 1_200_000) / 10_000 - 60,
  );
}

/** The stream with its place in a column, and that column's position. `first` is where its columns start in a pair. */
function placed(
  input: Stream,
  placing: Placing,
  first: number,
  asPair: (row: Row) => Row,
  planner: QueryPlanner,
): [Stream, number] {
  if (typeof placing === 'number') return [input, placing - first];
  const { type, description, of } = placing;
  const { columns } = input.schema;
  const step = rowByRow({
    input,
    schema: { ...input.schema, columns: [...columns, { name: 'place', type, hidden: true }] },
    description: `place each row at ${description}`,
    start: () => (row, taker) => {
      taker.row([...row, of(asPair(row))]);
      return 1;
    },
  });
  return [planner.add(step), columns.length];
}
