/** A rank of which the query keeps only the first rows, so that no more of them need be held. */
import type { Column, Schema } from '../../model/schema.js';
import type { Operator } from '../../model/stream.js';
import type { Row } from '../../model/value.js';
import { checkExpression } from '../../query/check.js';
import { compareValues } from '../../query/compare.js';
import { compileRow } from '../../query/compile.js';
import { slotAt } from '../../query/fields.js';
import { printWindow } from '../../query/print.js';
import { describeState } from '../../state/description.js';
import { keyIdentityAt, type Identity } from '../../state/identity.js';
import { storedList } from '../../state/stored.js';
import { planPartitioning, type Partitioning } from '../keyed.js';
import { operator, rejectRow } from '../operator.js';
import { placeAfter, storedRanked, type Ranked } from '../ranking.js';
import { withdrawn } from '../row-by-row.js';
import type { RowOrder } from '../row-order.js';
import type { Planner, StepContext, Stream } from '../step.js';
import { planTop } from '../top.js';
import { checkUsage } from './functions.js';
import type { NamedOver } from './over.js';
import { firstRowsRules } from './state-rules.js';
import { describeExchange, peerOrder, planSorting, timingOf } from './window.js';

/** Whether `planFirstRows` serves a call better than `planOver` does. */
export function suitsFirstRows({ over }: NamedOver, input: Stream, planner: Planner): boolean {
  const { name } = over.call;
  if (!/^(?:row_number|rank|dense_rank)$/.test(name) || over.ignoreNulls) return false;
  if (input.schema.deleted !== undefined) return name !== 'dense_rank';
  const { isInstant, isInTimeOrder } = timingOf(over.window, planner.scope(input.schema));
  if (isInstant) return false;
  if (input.bounded) return name !== 'dense_rank';
  const isUnsorted =
    name === 'row_number' && over.window.orderBy.length === 0 && input.schema.time !== undefined;
  return !isInTimeOrder && !isUnsorted;
}

/** Adds the rank's column, and keeps the rows whose rank is at most `n`. */
export function planFirstRows(call: NamedOver, n: number, input: Stream, planner: Planner): Stream {
  checkUsage(call.over.call, call.over.call.name);
  const isFinalOrUpdates = input.bounded || input.schema.deleted !== undefined;
  return (isFinalOrUpdates ? planAsTop : planFirstSoFar)(call, n, input, planner);
}

/** `top` ranks each window apart, so it is shown the rows' window only where the query partitions by that. */
function planAsTop({ name, over }: NamedOver, n: number, input: Stream, planner: Planner): Stream {
  const { partitionBy, orderBy } = over.window;
  const { time, window, deleted } = input.schema;
  const ties = over.call.name === 'rank';
  const byTime = time === undefined || ties ? [] : [slotAt(input.schema, time)];
  const settings = {
    n,
    by: [...orderBy, ...byTime.map((expr) => ({ expr, descending: false, nullsFirst: true }))],
    per: partitionBy.length > 0 ? [...partitionBy] : undefined,
    ties,
    rank: name,
  };
  if (timingOf(over.window, planner.scope(input.schema)).isInstant && !window?.isSession)
    return planTop(settings, input, planner);
  const top = planTop(settings, { ...input, schema: { ...input.schema, window: undefined } }, planner);
  // The rank of a row can change after its window has closed.
  return { ...top, schema: { ...top.schema, ...(deleted === undefined ? { window } : { time: undefined }) } };
}

interface FirstSoFar {
  readonly n: number;
  readonly kind: string;
  readonly partitioning: Partitioning;
  readonly schema: Schema;
  readonly keysOf: (row: Row) => Row;
  readonly order: RowOrder;
  readonly breakTie: RowOrder;
}

/**
 * On a stream with no end, gives updates of the first rows so far. Their key is the partition and, where it can have
 * several, the row's place in it. So the latest row of a vehicle replaces the one before it in a data store.
 */
