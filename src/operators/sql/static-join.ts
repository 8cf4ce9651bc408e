import { RowError, UsageError } from '../../model/errors.js';
import type { Log } from '../../model/log.js';
import { blankRow } from '../../model/value.js';
import { checkAs, type Scope } from '../../query/check.js';
import type { JoinType } from '../../query/sql/statement.js';
import type { Expr } from '../../query/tree.js';
import { identityOf } from '../../state/identity.js';
import { hashableKeys } from '../join/equal-keys.js';
import { addUnmatchedRows, checkFullTableJoin, digestColumn, withDigests } from '../join/full-table-join.js';
import { CROSS_JOIN, type StreamJoinType } from '../join/pairs.js';
import { pairScope, tableJoin, type IndexedTable } from '../join/table-join.js';
import type { StepContext, Stream } from '../step.js';
import { whenChanged } from '../table-view.js';
import { asofLookup, asofOf, isKnn, knnLookup, knnOf } from './choosing-joins.js';
import { allOf, equalKeysIn, printAll, type SideOf } from './conditions.js';
import { everyRow, hashLookup, type Lookup } from './lookup.js';
import type { Contents, StaticRows, QueryPlanner } from './query-planner.js';
import { spatialLookup } from './spatial-lookup.js';
import { findSpatialMatch } from './spatial-match.js';

export interface SqlJoin {
  readonly type: StreamJoinType;
  readonly asof?: boolean;
  /** How long a join of streams is to keep rows, if the query says. */
  readonly keepMs?: number;
  /** Goes before the names of the right side's columns. */
  readonly alias: string;
  /** What a pair must meet, over the columns of the pair. */
  readonly conditions: readonly Expr[];
  readonly sideOf: SideOf;
}

/** A cross join to a smaller table than this is not worth a line in the log. */
const WARN_FROM_ROWS = 100;

/** Plans a SQL join to static rows as a table join: it chooses the best index, and leaves it the other conditions to test. */
export function planStaticJoin(
  join: SqlJoin,
  input: Stream,
  table: StaticRows,
  planner: QueryPlanner,
): Stream {
  if (join.keepMs !== undefined)
    throw new UsageError(
      `\`keep for\` is for a join of two streams, and \`${table.id}\` is a table. Leave it out.`,
    );
  if (join.type !== 'full') return planLookups(join, join.type, input, table, planner);
  checkFullTableJoin(input, planner);
  const contents = whenChanged(table.origins, (): Contents => {
    const { rows, rejections } = table.contents();
    return { rows: withDigests(rows), rejections };
  });
  const schema = { ...table.schema, columns: [...table.schema.columns, digestColumn] };
  const pairs = planLookups(join, 'left', input, { ...table, schema, contents }, planner);
  const leftWidth = input.schema.columns.length;
  const digestAt = leftWidth + table.schema.columns.length;
  return planner.add(
    addUnmatchedRows({ name: table.id, pairs, leftWidth, digestAt, rows: () => contents().rows }),
  );
}

function planLookups(
  join: SqlJoin,
  type: JoinType,
  input: Stream,
  table: StaticRows,
  planner: QueryPlanner,
): Stream {
  const { alias, conditions } = join;
  const scope = pairScope(input.schema, table.schema, { alias }, planner);
  for (const condition of conditions) if (!isKnn(condition)) checkAs(condition, scope, 'boolean');
  const lookup = chooseLookup(join, scope);
  const others = conditions.filter((condition) => !lookup.serves.includes(condition));
  const description = [
    `${join.asof ? 'asof ' : ''}${join.type} join to table ${table.id} as ${alias}`,
    table.steps.length > 0 ? ` [first: ${table.steps.join('; ')}]` : '',
    lookup.serves.length > 0 ? `, on ${printAll(lookup.serves)}` : '',
    others.length > 0 ? ` where ${printAll(others)}` : '',
    ` (${lookup.index === undefined ? CROSS_JOIN : `index: ${lookup.index}`})`,
  ].join('');
  const step = tableJoin<IndexedTable & Contents>(
    {
      type,
      description,
      where: allOf([...others, ...(lookup.recheck ? [lookup.recheck] : [])]),
      // A recheck has constants that the user did not write, and that are not to be warned of.
      scope: { ...scope, warn: undefined },
      right: table.schema,
      origins: table.origins,
      build: (log) => indexRows(table, lookup, input.schema.columns.length, log),
      start: reporter,
    },
    input,
  );
  return planner.add(step, table);
}

/** Nearness comes before equal keys, which are often few, as kinds and days are. */
function chooseLookup(join: SqlJoin, scope: Scope): Lookup {
  const { conditions, sideOf } = join;
  const keys = hashableKeys(equalKeysIn(conditions, sideOf), scope);
  if (join.asof) return asofLookup(asofOf(join), keys, scope);
  const knn = knnOf(join);
  if (knn) return knnLookup(knn, keys, scope);
  const match = findSpatialMatch(conditions, { sideOf, scope });
  if (match) return spatialLookup(match, scope, sideOf);
  return keys.length > 0 ? hashLookup(keys, scope) : everyRow;
}

function indexRows(table: StaticRows, lookup: Lookup, leftWidth: number, log: Log): IndexedTable & Contents {
  const { rows, rejections: earlier } = table.contents();
  const rejections = [...earlier];
  const blank = blankRow(leftWidth);
  const { geometry } = table.schema;
  if (lookup.index === undefined && rows.length >= WARN_FROM_ROWS) {
    log.warn(
      `Cross join: no condition can use an index, so each row meets all ${rows.length} of \`${table.id}\`.`,
    );
  }
  const index = lookup.build({
    name: table.id,
    log,
    checkedAt: table.steps.length > 0 || geometry === undefined ? undefined : blank.length + geometry,
    map: (of) =>
      rows.map((row) => {
        try {
          return of(blank.concat(row));
        } catch (error) {
          if (!(error instanceof RowError)) throw error;
          rejections.push({ schema: table.schema, row, reason: error.message });
          return null;
        }
      }),
  });
  return { rows, rejections, index };
}

/** Dead-letters the rows of the table that have failed, but not again after a restart or a change of the table. */
export function reporter(context: StepContext): (table: Contents) => void {
  const reported = context.state.keyed('reported', { decode: () => true, routeBy: () => undefined });
  return ({ rejections }) => {
    const failing = rejections.map(({ row, reason }) => identityOf([reason, row]));
    rejections.forEach((rejection, index) => {
      if (!reported.get(failing[index])) context.reject(rejection);
    });
    const now = new Set(failing);
    for (const key of reported.all().keys()) if (!now.has(key)) reported.delete(key);
    for (const key of now) if (!reported.get(key)) reported.set(key, true);
  };
}
