import { z } from 'zod';
import { at, RowError, SpecError, UsageError } from '../model/errors.js';
import { matchColumns, type Schema } from '../model/schema.js';
import type { Row } from '../model/value.js';
import { checkExpression, type Typed } from '../query/check.js';
import { compileRow } from '../query/compile.js';
import { orderingSpec } from '../query/specs.js';
import { printExpression, printSortKey } from '../query/print.js';
import { watchTextOrder } from '../query/text-order.js';
import { isVariant, storedForm, valueOrderOf } from '../query/variants.js';
import { describeState } from '../state/description.js';
import { identityAt, keyIdentityAt, partitionOf, type Identity } from '../state/identity.js';
import type { SortColumn } from './key-sort.js';
import { keySpec, partsOf } from './keyed.js';
import { rankRows, type Ranked, type RankOrder, type Ranking } from './ranking.js';
import { windowEnd } from './row-by-row.js';
import { identityPositions, orderAt, rowIdentityOrder, sortOrder } from './row-order.js';
import { stepKind, type Exchange, type Planner, type Stream } from './step.js';

const topSpec = z
  .strictObject({
    n: z.int().positive().describe('How many rows to keep in each window.'),
    by: orderingSpec.describe('Sort order, such as `pickups desc`.'),
    per: keySpec
      .optional()
      .describe('Ranks the rows of each key apart: a SQL expression, or a list of them.'),
    ties: z.boolean().optional().describe('Also keeps every row that `by` puts level with the last one.'),
    rank: z.string().min(1).optional().describe("The name of a column for each row's rank, from 1."),
  })
  .describe('Keeps the first rows of each window.');

export const topStep = stepKind(topSpec, planTop);

type TopSettings = z.output<typeof topSpec>;

/**
 * Emits the first `n` rows of each window and group, in order, when the watermark passes the window's end. Without
 * `ties`, a tie goes to the smaller group key. After updates, it emits at each checkpoint how the first `n` have changed.
 */
export function planTop(settings: TopSettings, input: Stream, planner: Planner): Stream {
  const { n, by, ties = false, rank } = settings;
  // No two keys share a session, so sessions are ranked all together, as rows with no window are.
  const isSessions = input.schema.window?.isSession === true;
  const schema = isSessions ? { ...input.schema, window: undefined } : input.schema;
  if (!input.bounded && isSessions) {
    throw new UsageError(
      '`top` ranks all sessions together, and so would wait for ever on a stream with no end. ' +
        'Put an `aggregate` with a tumbling or hopping window before it.',
    );
  }
  if (!input.bounded && !schema.key && !schema.window) {
    throw new UsageError('`top` would wait for ever on a stream with no end. Put an `aggregate` before it.');
  }
  const scope = planner.scope(schema);
  const keys = by.map(({ expr }) => {
    const key = at(['by'], () => checkExpression(expr, scope));
    return watchTextOrder(key, `Sorting by \`${printExpression(expr)}\``, scope.warn);
  });
  const per = settings.per ? partsOf(settings.per) : [];
  const groupKeys = per.map(([path, expr]) => at(['per', ...path], () => checkExpression(expr, scope)));
  const perParts = per.map(([, expr]) => printExpression(expr));
  const routing = groupRouting(groupKeys, perParts, schema);
  const output = withRankColumn(input.schema, rank);

  const groupPositions = per.map((_, index) => by.length + index);
  const keyOrder = sortOrder(by, keys.map(valueOrderOf));
  const compareOrder: RankOrder = (a, b) => keyOrder(a[0], b[0]);
  const breakTie = rowIdentityOrder(schema);
  const groupOrder = orderAt(groupPositions);
  const ranking: Ranking = {
    n,
    ties,
    showsRank: rank !== undefined,
    input: schema,
    output,
    orderOf: compileRow([...keys.map(storedForm), ...groupKeys]),
    groupOf: per.length > 0 ? identityAt(groupPositions) : undefined,
    isRoutedByGroup: routing !== undefined,
    compareGroups: (a, b) => groupOrder(a[0], b[0]),
    compareOrder,
    compare: (a, b) => compareOrder(a, b) || breakTie(a[1], b[1]),
    sortColumns: sortColumnsOf(by, keys, schema),
  };
  const order = by.map(printSortKey);
  const words = [
    n === Infinity ? 'sort' : `top ${n}`,
    ties && 'with ties',
    per.length > 0 && `per ${perParts.join(', ')}`,
    rank !== undefined && `ranked as ${rank}`,
  ];
  const described = { ranking: words.filter(Boolean).join(' '), order: order.join(', ') || 'key' };
  return planner.add({
    inputs: [input],
    schema: output,
    description: `${described.ranking} by ${described.order}`,
    state: describeState('top', { key: perParts, columns: { rows: schema.columns }, settings: described }),
    exchange: routing ?? windowRouting(schema),
    operator: (context) => rankRows(ranking, context),
  });
}

function sortColumnsOf(by: TopSettings['by'], keys: readonly Typed[], schema: Schema): SortColumn<Ranked>[] {
  const column = (part: 0 | 1, position: number): SortColumn<Ranked> => ({
    valueIn: (ranked) => ranked[part][position],
    descending: false,
    nullsFirst: true,
    isTextPlain: true,
  });
  return [
    ...by.map(({ descending, nullsFirst }, index) => ({
      ...column(0, index),
      descending,
      nullsFirst,
      isTextPlain: !isVariant(keys[index]),
    })),
    ...identityPositions(schema).map((position) => column(1, position)),
  ];
}

function withRankColumn(schema: Schema, name: string | undefined): Schema {
  if (name === undefined) return schema;
  if (matchColumns(schema.columns, name).length > 0)
    throw new SpecError(`The rows already have a column \`${name}\`.`, ['rank']);
  return { ...schema, columns: [...schema.columns, { name, type: 'long' }] };
}

function windowRouting(schema: Schema): Exchange {
  return {
    schema,
    description: schema.window ? 'rows by window' : 'all rows to one task',
    senders: [{ partitionOf: (row, partitions) => partitionOf(windowEnd(schema, row), partitions) }],
    outputKey: (later) => (row) => (schema.window ? windowEnd(later, row) : Infinity),
  };
}

/** None without groups, or where an update could move a row from one group to another, and so to another task. */
function groupRouting(
  parts: readonly Typed[],
  texts: readonly string[],
  schema: Schema,
): Exchange | undefined {
  const placesInKey = parts
    .map(storedForm)
    .map((part) => (part.kind === 'column' ? (schema.key ?? []).indexOf(part.index) : -1));
  const isInKey = !placesInKey.includes(-1);
  if (parts.length === 0 || (schema.deleted !== undefined && !isInKey)) return undefined;
  const [compute, identity] = [compileRow(parts), identityAt([...parts.keys()])];
  const groupOf = (row: Row): Identity => {
    try {
      return identity(compute(row));
    } catch (error) {
      // Whichever task gets the row meets the same error, and rejects it.
      if (error instanceof RowError) return null;
      throw error;
    }
  };
  const outputKey: Exchange['outputKey'] = ({ columns, key = [] }) =>
    keyIdentityAt(
      columns,
      placesInKey.map((place) => key[place]),
    );
  return {
    schema,
    description: `rows by ${texts.join(', ')}`,
    senders: [{ partitionOf: (row, partitions) => partitionOf(groupOf(row), partitions) }],
    outputKey: isInKey ? outputKey : undefined,
  };
}
