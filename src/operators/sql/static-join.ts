import { RowError } from '../../model/errors.js';
import type { Log } from '../../model/log.js';
import { blankRow } from '../../model/value.js';
import { checkAs, type Scope } from '../../query/check.js';
import type { JoinType } from '../../query/sql/statement.js';
import type { Expr } from '../../query/tree.js';
import { identityOf } from '../../state/identity.js';
import { pairScope, tableJoin, type IndexedTable } from '../join/table-join.js';
import type { StepContext, Stream } from '../step.js';
import { allOf, equalKeysIn, printAll, type SideOf } from './conditions.js';
import { everyRow, hashableKeys, hashLookup, type Lookup } from './lookup.js';
import type { Contents, StaticRows, QueryPlanner } from './query-planner.js';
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

/** A cross join to a smaller table than this is not worth a line in the log. */
const WARN_FROM_ROWS = 100;

export const CROSS_JOIN = 'warning: cross join, as no condition can use an index';

/** Plans a SQL join to static rows as a table join: it chooses the best index, and leaves it the other conditions to test. */
export function planStaticJoin(
  join: SqlJoin,
  input: Stream,
  table: StaticRows,
  planner: QueryPlanner,
): Stream {
  const { type, alias, conditions } = join;
  const scope = pairScope(input.schema, table.schema, { alias }, planner);
  for (const condition of conditions) checkAs(condition, scope, 'boolean');
  const lookup = chooseLookup(join, scope);
  const others = conditions.filter((condition) => !lookup.serves.includes(condition));
  const description = [
    `${type} join to table ${table.id} as ${alias}`,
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
function chooseLookup({ conditions, sideOf }: SqlJoin, scope: Scope): Lookup {
  const match = findSpatialMatch(conditions, { sideOf, scope });
  if (match) return spatialLookup(match, scope, sideOf);
  const keys = hashableKeys(equalKeysIn(conditions, sideOf), scope);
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
function reporter(context: StepContext): (table: Contents) => void {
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
