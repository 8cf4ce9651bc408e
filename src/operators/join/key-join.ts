import { isWithinMetres } from '../../geo/distance.js';
import { checkInRange, isEmpty } from '../../geo/envelope.js';
import { predicates } from '../../geo/predicates.js';
import { at } from '../../model/errors.js';
import type { Schema } from '../../model/schema.js';
import { blankRow, geometryAt, type Row } from '../../model/value.js';
import { checkExpression } from '../../query/check.js';
import { printExpression } from '../../query/print.js';
import { describeState } from '../../state/description.js';
import { identityOf, partitionOf } from '../../state/identity.js';
import type { RoutingKey } from '../../state/store.js';
import { refuseUpdates, type Planner, type Stream } from '../step.js';
import { choiceInTime, nearestChoice, timeReader, type Choice } from './choices.js';
import { BOTH, copySchema, LEFT, RIGHT } from './copies.js';
import { keyReaders, ofRightRow, type EqualKey, type KeyReader } from './equal-keys.js';
import { asPairs, withEitherSide, withOwnTime, type JoinedRows } from './joined-rows.js';
import { KeyRouter, type KeySide } from './key-routing.js';
import { matchKeys, type KeyPairing } from './match-keys.js';
import { matchLatest } from './match-latest.js';
import { combiner, CROSS_JOIN, describeChoice, joinedGeometry, pairMaker, pairSchema } from './pairs.js';
import { adoptHeldRows, formerPointColumn, releasedPartitionOf, releasedPlan } from './released-key-join.js';
import type { StreamJoin } from './stream-join.js';
import { converseOf } from './time-span.js';

export interface KeyJoin extends StreamJoin {
  readonly keys: readonly EqualKey[];
  /** With `inTime: 'newest'`: a right row of the same time as the left one is no match. */
  readonly isStrict?: boolean;
  /** Whether `span` is how long rows are kept. A pair then has the later of its two times, so nothing waits for the span. */
  readonly keeps?: boolean;
  /** Of a join that release 7b27bd5 could run: the longer of its two bounds in time. */
  readonly releasedGapMs?: number;
}

/** An input, with the columns that the join reads. */
interface Input {
  readonly schema: Schema;
  readonly timeAt: number | undefined;
  readonly geometryAt: number | undefined;
}

const NEED = 'A join of streams';

const byHash = (key: RoutingKey, partitions: number): number => partitionOf(identityOf(key), partitions);

/**
 * Pairs the records of two streams that have equal keys and are near in time. All the rows of a key meet in one partition,
 * where any other condition, a spatial one too, is tested pair by pair.
 */
export function planKeyJoin(join: KeyJoin, input: Stream, planner: Planner): Stream {
  const { stream, alias, type, span, keys, inTime, nearest, self = false, releasedGapMs } = join;
  const isReleased = releasedGapMs !== undefined;
  const isEndless = span.longestMs === Infinity;
  const isTimed =
    !isEndless || inTime !== undefined || [input, stream].every(({ schema }) => schema.time !== undefined);
  const left = inputOf(join, input, join.leftGeometry, isTimed, planner);
  const right = at(['stream'], () => inputOf(join, stream, join.rightGeometry, isTimed, planner));
  const [leftWidth, rightWidth] = [left.schema.columns.length, right.schema.columns.length];
  // One left row can give several pairs, so its key no longer tells rows apart.
  const pairs: Schema = { ...pairSchema(left.schema, right.schema, join, planner), key: undefined };

  const scope = planner.scope(pairs);
  const [leftKey, rightKey] = keyReaders(keys, scope);
  const router = new KeyRouter(
    sideOf(left, leftKey, type === 'left' || type === 'anti' || type === 'full'),
    sideOf(right, ofRightRow(rightKey, leftWidth), type === 'full'),
    isReleased ? releasedPartitionOf : byHash,
  );

  const takesInOrder = inTime === 'newest' && span.latest(0) === 0;
  const choice = choiceOf(join, left, right);
  const givesPairs = type !== 'anti' && type !== 'semi';
  const settles = type !== 'inner' || choice !== undefined;
  const keepsUp = join.keeps === true && givesPairs && !choice && !(settles && isEndless);
  const { schema, finish } = givesPairs ? outputOf(join, pairs, left, right, keepsUp) : asPairs(left.schema);

  const combine = combiner(leftWidth, rightWidth, join.distance === undefined ? [] : ['first']);
  const geometries = (a: Row, b: Row) =>
    [geometryAt(a, left.geometryAt), geometryAt(b, right.geometryAt)] as const;
  const makePair = pairMaker(
    join,
    { pairs, combine, distanceAt: leftWidth + rightWidth, geometries },
    planner,
  );
  const { within, on } = join;
  const isSpatial = within !== undefined || on !== undefined || nearest !== undefined;
  const areNear = (a: Row, b: Row): boolean => {
    const [first, second] = geometries(a, b);
    if (!first || !second) return false;
    return on ? predicates[on](first, second) : isWithinMetres(first, second, within ?? Infinity);
  };
  const [noLeft, noRight] = [blankRow(leftWidth), blankRow(rightWidth)];
  const pairing: KeyPairing = {
    schema,
    type,
    router,
    span,
    testsPairs: isSpatial || join.where !== undefined,
    pairOf(a, b) {
      const pair = !isSpatial || areNear(a, b) ? makePair(a, b, null) : undefined;
      return pair && finish(pair, a, b);
    },
    alone: (a, b) => (a && !givesPairs ? a : finish(combine(a ?? noLeft, b ?? noRight, null, null), a, b)),
    failed: { schema: pairs, rowOf: (a, b) => combine(a, b, null, null) },
  };

  const waitsForEver = type === 'full' ? isEndless : settles && span.latest(0) === Infinity;
  if (waitsForEver && !(input.bounded && stream.bounded)) planner.warn(WAITS_FOR_THE_END);
  const key = keys.map(({ condition }) => printExpression(condition));
  const match = [
    key.length > 0 ? `by ${key.join(' and ')}` : [],
    on ?? [],
    within === undefined ? [] : `within ${within} m`,
  ];
  const text = [...match.flat(), span.description].join(', ');
  const widen = isReleased ? (row: Row): Row => [...row, null] : (row: Row): Row => row;
  const holdsOne = takesInOrder && !pairing.testsPairs;
  const index = key.length > 0 || holdsOne ? 'index: keys by period' : CROSS_JOIN;
  return planner.add({
    inputs: self ? [input] : [input, stream],
    schema,
    description: `${type} join to ${self ? 'itself' : `stream ${stream.id}`} as ${alias}, ${text}${describeChoice(join)} (${index})`,
    state: describeState('keyJoin', {
      key,
      columns: { left: left.schema.columns, right: right.schema.columns },
      settings: {
        type,
        span: span.description,
        holds: holdsOne ? 'the last row' : takesInOrder ? 'rows in order' : choice ? 'right rows' : 'rows',
        self,
        keyTypes: keys
          .flatMap(({ left: a, right: b }) => [a, b].map((part) => checkExpression(part, scope).type))
          .join(),
        leftTime: left.timeAt ?? 'none',
        rightTime: right.timeAt ?? 'none',
        routing: isReleased ? '7b27bd5' : 'hash',
      },
    }),
    formerly: isReleased ? releasedPlan(type, releasedGapMs, left.schema, right.schema) : undefined,
    keepsForEver: !isEndless
      ? undefined
      : holdsOne
        ? `the last row of each key of ${stream.id}`
        : `each row of ${takesInOrder ? stream.id : 'both streams'}`,
    exchange: {
      schema: copySchema,
      description: key.length > 0 ? `rows by the key of ${key.join(' and ')}` : 'all rows to one task',
      senders: (self ? [BOTH] : [LEFT, RIGHT]).map((sides) => router.sender(sides, widen)),
    },
    operator(context) {
      if (takesInOrder) return matchLatest(pairing, join.isStrict === true, context);
      const adopt = isReleased ? adoptHeldRows.bind(undefined, router) : undefined;
      return matchKeys({ ...pairing, choice, isTimed, keepsUp, adopt }, context);
    },
  });
}

