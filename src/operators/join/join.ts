import { z } from 'zod';
import { predicateIndex } from '../../geo/predicate-index.js';
import { withinIndex } from '../../geo/within-index.js';
import { at, SpecError } from '../../model/errors.js';
import type { Log } from '../../model/log.js';
import { durationSpec } from '../../model/units.js';
import { geometryAt } from '../../model/value.js';
import { expressionSpec } from '../../query/specs.js';
import { Windows, windowSpec } from '../aggregate/windows.js';
import { stepKind, type Planner, type Stream, type Table } from '../step.js';
import { describeChoice, joinedGeometry } from './pairs.js';
import { describeRadius, planRadii, radiusSpec, warnOfDegrees } from './radius.js';
import { planStreamJoin } from './stream-join.js';
import { SwapWatch } from './swap-watch.js';
import { batchSearch, pairScope, tableJoin, type IndexedTable, type TableIndex } from './table-join.js';
import { apartAtMost, sharingWindow, type TimeSpan } from './time-span.js';

const joinSpec = z
  .strictObject({
    table: z.string().optional().describe('The table to join.'),
    stream: z.string().optional().describe("The source or pipeline to join. It may be the step's own input."),
    as: z.string().min(1).optional().describe("Prefixes the other side's columns. The default is its name."),
    within: radiusSpec
      .optional()
      .describe("Matches geometries at most this far apart: a distance such as `50 m`, or a table's column."),
    on: z
      .enum(['intersects', 'within', 'contains'])
      .optional()
      .describe("Matches where the row's geometry intersects, is within or contains the other's."),
    time: durationSpec.optional().describe('With `stream`: matches records at most this far apart in time.'),
    window: windowSpec.optional().describe('With `stream`: matches records that share a window.'),
    type: z
      .enum(['inner', 'left', 'anti'])
      .default('inner')
      .describe('`left` also keeps the rows with no match, and `anti` keeps only those.'),
    nearest: z
      .int()
      .positive()
      .optional()
      .describe("Keeps only this many of each row's matches, the nearest."),
    distance: z
      .string()
      .min(1)
      .optional()
      .describe('Adds a column of this name, with the distance in metres.'),
    where: expressionSpec.optional().describe('What else a pair must meet to be a match.'),
  })
  .superRefine((settings, context) => {
    const { table, stream, within, on, time, window, type } = settings;
    const refuse = (message: string, ...path: string[]): void =>
      context.addIssue({ code: 'custom', message, path });
    const refuseGiven = (keys: readonly (keyof typeof settings)[], message: string): void => {
      for (const key of keys) if (settings[key] !== undefined) refuse(message, key);
    };
    if ((table === undefined) === (stream === undefined)) refuse('needs either `table` or `stream`.');
    else if ((within === undefined) === (on === undefined)) {
      refuse('needs either `within`, such as `within: 50 m`, or `on`, such as `on: intersects`.');
    } else if (table !== undefined)
      refuseGiven(['time', 'window'], 'is for a join to a `stream`. A table has no time.');
    else if (time === undefined && window === undefined) {
      refuse(
        'needs a time bound, or it would keep every record for ever. Add `time`, such as `time: 2 min`, or `window`.',
      );
    } else if (time !== undefined) refuseGiven(['window'], 'cannot stand beside `time`.');
    if (type === 'anti')
      refuseGiven(['distance', 'nearest'], 'has no meaning in an `anti` join, whose rows have no match.');
    else if (on !== undefined)
      refuseGiven(['nearest'], 'needs `within`: geometries that meet are all at no distance.');
  })
  .describe(
    'Pairs each row with the rows of a table, or of a stream, whose default geometry matches its own.',
  );

type JoinSettings = z.output<typeof joinSpec>;

export const joinStep = stepKind(joinSpec, planJoin);

function planJoin(settings: JoinSettings, input: Stream, planner: Planner): Stream {
  const { table: tableName, stream: streamName = '', within } = settings;
  const alias = settings.as ?? tableName ?? streamName;
  warnOfDegrees(within, planner);
  if (tableName !== undefined) {
    const table = at(['table'], () => planner.table(tableName));
    return planJoinToTable({ ...settings, alias }, table, input, planner);
  }
  if (typeof within === 'object') {
    throw new SpecError(
      'A join of streams needs one distance, such as `200 m`. Narrow it with `distance` and `where`.',
      ['within'],
    );
  }
  const { tables, streams } = planner.names;
  if (tables.includes(streamName) && !streams.includes(streamName)) {
    throw new SpecError(`\`${streamName}\` is a table. Write \`table: ${streamName}\`, with no time bound.`, [
      'stream',
    ]);
  }
  const stream = at(['stream'], () => planner.stream(streamName));
  const join = { ...settings, stream, alias, within, span: spanOf(settings), self: stream.id === input.id };
  return planStreamJoin(join, input, planner);
}

/** Joins on the default geometries of the two sides. A null geometry matches nothing. */
function planJoinToTable(
  settings: JoinSettings & { alias: string },
  table: Table,
  input: Stream,
  planner: Planner,
): Stream {
  const { alias, type, within = 0, on } = settings;
  const leftGeometry = joinedGeometry(input.schema, `\`${input.id}\``, planner);
  const rightGeometry = at(['table'], () => joinedGeometry(table.schema, `Table \`${table.name}\``, planner));
  const scope = pairScope(input.schema, table.schema, settings, planner);
  if (leftGeometry !== undefined) scope.use(leftGeometry);
  const radiiOf = planRadii(within, table, planner);

  // One watch serves all versions of a live table, so that it warns only once.
  let firstWatch: SwapWatch | undefined;
  const build = (log: Log): IndexedTable => {
    const rows = table.rows();
    const geometries = rows.map((row) => geometryAt(row, rightGeometry));
    const index = on ? predicateIndex(geometries, on) : withinIndex(geometries, radiiOf(rows, { log }));
    const watch = (firstWatch ??= new SwapWatch(index, table.name, log));
    const search: TableIndex['search'] = (row, hits, onFailure) => {
      const geometry = geometryAt(row, leftGeometry);
      const count = geometry ? index.search(geometry, hits, onFailure) : 0;
      if (geometry && watch.undecided) watch.see(geometry, count);
      return count;
    };
    const searchBatch = leftGeometry === undefined ? undefined : batchSearch(index, leftGeometry, watch);
    return { rows, index: { search, searchBatch } };
  };

  const match = `${on ?? `within ${describeRadius(within)}`}${describeChoice(settings)}`;
  const indexName = on ? 'R-tree' : 'grid for points, R-tree for other shapes';
  const description = `${type} join to table ${table.name} as ${alias}, ${match} (index: ${indexName})`;
  const sides = { scope, leftGeometry, rightGeometry, right: table.schema, origins: [table] };
  // The index is built at the start, so faults in the table are told even if no row comes.
  return planner.add(
    tableJoin({ ...settings, ...sides, description, build, start: (_, current) => void current() }, input),
  );
}

function spanOf({ time = 0, window }: JoinSettings): TimeSpan {
  if (window === undefined) return apartAtMost(time);
  if (window instanceof Windows) return sharingWindow(window);
  throw new SpecError(
    'A join takes tumbling or hopping windows. For a gap between two records, use `time`.',
    ['window'],
  );
}
