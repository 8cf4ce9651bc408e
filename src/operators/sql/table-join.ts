import { RowError } from '../../model/errors.js';
import type { Log } from '../../model/log.js';
import type { Schema } from '../../model/schema.js';
import type { Row } from '../../model/value.js';
import { checkAs, type Scope } from '../../query/check.js';
import { compilePredicate } from '../../query/compile.js';
import type { JoinType } from '../../query/sql/statement.js';
import type { Expr } from '../../query/tree.js';
import { identityOf } from '../../state/identity.js';
import { WindowedStore } from '../../state/windowed-store.js';
import { FailedPairs } from '../join/failed-pairs.js';
import { batchPairer } from '../join/pair-batch.js';
import { combiner, pairSchema, type Combine } from '../join/pairs.js';
import { withTableRow } from '../join/table-join.js';
import { rowByRow, type Expand, type TakeBatch } from '../row-by-row.js';
import type { Rejection, StepContext, Stream } from '../step.js';
import { allOf, equalKeysIn, printAll, type SideOf } from './conditions.js';
import { everyRow, hashableKeys, hashLookup, type Lookup, type Search } from './lookup.js';
import { whenChanged, type Contents, type StaticRows, type QueryPlanner } from './query-planner.js';
import { spatialLookup } from './spatial-lookup.js';
import { findSpatialMatch } from './spatial-match.js';

export interface SqlJoin {
  readonly type: JoinType;
  /** Goes before the names of the right side's columns. */
  readonly alias: string;
  /** What a pair must meet, over the columns of the pair. */
  readonly conditions: readonly Expr[];
  readonly sideOf: SideOf;
}

interface Indexed extends Contents {
  readonly search: Search;
}

type View = () => Indexed & { readonly takeBatch: TakeBatch | undefined };

/** A cross join to a smaller table than this is not worth a line in the log. */
const WARN_FROM_ROWS = 100;

export const CROSS_JOIN = 'warning: cross join, as no condition can use an index';

/** Pairs each row with its matches among static rows, in their order, through the best index that a condition allows. */
export function planStaticJoin(
  join: SqlJoin,
  input: Stream,
  table: StaticRows,
  planner: QueryPlanner,
): Stream {
  const { type, alias, conditions } = join;
  const pairs = withTableRow(pairSchema(input.schema, table.schema, { alias }, planner));
  const scope = planner.scope(pairs);
  for (const condition of conditions) checkAs(condition, scope, 'boolean');
  const lookup = chooseLookup(join, scope);
  const others = conditions.filter((condition) => !lookup.serves.includes(condition));
  const test = allOf([...others, ...(lookup.recheck ? [lookup.recheck] : [])]);
  // A recheck has constants that the user did not write, and that are not to be warned of.
  const holds = test && compilePredicate(checkAs(test, { ...scope, warn: undefined }, 'boolean'));
  const combine = combiner(
    input.schema.columns.length,
    table.schema.columns.length,
    pairs.key ? ['first'] : [],
  );
  const nothing = table.schema.columns.map(() => null);
  const givesPairs = type === 'inner' || type === 'left';

  const leftWidth = input.schema.columns.length;
  const isPlain = type === 'inner' && !holds && !pairs.key;
  const batchTakerOf = ({ rows: all, search: { direct } }: Indexed): TakeBatch | undefined => {
    if (!direct) return undefined;
    const take = batchPairer(direct.index, all, { leftWidth, leftAt: direct.leftAt, isPlain });
    return (batch, output) => take(direct.watch, batch, output);
  };

  let shared: View | undefined;
  const viewOf = (log: Log): View =>
    (shared ??= whenChanged(table.origins, () => {
      const indexed = indexRows(table, lookup, input.schema, combine, log);
      return { ...indexed, takeBatch: batchTakerOf(indexed) };
    }));
  const start = (context: StepContext): Expand => {
    const view = viewOf(context.log);
    const report = reporter(context);
    const hits: number[] = [];
    const matches: Row[] = [];
    const failed = new FailedPairs(context, pairs);
    let seen: Indexed | undefined;
    const expand: Expand = (row, taker) => {
      const indexed = view();
      if (indexed !== seen) report((seen = indexed).rejections);
      failed.clear();
      const candidates = indexed.search(row, hits, failed.add);
      if (holds && !failed.isEmpty) failed.keepIf((id) => holds(combine(row, indexed.rows[id], id, null)));
      let count = 0;
      for (let i = 0; i < candidates && (givesPairs || count === 0); i++) {
        const pair = combine(row, indexed.rows[hits[i]], hits[i], null);
        try {
          if (!holds || holds(pair)) matches[count++] = pair;
        } catch (error) {
          failed.add(hits[i], error);
        }
      }
      // One match settles a semi or an anti join.
      if (!failed.isEmpty && (count === 0 || givesPairs))
        failed.report(count > 0, (id) => combine(row, indexed.rows[id], id, null));
      if (givesPairs && count > 0) {
        for (let i = 0; i < count; i++) taker.row(matches[i]);
        return count;
      }
      if (type === 'inner' || (type === 'semi' ? count === 0 : count > 0)) return 0;
      taker.row(type === 'left' ? combine(row, nothing, null, null) : row);
      return 1;
    };
    expand.batch = (batch, output) => {
      const indexed = view();
      return indexed === seen ? indexed.takeBatch?.(batch, output) : undefined;
    };
    return expand;
  };

  const description = [
    `${type} join to table ${table.id} as ${alias}`,
    table.steps.length > 0 ? ` [first: ${table.steps.join('; ')}]` : '',
    lookup.serves.length > 0 ? `, on ${printAll(lookup.serves)}` : '',
    others.length > 0 ? ` where ${printAll(others)}` : '',
    ` (${lookup.index === undefined ? CROSS_JOIN : `index: ${lookup.index}`})`,
  ].join('');
  return planner.add(
    rowByRow({
      input,
      schema: givesPairs ? pairs : input.schema,
      description,
      start,
      buildIndex: (log) => viewOf(log)(),
    }),
    table,
  );
}