const WAITS_FOR_THE_END =
  'This join keeps rows for ever, so those that wait for all their matches, as a row with none does, come only at ' +
  'the end of a stream that has none. Keep rows for a stated time instead.';

function inputOf(
  join: KeyJoin,
  stream: Stream,
  geometry: number | undefined,
  isTimed: boolean,
  planner: Planner,
): Input {
  const { id, schema } = stream;
  refuseUpdates(stream, NEED);
  const waitsForTime = join.span.longestMs < Infinity || join.inTime !== undefined;
  const timeAt = waitsForTime ? planner.requireTime(stream, NEED) : isTimed ? schema.time : undefined;
  const readsGeometry = [join.within, join.on, join.nearest, join.distance].some(
    (each) => each !== undefined,
  );
  const window = timeAt === undefined ? undefined : schema.window;
  const added = join.releasedGapMs === undefined ? [] : [formerPointColumn];
  return {
    schema: { ...schema, columns: [...schema.columns, ...added], time: timeAt, window },
    timeAt,
    geometryAt: readsGeometry ? joinedGeometry(schema, `\`${id}\``, planner, geometry) : undefined,
  };
}

/** A geometry that is off the earth makes its row one dead letter, and not each of its pairs. */
function sideOf(input: Input, keyOf: KeyReader, keepsUnmatched: boolean): KeySide {
  const checked: KeyReader = (row) => {
    const geometry = geometryAt(row, input.geometryAt);
    if (geometry && !isEmpty(geometry)) checkInRange(geometry);
    return keyOf(row);
  };
  const { schema, geometryAt: position } = input;
  return {
    schema,
    keyOf: position === undefined ? keyOf : checked,
    timeOf: timeReader(input),
    keepsUnmatched,
  };
}

function choiceOf({ inTime, nearest }: KeyJoin, left: Input, right: Input): Choice | undefined {
  if (inTime) return choiceInTime(inTime, right);
  return nearest === undefined ? undefined : nearestChoice(nearest, left, right);
}

/** A join that `keepsUp` dates each row by when it came to be: by its later record, or by when its one record expired. */
function outputOf(
  { type, span }: KeyJoin,
  pairs: Schema,
  left: Input,
  right: Input,
  keepsUp: boolean,
): JoinedRows {
  if (!keepsUp || left.timeAt === undefined || right.timeAt === undefined)
    return type === 'full' ? withEitherSide(pairs, left.schema, right.schema) : asPairs(pairs);
  if (type === 'inner' && span.latest(0) === 0) return asPairs(pairs);
  if (type === 'inner' && span.earliest(0) === 0)
    return asPairs({ ...pairs, time: left.schema.columns.length + right.timeAt, window: undefined });
  const [leftTime, rightTime] = [left, right].map(timeReader);
  return withOwnTime(pairs, (a, b) => {
    if (a && b) return Math.max(leftTime(a), rightTime(b));
    return a ? span.latest(leftTime(a)) : b ? converseOf(span).latest(rightTime(b)) : null;
  });
}
