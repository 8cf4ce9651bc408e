import { z } from 'zod';
import { at, UsageError } from '../model/errors.js';
import type { Schema } from '../model/schema.js';
import type { Operator } from '../model/stream.js';
import type { Row } from '../model/value.js';
import { checkExpression } from '../query/check.js';
import { compareValues } from '../query/compare.js';
import { compileRow } from '../query/compile.js';
import { orderingSpec } from '../query/specs.js';
import { printExpression } from '../query/print.js';
import { watchTextOrder } from '../query/text-order.js';
import { storedForm, valueOrderOf, type Order } from '../query/variants.js';
import { describeState } from '../state/description.js';
import { keyIdentityAt, partitionOf, type Identity } from '../state/identity.js';
import type { KeyedOptions } from '../state/keyed-store.js';
import { storedList, storedRow } from '../state/stored.js';
import { operator, rejectRow, type Output } from './operator.js';
import { isDeleted, windowEnd, withdrawn } from './row-by-row.js';
import { rowOrder } from './row-order.js';
import { stepKind, type Planner, type StepContext, type Stream } from './step.js';

const topSpec = z
  .strictObject({
    n: z.int().positive().describe('How many rows to keep in each window.'),
    by: orderingSpec.describe('Sort order, such as `pickups desc`.'),
  })
  .describe('Keeps the first rows of each window.');

export const topStep = stepKind(topSpec, planTop);

type TopSettings = z.output<typeof topSpec>;

/** A row, after the values that it is sorted by. */
type Ranked = readonly [order: Row, row: Row];

interface Ranking {
  readonly n: number;
  readonly schema: Schema;
  readonly orderOf: (row: Row) => Row;
  readonly compare: (a: Ranked, b: Ranked) => number;
}

/**
 * Emits the first `n` rows of each window, in order, when the watermark passes its end. Ties go to the
 * smaller group key. After updates, it emits at each checkpoint how the first `n` have changed.
 */
export function planTop({ n, by }: TopSettings, input: Stream, planner: Planner): Stream {
  // No two keys share a session, so sessions are ranked all together, as rows with no window are.
  const isSessions = input.schema.window?.isSession === true;
  const schema = isSessions ? { ...input.schema, window: undefined } : input.schema;
  if (!input.bounded && isSessions) {
    throw new UsageError(
      '`top` ranks all sessions together, and so would wait for ever on a stream with no end. ' +
        'Put an `aggregate` with a tumbling or hopping window before it.',
    );
  }
  if (!input.bounded && !schema.key) {
    throw new UsageError('`top` would wait for ever on a stream with no end. Put an `aggregate` before it.');
  }
  const scope = planner.scope(schema);
  const keys = by.map(({ expr }) => {
    const key = at(['by'], () => checkExpression(expr, scope));
    return watchTextOrder(key, `Sorting by \`${printExpression(expr)}\``, scope.warn);
  });
  const orderOf = compileRow(keys.map(storedForm));
  const ranking = { n, schema, orderOf, compare: comparer(by, keys.map(valueOrderOf), schema) };
  const order = by.map(
    ({ expr, descending, nullsFirst }) =>
      `${printExpression(expr)}${descending ? ' desc' : ''}${nullsFirst === descending ? ` nulls ${nullsFirst ? 'first' : 'last'}` : ''}`,
  );
  const settings = { ranking: n === Infinity ? 'sort' : `top ${n}`, order: order.join(', ') || 'key' };
  return planner.add({
    inputs: [input],
    schema: input.schema,
    description: `${settings.ranking} by ${settings.order}`,
    state: describeState('top', { columns: { rows: schema.columns }, settings }),
    exchange: {
      schema,
      description: schema.window ? 'rows by window' : 'all rows to one task',
      senders: [{ partitionOf: (row, partitions) => partitionOf(windowEnd(schema, row), partitions) }],
      outputKey: (later) => (row) => (schema.window ? windowEnd(later, row) : Infinity),
    },
    operator: (context) => (schema.deleted === undefined ? finalTop : updatingTop)(ranking, context),
  });
}