/** Nearness comes before equal keys, which are often few, as kinds and days are. */
function chooseLookup({ conditions, sideOf }: SqlJoin, scope: Scope): Lookup {
  const match = findSpatialMatch(conditions, { sideOf, scope });
  if (match) return spatialLookup(match, scope, sideOf);
  const keys = hashableKeys(equalKeysIn(conditions, sideOf), scope);
  return keys.length > 0 ? hashLookup(keys, scope) : everyRow;
}

function indexRows(table: StaticRows, lookup: Lookup, left: Schema, combine: Combine, log: Log): Indexed {
  const { rows, rejections: earlier } = table.contents();
  const rejections = [...earlier];
  const blank = left.columns.map(() => null);
  const { geometry } = table.schema;
  if (lookup.index === undefined && rows.length >= WARN_FROM_ROWS) {
    log.warn(
      `Cross join: no condition can use an index, so each row meets all ${rows.length} of \`${table.id}\`.`,
    );
  }
  const search = lookup.build({
    name: table.id,
    log,
    checkedAt: table.steps.length > 0 || geometry === undefined ? undefined : blank.length + geometry,
    map: (of) =>
      rows.map((row) => {
        try {
          return of(combine(blank, row, null, null));
        } catch (error) {
          if (!(error instanceof RowError)) throw error;
          rejections.push({ schema: table.schema, row, reason: error.message });
          return null;
        }
      }),
  });
  return { rows, rejections, search };
}

/** Dead-letters the rows of the table that have failed, but not again after a restart or a change of the table. */
function reporter(context: StepContext): (rejections: readonly Rejection[]) => void {
  const reported = context.declare(
    'reported',
    new WindowedStore<true>({ encode: () => true, decode: () => true }),
  );
  return (rejections) => {
    const failing = rejections.map(({ row, reason }) => identityOf([reason, row]));
    rejections.forEach((rejection, index) => {
      if (!reported.get(Infinity, failing[index])) context.reject(rejection);
    });
    const now = new Set(failing);
    for (const key of reported.items(Infinity).keys()) if (!now.has(key)) reported.delete(Infinity, key);
    for (const key of now) if (!reported.get(Infinity, key)) reported.set(Infinity, key, true);
  };
}
