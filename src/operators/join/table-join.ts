import { predicateIndex } from '../../geo/predicate-index.js';
import type { SpatialIndex } from '../../geo/spatial-index.js';
import { withinIndex } from '../../geo/within-index.js';
import { at } from '../../model/errors.js';
import type { Geometry } from '../../model/geometry.js';
import type { Log } from '../../model/log.js';
import type { Schema } from '../../model/schema.js';
import { geometryAt, type Row } from '../../model/value.js';
import { rowByRow, type Expand } from '../row-by-row.js';
import type { Planner, StepContext, Stream, Table } from '../step.js';
import { tableView } from '../table-view.js';
import { FailedPairs } from './failed-pairs.js';
import { nearestOf } from './nearest.js';
import { batchPairer } from './pair-batch.js';
import { combiner, describeChoice, joinedGeometry, pairMaker, pairSchema, type Join } from './pairs.js';
import { describeRadius, planRadii, type Radius } from './radius.js';
import { SwapWatch } from './swap-watch.js';

export interface TableJoin extends Omit<Join, 'within'> {
  readonly table: Table;
  readonly within?: Radius;
}

interface Indexed {
  readonly rows: readonly Row[];
  readonly geometries: readonly (Geometry | null)[];
  readonly index: SpatialIndex;
  readonly takeBatch: ReturnType<typeof batchPairer> | undefined;
}

/**
 * Pairs each row with its matches in the table, in the table's order. A null geometry matches nothing. Of rows that
 * are equally near, `nearest` takes the earlier.
 */
export function planTableJoin(join: TableJoin, input: Stream, planner: Planner): Stream {
  const { table, alias, within = 0, on, type, distance, nearest = Infinity } = join;
  const leftAt = joinedGeometry(input.schema, `\`${input.id}\``, planner, join.leftGeometry);
  const rightAt = at(['table'], () =>
    joinedGeometry(table.schema, `Table \`${table.name}\``, planner, join.rightGeometry),
  );
  const pairs = withTableRow(pairSchema(input.schema, table.schema, join, planner));
  const combine = combiner(input.schema.columns.length, table.schema.columns.length, [
    ...(distance === undefined ? [] : (['first'] as const)),
    ...(pairs.key ? (['second'] as const) : []),
  ]);
  const pairOf = pairMaker(
    join,
    {
      pairs,
      combine,
      distanceAt: input.schema.columns.length + table.schema.columns.length,
      geometries: (left, right) => [geometryAt(left, leftAt), geometryAt(right, rightAt)],
    },
    planner,
  );
  const nothing = table.schema.columns.map(() => null);
  const leftWidth = input.schema.columns.length;
  const isPlain = type === 'inner' && !join.where && !join.nearest && distance === undefined && !pairs.key;
  const radiiOf = planRadii(within, table, planner);

  // The tasks of a thread share these.
  let shared: (() => Indexed) | undefined;
  let sharedWatch: SwapWatch | undefined;
  const viewOf = (log: Log): (() => Indexed) =>
    (shared ??= tableView(table, (rows) => {
      const geometries = rows.map((row) => geometryAt(row, rightAt));
      const index = on ? predicateIndex(geometries, on) : withinIndex(geometries, radiiOf(rows, { log }));
      const takeBatch =
        leftAt === undefined ? undefined : batchPairer(index, rows, { leftWidth, leftAt, isPlain });
      return { rows, geometries, index, takeBatch };
    }));
  const start = (context: StepContext): Expand => {
    const { log } = context;
    const current = viewOf(log);
    const watch = (sharedWatch ??= new SwapWatch(current().index, table.name, log));
    const hits: number[] = [];
    const matches: Row[] = [];
    const failed = new FailedPairs(context, pairs);

    const tryPair = (row: Row, other: Row, id: number, metres?: number): Row | undefined => {
      try {
        return pairOf(row, other, id, metres);
      } catch (error) {
        failed.add(id, error);
        return undefined;
      }
    };

    /** Cuts `hits[0..found)` down to the nearest that meet `where`, and makes their pairs. */
    const matchNearest = (
      row: Row,
      geometry: Geometry,
      found: number,
      { rows, geometries }: Indexed,
    ): number => {
      const ids = hits.slice(0, found).filter((id) => !join.where || tryPair(row, rows[id], id));
      const best = nearestOf(
        geometry,
        ids,
        nearest,
        (id) => geometries[id],
        (a, b) => a - b,
      );
      let count = 0;
      for (const { id, metres } of best) {
        const pair = tryPair(row, rows[id], id, metres);
        if (pair) matches[count++] = pair;
      }
      return count;
    };

    const expand: Expand = (row, taker) => {
      const geometry = geometryAt(row, leftAt);
      let count = 0;
      if (geometry) {
        const indexed = current();
        failed.clear();
        const found = indexed.index.search(geometry, hits, failed.add);
        if (!failed.isEmpty) failed.keepIf((id) => pairOf(row, indexed.rows[id], id) !== undefined);
        if (watch.undecided) watch.see(geometry, found);
        if (found > nearest) count = matchNearest(row, geometry, found, indexed);
        else {
          for (let i = 0; i < found; i++) {
            const pair = tryPair(row, indexed.rows[hits[i]], hits[i]);
            if (pair) matches[count++] = pair;
          }
        }
        // One match settles an anti join.
        if (!failed.isEmpty && (count === 0 || type !== 'anti'))
          failed.report(count > 0, (id) => combine(row, indexed.rows[id], null, id));
      }
      if (count === 0 && type !== 'inner') {
        taker.row(type === 'left' ? combine(row, nothing, null, null) : row);
        return 1;
      }
      if (type === 'anti') return 0;
      for (let i = 0; i < count; i++) taker.row(matches[i]);
      return count;
    };
    expand.batch = (batch, output) => current().takeBatch?.(watch, batch, output);
    return expand;
  };

  const match = on ?? `within ${describeRadius(within)}`;
  const index = on ? 'R-tree' : 'grid for points, R-tree for other shapes';
  return planner.add(
    rowByRow({
      input,
      schema: type === 'anti' ? input.schema : pairs,
      description: `${type} join to table ${table.name} as ${alias}, ${match}${describeChoice(join)} (index: ${index})`,
      start,
      buildIndex: (log) => viewOf(log)(),
    }),
  );
}

/** One keyed row can give several pairs, so the number of the table's row becomes part of their key. */
export function withTableRow(schema: Schema): Schema {
  if (!schema.key) return schema;
  const columns = [...schema.columns, { name: 'table_row', type: 'long', hidden: true } as const];
  return { ...schema, columns, key: [...schema.key, columns.length - 1] };
}
