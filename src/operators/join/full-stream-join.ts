import { predicates } from '../../geo/predicates.js';
import { RowError } from '../../model/errors.js';
import { blankRow, geometryAt, type Row } from '../../model/value.js';
import { partitionOf } from '../../state/identity.js';
import { storedNumber } from '../../state/stored.js';
import { operator } from '../operator.js';
import type { ExchangeSender, Planner, Stream } from '../step.js';
import { withEitherSide } from './joined-rows.js';
import { combiner, pairMaker } from './pairs.js';
import { planStreamJoin, type StreamJoin } from './stream-join.js';
import { converseOf } from './time-span.js';

/**
 * A full join of two streams by geometry. A right row goes to several partitions, none of which knows whether it has a
 * match. So this is a left join, together with an anti join the other way round.
 */
export function planFullStreamJoin(join: StreamJoin, input: Stream, planner: Planner): Stream {
  const { stream, on, leftGeometry = input.schema.geometry, rightGeometry = stream.schema.geometry } = join;
  const lefts = planStreamJoin({ ...join, type: 'left' }, input, planner);
  const pairs = lefts.schema;
  const [leftWidth, rightWidth] = [input.schema.columns.length, stream.schema.columns.length];
  const combine = combiner(leftWidth, rightWidth, join.distance === undefined ? [] : ['first']);
  const geometries = (a: Row, b: Row) => [geometryAt(a, leftGeometry), geometryAt(b, rightGeometry)] as const;
  const shape = { pairs, combine, distanceAt: leftWidth + rightWidth, geometries, isTrial: true };
  const tryPair = pairMaker(join, shape, {
    scope: (schema) => ({ ...planner.scope(schema), warn: undefined }),
  });
  const matches = (right: Row, left: Row): boolean => {
    const [a, b] = geometries(left, right);
    try {
      return (
        (!on || (a !== null && b !== null && predicates[on](a, b))) &&
        tryPair(left, right, null) !== undefined
      );
    } catch (error) {
      // The left join makes the dead letter.
      if (error instanceof RowError) return false;
      throw error;
    }
  };
  const rights = planStreamJoin(
    {
      type: 'anti',
      alias: `left of ${join.alias}`,
      stream: input,
      self: join.self,
      span: converseOf(join.span),
      within: join.within,
      leftGeometry: rightGeometry,
      rightGeometry: leftGeometry,
      matches,
    },
    stream,
    planner,
  );

  const { schema, finish } = withEitherSide(pairs, input.schema, stream.schema);
  const noLeft = blankRow(leftWidth);
  const sender = (widen: (row: Row) => Row): ExchangeSender => ({
    operator: () =>
      operator(schema, (output) => ({
        batch(batch) {
          for (const row of batch.rows()) output.row(widen(row));
        },
      })),
    partitionOf: (row, partitions) => partitionOf(storedNumber(row[schema.time ?? 0]), partitions),
  });
  return planner.add({
    inputs: [lefts, rights],
    schema,
    description: `full join: add the rows of ${stream.id} that have no match`,
    exchange: {
      schema,
      description: 'rows by their time',
      senders: [
        sender((pair) => finish([...pair], pair, undefined)),
        sender((row) => finish(combine(noLeft, row, null, null), undefined, row)),
      ],
    },
    operator: () => (events) => events,
  });
}
