import { predicates } from '../../geo/predicates.js';
import { at } from '../../model/errors.js';
import type { Schema } from '../../model/schema.js';
import { geometryAt, type Row } from '../../model/value.js';
import { describeState } from '../../state/description.js';
import { storedNumber } from '../../state/stored.js';
import { rowOrder } from '../row-order.js';
import { refuseUpdates, type Planner, type Stream } from '../step.js';
import { BOTH, copySchema, LEFT, RIGHT } from './copies.js';
import {
  gatherMatches,
  sendMatches,
  matchListExchange,
  matchListSchema,
  type Conclude,
} from './gather-matches.js';
import { matchStreams, type StreamMatching } from './match-streams.js';
import { nearestOf } from './nearest.js';
import { combiner, describeChoice, joinedGeometry, pairMaker, pairSchema, type Join } from './pairs.js';
import { JoinRouter, shuffleCellMetres, type Side } from './routing.js';
import type { TimeSpan } from './time-span.js';

export interface StreamJoin extends Join {
  readonly stream: Stream;
  readonly span: TimeSpan;
  /** Whether `stream` is the input itself, on the same geometry, and no record is to be paired with itself. */
  readonly self?: boolean;
  /** Of a join by key: what is compared, and the key of a row of each side. Their geometries are then its `keyHash`. */
  readonly keys?: { readonly text: string; readonly left: Side['keyOf']; readonly right: Side['keyOf'] };
}

/**
 * Pairs the records of two streams that are near in space and time. A pair has its left row's time.
 *
 * A point on the left meets all its candidates in the partition of its own cell. Other shapes go to several, so where
 * the left side may hold them and the join must know all of a row's matches, a second exchange gathers those.
 */