function comparer(by: TopSettings['by'], orders: readonly Order[], schema: Schema): Ranking['compare'] {
  const { key } = schema;
  const unkeyedOrder = rowOrder(schema);
  return (first, second) => {
    for (let i = 0; i < by.length; i++) {
      const a = first[0][i];
      const b = second[0][i];
      const difference = orders[i](a, b);
      if (difference === 0) continue;
      const reversed = a === null || b === null ? !by[i].nullsFirst : by[i].descending;
      return reversed ? -difference : difference;
    }
    if (!key) return unkeyedOrder(first[1], second[1]);
    for (const position of key) {
      const difference = compareValues(first[1][position], second[1][position]);
      if (difference !== 0) return difference;
    }
    return 0;
  };
}

const rankedRows: KeyedOptions<Ranked> = {
  decode: (stored) => [storedRow(storedList(stored)[0]), storedRow(storedList(stored)[1])],
  routeBy: (_, end) => end,
};

function best({ n, compare }: Ranking, items: ReadonlyMap<Identity, Ranked>): [Identity, Ranked][] {
  let kept: [Identity, Ranked][] = [];
  let worst: Ranked | undefined;
  const trim = (): void => {
    kept = kept.sort((a, b) => compare(a[1], b[1])).slice(0, n);
    worst = kept.at(n - 1)?.[1];
  };
  for (const item of items) {
    if (worst && compare(item[1], worst) >= 0) continue;
    if (kept.push(item) >= 2 * n) trim();
  }
  trim();
  return kept;
}

/** With no window, rows keep their own times and come out only at the end, so the watermark waits too. */
function passWatermark({ schema }: Ranking, output: Output, time: number): void {
  if (schema.window || time === Infinity) output.watermark(time);
}

function finalTop(ranking: Ranking, context: StepContext): Operator {
  const { n, schema, orderOf } = ranking;
  return operator(schema, (output) => {
    const candidates = context.state.keyed('candidates', rankedRows);
    /** Keeps the best `n`. Candidates are keyed 0, 1, 2 and so on, so that a window's size is its next key. */
    const trim = (end: number): Ranked[] => {
      const items = candidates.all(end);
      const kept = best(ranking, items).map(([, ranked]) => ranked);
      context.filtered(items.size - kept.length);
      candidates.drop(end);
      return kept;
    };
    return {
      batch(batch) {
        for (const row of batch.rows()) {
          const end = windowEnd(schema, row);
          try {
            candidates.set(candidates.all(end).size, [orderOf(row), row], end);
          } catch (error) {
            rejectRow(context, schema, row, error);
          }
          if (candidates.all(end).size >= 2 * n + 64) {
            trim(end).forEach((ranked, key) => candidates.set(key, ranked, end));
          }
        }
      },
      watermark(time) {
        for (const end of candidates.due(time)) for (const [, row] of trim(end)) output.row(row);
        passWatermark(ranking, output, time);
      },
    };
  });
}

function updatingTop(ranking: Ranking, context: StepContext): Operator {
  const { schema, orderOf } = ranking;
  const keyOf = keyIdentityAt(schema.columns, schema.key ?? []);
  return operator(schema, (output) => {
    const current = context.state.keyed('current', rankedRows);
    const shown = context.state.keyed('shown', rankedRows);
    const touched = new Set<number>();
    const publish = (end: number): void => {
      if (!touched.delete(end)) return;
      const top = new Map(best(ranking, current.all(end)));
      for (const [key, [, row]] of shown.all(end)) {
        if (top.has(key)) continue;
        output.row(withdrawn(schema, row));
        shown.delete(key, end);
      }
      for (const [key, ranked] of top) {
        if (compareValues(shown.get(key, end)?.[1] ?? null, ranked[1]) === 0) continue;
        output.row(ranked[1]);
        shown.set(key, ranked, end);
      }
    };
    return {
      batch(batch) {
        for (const row of batch.rows()) {
          const end = windowEnd(schema, row);
          touched.add(end);
          current.delete(keyOf(row), end);
          try {
            if (!isDeleted(schema, row)) current.set(keyOf(row), [orderOf(row), row], end);
          } catch (error) {
            rejectRow(context, schema, row, error);
          }
        }
      },
      checkpoint: () => [...touched].sort((a, b) => a - b).forEach(publish),
      watermark(time) {
        for (const end of current.due(time)) {
          publish(end);
          current.drop(end);
          shown.drop(end);
        }
        passWatermark(ranking, output, time);
      },
    };
  });
}
