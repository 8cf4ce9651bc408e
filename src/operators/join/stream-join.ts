import { predicates } from '../../geo/predicates.js';
import { at } from '../../model/errors.js';
import type { Schema } from '../../model/schema.js';
import { geometryAt, type Row } from '../../model/value.js';
import { describeState } from '../../state/description.js';
import { refuseUpdates, type Planner, type Stream } from '../step.js';
import { anyOne, choiceInTime, nearestChoice } from './choices.js';
import { BOTH, copySchema, LEFT, RIGHT } from './copies.js';
import {
  gatherMatches,
  sendMatches,
  matchListExchange,
  matchListSchema,
  type Conclude,
} from './gather-matches.js';
import { matchStreams, type StreamMatching } from './match-streams.js';
import { combiner, describeChoice, joinedGeometry, pairMaker, pairSchema, type Join } from './pairs.js';
import { JoinRouter, shuffleCellMetres, type Side } from './routing.js';
import type { TimeSpan } from './time-span.js';

export interface StreamJoin extends Join {
  readonly stream: Stream;
  readonly span: TimeSpan;
  /** Whether `stream` is the input itself, on the same geometry, and no record is to be paired with itself. */
  readonly self?: boolean;
  /** Of the anti join within a full one: what else a pair must meet, in the place of `on` and `where`. Its matched rows come out of another step. */
  readonly matches?: (left: Row, right: Row) => boolean;
}

/**
 * Pairs the records of two streams that are near in space and time. A pair has its left row's time. For `type: full`,
 * see `planFullStreamJoin`.
 *
 * A point on the left meets all its candidates in the partition of its own cell. Other shapes go to several, so where
 * the left side may hold them and the join must know all of a row's matches, a second exchange gathers those.
 */
export function planStreamJoin(join: StreamJoin, input: Stream, planner: Planner): Stream {
  const { stream, alias, type, span, within = 0, on, nearest, inTime, self = false } = join;
  const givesPairs = type !== 'anti' && type !== 'semi';
  const left = sideOf(input, join.leftGeometry, planner);
  const right = self ? left : at(['stream'], () => sideOf(stream, join.rightGeometry, planner));
  // One left row can give several pairs, so its key no longer tells rows apart.
  const pairs: Schema = { ...pairSchema(left.schema, right.schema, join, planner), key: undefined };
  const schema = givesPairs ? pairs : input.schema;
  const [leftWidth, rightWidth] = [left.schema.columns.length, right.schema.columns.length];
  const combine = combiner(leftWidth, rightWidth, join.distance === undefined ? [] : ['first']);
  const geometries = (a: Row, b: Row) =>
    [geometryAt(a, left.geometryAt), geometryAt(b, right.geometryAt)] as const;

  const chooses = nearest !== undefined || inTime !== undefined;
  const settles = type !== 'inner' || chooses;
  const gathers =
    settles && left.geometryAt !== undefined && left.schema.columns[left.geometryAt].type !== 'point';
  const eager = givesPairs && !chooses && !gathers;
  const isPlain = !settles && !on && !join.where && join.distance === undefined;
  const shape = { pairs, combine, distanceAt: leftWidth + rightWidth, geometries };
  const makePair = pairMaker(join, shape, planner);
  const tryPair = eager ? makePair : pairMaker(join, { ...shape, isTrial: true }, planner);
  const pairOf = (a: Row, b: Row): Row | undefined => {
    if (join.matches) return join.matches(a, b) ? a : undefined;
    if (on) {
      const [first, second] = geometries(a, b);
      if (!first || !second || !predicates[on](first, second)) return undefined;
    }
    return tryPair(a, b, null);
  };

  const chosen = !givesPairs
    ? anyOne
    : inTime
      ? choiceInTime(inTime, right)
      : nearestChoice(nearest ?? Infinity, left, right);
  const nothing = right.schema.columns.map(() => null);
  const conclude: Conclude = (row, matches, output, context) => {
    if (matches.length === 0 ? type === 'left' || type === 'anti' : type === 'semi') {
      output.row(type === 'left' ? combine(row, nothing, null, null) : row);
    } else if (matches.length === 0 || !givesPairs) context.filtered(join.matches ? 0 : 1);
    else if (!eager) {
      for (const match of chosen(row, matches)) {
        const pair = makePair(row, match, null);
        if (pair) output.row(pair);
      }
    }
  };
  const onFinal: StreamMatching['onFinal'] = {
    // Each pair whose `where` fails is a dead letter, whether or not a match has arrived before it.
    maxMatches: eager || (!givesPairs && !join.where) ? 1 : Infinity,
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
      ...(inTime && { inTime }),
      leftGeometry: left.geometryAt ?? 'none',
      leftTime: left.timeAt,
      rightGeometry: right.geometryAt ?? 'none',
      rightTime: right.timeAt,
    },
  });
  const matched = planner.add({
    inputs: self ? [input] : [input, stream],
    schema: matching.schema,
    description: `${type} join to ${self ? 'itself' : `stream ${stream.id}`} as ${alias}, ${match}, ${span.description}${describeChoice(join)} (index: cells by period)`,
    state,
    exchange: {
      schema: copySchema,
      description: `rows by cells of ${shuffleCellMetres(within)} m`,
      senders: routers.map((router) => router.sender(type === 'left' || type === 'anti')),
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

function sideOf(stream: Stream, geometry: number | undefined, planner: Planner): Side {
  const { id, schema } = stream;
  refuseUpdates(stream, 'A join of streams');
  const timeAt = planner.requireTime(stream, 'A join of streams');
  return { schema, timeAt, geometryAt: joinedGeometry(schema, `\`${id}\``, planner, geometry) };
}