export function planStreamJoin(join: StreamJoin, input: Stream, planner: Planner): Stream {
  const { stream, alias, type, span, within = 0, on, nearest, self = false, keys } = join;
  const left = sideOf(input, join.leftGeometry, keys?.left, planner);
  const right = self ? left : at(['stream'], () => sideOf(stream, join.rightGeometry, keys?.right, planner));
  // One left row can give several pairs, so its key no longer tells rows apart.
  const pairs: Schema = { ...pairSchema(left.schema, right.schema, join, planner), key: undefined };
  const schema = type === 'anti' ? input.schema : pairs;
  const [leftWidth, rightWidth] = [left.schema.columns.length, right.schema.columns.length];
  const combine = combiner(leftWidth, rightWidth, join.distance === undefined ? [] : ['first']);
  const geometries = (a: Row, b: Row) =>
    [geometryAt(a, left.geometryAt), geometryAt(b, right.geometryAt)] as const;

  const settles = type !== 'inner' || nearest !== undefined;
  const gathers =
    settles && left.geometryAt !== undefined && left.schema.columns[left.geometryAt].type !== 'point';
  const eager = type !== 'anti' && nearest === undefined && !gathers;
  const isPlain = !settles && !on && !join.where && join.distance === undefined;
  const shape = { pairs, combine, distanceAt: leftWidth + rightWidth, geometries };
  const makePair = pairMaker(join, shape, planner);
  const tryPair = eager ? makePair : pairMaker(join, { ...shape, isTrial: true }, planner);
  const pairOf = (a: Row, b: Row): Row | undefined => {
    if (on) {
      const [first, second] = geometries(a, b);
      if (!first || !second || !predicates[on](first, second)) return undefined;
    }
    return tryPair(a, b, null);
  };

  const chosen = type === 'anti' ? anyOne : nearestChoice(nearest ?? Infinity, left, right);
  const nothing = right.schema.columns.map(() => null);
  const conclude: Conclude = (row, matches, output, context) => {
    if (matches.length === 0 && type !== 'inner') {
      output.row(type === 'left' ? combine(row, nothing, null, null) : row);
    } else if (matches.length === 0 || type === 'anti') context.filtered(1);
    else if (!eager) {
      for (const match of chosen(row, matches)) {
        const pair = makePair(row, match, null);
        if (pair) output.row(pair);
      }
    }
  };
  const onFinal: StreamMatching['onFinal'] = {
    // Each pair whose `where` fails is a dead letter, whether or not a match has arrived before it.
    maxMatches: eager || (type === 'anti' && !join.where) ? 1 : Infinity,
    give(settled, output, context) {
      if (gathers) sendMatches({ ...settled, matches: chosen(settled.row, settled.matches) }, left, output);
      else conclude(settled.row, settled.matches, output, context);
    },
  };
  const lefts = new JoinRouter(left, self ? BOTH : LEFT, within);
  const routers = self ? [lefts] : [lefts, new JoinRouter(right, RIGHT, within)];
  const matching: StreamMatching = {
    schema: gathers ? matchListSchema : schema,
    left: lefts,
    right: routers.at(1) ?? lefts,
    span,
    pairOf,
    plainPair: isPlain ? (a, b) => combine(a, b, null, null) : undefined,
    failed: { schema: pairs, rowOf: (a, b) => combine(a, b, null, null) },
    eager,
    onFinal: settles ? onFinal : undefined,
  };

  const match = on ?? `within ${within} m`;
  const state = describeState('join', {
    columns: { left: left.schema.columns, ...(!self && { right: right.schema.columns }) },
    settings: {
      type,
      match,
      span: span.description,
      nearest: nearest !== undefined,
      leftGeometry: left.geometryAt ?? 'none',
      leftTime: left.timeAt,
      rightGeometry: right.geometryAt ?? 'none',
      rightTime: right.timeAt,
    },
  });
  const matched = planner.add({
    inputs: self ? [input] : [input, stream],
    schema: matching.schema,
    description: `${type} join to ${self ? 'itself' : `stream ${stream.id}`} as ${alias}, ${keys ? 'by key' : match}, ${span.description}${describeChoice(join)} (index: ${keys ? 'key hashes' : 'cells'} by period)`,
    state,
    exchange: {
      schema: copySchema,
      description: keys?.text ?? `rows by cells of ${shuffleCellMetres(within)} m`,
      senders: routers.map((router) => router.sender(type !== 'inner')),
    },
    operator: (context) => matchStreams(matching, context),
  });
  if (!gathers) return matched;
  return planner.add({
    inputs: [matched],
    schema,
    description: 'gather the matches that each shape has in other cells',
    state,
    exchange: matchListExchange,
    operator: (context) => gatherMatches(schema, left, conclude, context),
  });
}

function sideOf(stream: Stream, geometry: number | undefined, keyOf: Side['keyOf'], planner: Planner): Side {
  const { id, schema } = stream;
  refuseUpdates(stream, 'A join of streams');
  const timeAt = planner.requireTime(stream, 'A join of streams');
  return { schema, timeAt, keyOf, geometryAt: joinedGeometry(schema, `\`${id}\``, planner, geometry) };
}

/** Cuts a left row's matches down to those that matter. */
type Choice = (row: Row, matches: readonly Row[]) => readonly Row[];

const anyOne: Choice = (_, matches) => matches.slice(0, 1);

/** Of matches that are equally near, the nearer in time wins, then the earlier, then the one with smaller values. */
function nearestChoice(k: number, left: Side, right: Side): Choice {
  const order = rowOrder(right.schema);
  return (row, matches) => {
    const geometry = geometryAt(row, left.geometryAt);
    if (!geometry || matches.length <= k) return matches;
    const gapOf = (id: number): number =>
      storedNumber(matches[id][right.timeAt]) - storedNumber(row[left.timeAt]);
    const best = nearestOf(
      geometry,
      [...matches.keys()],
      k,
      (id) => geometryAt(matches[id], right.geometryAt),
      (a, b) =>
        Math.abs(gapOf(a)) - Math.abs(gapOf(b)) || gapOf(a) - gapOf(b) || order(matches[a], matches[b]),
    );
    return best.map(({ id }) => matches[id]);
  };
}
