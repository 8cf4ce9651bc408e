import { predicates } from '../../geo/predicates.js';
import { at } from '../../model/errors.js';
import { describeColumns, type Schema } from '../../model/schema.js';
import { geometryAt, type Row } from '../../model/value.js';
import { storedNumber } from '../../state/stored.js';
import { rowOrder } from '../row-order.js';
import { refuseUpdates, type Planner, type Stream } from '../step.js';
import { cellSender, shuffleCellMetres, type Side } from './cell-sender.js';
import { BOTH, copySchema, LEFT, RIGHT } from './copies.js';
import {
  gatherVerdicts,
  sendVerdict,
  verdictExchange,
  verdictSchema,
  type Conclude,
} from './gather-verdicts.js';
import { matchStreams, type StreamMatching } from './match-streams.js';
import { nearestOf } from './nearest.js';
import { combiner, describeChoice, joinedGeometry, pairMaker, pairSchema, type Join } from './pairs.js';
import type { TimeSpan } from './time-span.js';

export interface StreamJoin extends Join {
  readonly stream: Stream;
  readonly span: TimeSpan;
  /** Whether `stream` is the input itself, on the same geometry, and no record is to be paired with itself. */
  readonly self?: boolean;
}

/**
 * Pairs the records of two streams that are near in space and time. A pair has its left row's time.
 *
 * A point on the left meets all its candidates in the partition of its own cell. Other shapes go to several, so where
 * the left side may hold them and the join must know all of a row's matches, a second exchange gathers those.
 */
export function planStreamJoin(join: StreamJoin, input: Stream, planner: Planner): Stream {
  const { stream, alias, type, span, within = 0, on, nearest, self = false } = join;
  const left = sideOf(input, join.leftGeometry, planner);
  const right = self ? left : at(['stream'], () => sideOf(stream, join.rightGeometry, planner));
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
  const verdict: StreamMatching['verdict'] = {
    // Each pair whose `where` fails is a dead letter, whether or not a match has arrived before it.
    most: eager || (type === 'anti' && !join.where) ? 1 : Infinity,
    give(settled, output, context) {
      if (gathers) sendVerdict({ ...settled, matches: chosen(settled.row, settled.matches) }, left, output);
      else conclude(settled.row, settled.matches, output, context);
    },
  };
  const matching: StreamMatching = {
    schema: gathers ? verdictSchema : schema,
    left,
    right,
    radiusMetres: within,
    span,
    pairOf,
    plainPair: isPlain ? (a, b) => combine(a, b, null, null) : undefined,
    failed: { schema: pairs, rowOf: (a, b) => combine(a, b, null, null) },
    eager,
    verdict: settles ? verdict : undefined,
  };

  const match = `${on ?? `within ${within} m`}, ${span.description}`;
  const shapeOf = (side: Side): string =>
    `(${describeColumns(side.schema.columns)}) on column ${side.geometryAt ?? 'none'} at column ${side.timeAt}`;
  const state = `${type} join ${match}${nearest ? ', nearest' : ''}, of ${shapeOf(left)} and ${self ? 'itself' : shapeOf(right)}`;
  const sender = (side: Side, sides: number) => cellSender(side, sides, within, type !== 'inner');
  const matched = planner.add({
    inputs: self ? [input] : [input, stream],
    schema: matching.schema,
    description: `${type} join to ${self ? 'itself' : `stream ${stream.id}`} as ${alias}, ${match}${describeChoice(join)} (index: cells by period)`,
    state,
    exchange: {
      schema: copySchema,
      description: `rows by cells of ${shuffleCellMetres(within)} m`,
      senders: self ? [sender(left, BOTH)] : [sender(left, LEFT), sender(right, RIGHT)],
    },
    operator: (context) => matchStreams(matching, context),
  });
  if (!gathers) return matched;
  return planner.add({
    inputs: [matched],
    schema,
    description: 'gather the matches that each shape has in other cells',
    state,
    exchange: verdictExchange,
    operator: (context) => gatherVerdicts(schema, left, conclude, context),
  });
}

function sideOf(stream: Stream, geometry: number | undefined, planner: Planner): Side {
  const { id, schema } = stream;
  refuseUpdates(stream, 'A join of streams');
  const timeAt = planner.requireTime(stream, 'A join of streams');
  return { schema, timeAt, geometryAt: joinedGeometry(schema, `\`${id}\``, planner, geometry) };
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