function planFirstSoFar({ name, over }: NamedOver, n: number, input: Stream, planner: Planner): Stream {
  const { partitionBy, orderBy } = over.window;
  const kind = over.call.name;
  const scope = planner.scope(input.schema);
  const partitioning = planPartitioning('partition by', [...partitionBy], input, planner);
  const sorting = planSorting(
    orderBy,
    orderBy.map(({ expr }) => checkExpression(expr, scope)),
    scope,
  );
  const { columns } = partitioning.schema;
  const added: Column[] = [
    { name, type: 'long' },
    { name: 'place', type: 'long', hidden: true },
    { name: '_deleted', type: 'boolean', hidden: true },
  ];
  const place = kind !== 'row_number' ? [columns.length + 1] : n > 1 ? [columns.length] : [];
  const schema: Schema = {
    ...input.schema,
    columns: [...columns, ...added],
    time: undefined,
    window: undefined,
    key: [...partitioning.positions, ...place],
    deleted: columns.length + 2,
  };
  const first = {
    n,
    kind,
    partitioning,
    schema,
    order: sorting.orderFrom(0),
    keysOf: compileRow(sorting.keys),
  };
  const kept = `the first ${n === 1 ? 'row' : `${n} rows`}${kind === 'row_number' ? '' : ', with ties,'}`;
  return planner.add({
    inputs: [input],
    schema,
    description: `over (${printWindow({ partitionBy, orderBy })}); ${name}: ${kind}() up to ${n}; emit updates`,
    state: describeState('first rows', {
      key: partitioning.parts,
      columns: { rows: columns },
      settings: { order: sorting.text, rank: kind, n },
    }),
    stateRules: firstRowsRules,
    keepsForEver: partitioning.text ? `${kept} of each ${partitioning.text}` : undefined,
    exchange: {
      schema: partitioning.schema,
      description: describeExchange(partitioning),
      senders: [partitioning.sender],
      outputKey: (later) => keyIdentityAt(later.columns, (later.key ?? []).slice(0, partitionBy.length)),
    },
    operator: (context) => firstSoFar({ ...first, breakTie: peerOrder(input.schema) }, context),
  });
}

function firstSoFar(first: FirstSoFar, context: StepContext): Operator {
  const { n, kind, partitioning, schema, keysOf, order, breakTie } = first;
  const compare = (a: Ranked, b: Ranked): number => order(a[0], b[0]) || breakTie(a[1], b[1]);
  const ranksOf = (rows: readonly Ranked[]): number[] => {
    let rank = 0;
    return rows.map(([keys], place) => {
      const isTie = kind !== 'row_number' && place > 0 && order(rows[place - 1][0], keys) === 0;
      return isTie ? rank : (rank = kind === 'dense_rank' ? rank + 1 : place + 1);
    });
  };
  const countKept = (rows: readonly Ranked[]): number => {
    const afterPeers = (place: number): number =>
      place < rows.length ? placeAfter(rows, rows[place], (a, b) => order(a[0], b[0])) : rows.length;
    if (kind !== 'dense_rank') return kind === 'rank' ? afterPeers(n - 1) : n;
    let end = 0;
    for (let rank = 0; rank < n && end < rows.length; rank++) end = afterPeers(end);
    return end;
  };
  const outputsOf = (rows: readonly Ranked[]): Row[] =>
    ranksOf(rows).map((rank, place) => [...rows[place][1], rank, place + 1, false]);

  return operator(schema, (output) => {
    const best = context.state.keyed('first', { decode: (stored) => storedList(stored).map(storedRanked) });
    /** What the keys that have changed since the last checkpoint had then. */
    const shown = new Map<Identity, readonly Ranked[]>();
    const offer = (key: Identity, ranked: Ranked): void => {
      const rows = best.get(key) ?? [];
      const place = placeAfter(rows, ranked, compare);
      rows.splice(place, 0, ranked);
      const dropped = rows.splice(countKept(rows));
      context.filtered(dropped.length);
      if (place >= rows.length) return;
      if (!shown.has(key)) shown.set(key, [...rows.toSpliced(place, 1), ...dropped]);
      best.set(key, rows);
    };
    const publish = (): void => {
      for (const [key, rows] of shown) {
        const [before, now] = [outputsOf(rows), outputsOf(best.get(key) ?? [])];
        for (const row of before.slice(now.length)) output.row(withdrawn(schema, row));
        for (const [place, row] of now.entries())
          if (compareValues(before[place] ?? null, row) !== 0) output.row(row);
      }
      shown.clear();
    };
    return {
      batch(batch) {
        for (const row of batch.rows()) {
          try {
            offer(partitioning.keyOf(row), [keysOf(row), row]);
          } catch (error) {
            rejectRow(context, partitioning.schema, row, error);
          }
        }
      },
      checkpoint: publish,
      watermark(time) {
        if (time === Infinity) publish();
        output.watermark(time);
      },
    };
  });
}
