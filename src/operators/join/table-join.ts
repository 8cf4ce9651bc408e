import { distanceMetres } from '../../geo/distance.js';
import type { PointBatch } from '../../geo/point-batch.js';
import type { OnFailure, SpatialIndex } from '../../geo/spatial-index.js';
import type { Batch } from '../../model/batch.js';
import { ReusingPool } from '../../model/buffer-pool.js';
import type { Geometry } from '../../model/geometry.js';
import type { Log } from '../../model/log.js';
import type { Schema } from '../../model/schema.js';
import { blankRow, geometryAt, type Row } from '../../model/value.js';
import type { Scope } from '../../query/check.js';
import type { JoinType } from '../../query/sql/statement.js';
import { flatMapStep, type FlatMap } from '../row-by-row.js';
import type { PlannedStep, Planner, StepContext, Stream, Table } from '../step.js';
import { whenChanged } from '../table-view.js';
import { FailedPairs } from './failed-pairs.js';
import { PairWriter, tableColumns, type AddedColumns, type TableColumns } from './pair-writer.js';
import { combiner, pairMaker, pairSchema, type Join } from './pairs.js';
import type { SwapWatch } from './swap-watch.js';

/** Finds the rows of a table that may match a row of the stream. A table row's id is its position in the table. */
export interface TableIndex {
  /** Writes the candidates' ids, ascending, to `hits[0..n)`, and returns `n`. May throw a `RowError`. */
  search(row: Row, hits: number[], onFailure: OnFailure, passes?: (id: number) => boolean): number;
  /** Whether `search` gives the best few matches, in an order of its own. It must then give only rows that pass. */
  readonly chooses?: boolean;
  /** Searches for all of a batch's points at once, which makes `search` cheap. Gives the pairs if they are complete. */
  searchBatch?(batch: Batch): PointBatch | undefined;
}

/** `searchBatch` for an index of geometries. While `watch` is undecided, it must be shown the rows one by one. */
export function batchSearch(
  index: SpatialIndex,
  position: number,
  watch: SwapWatch,
): TableIndex['searchBatch'] {
  return (batch) => {
    const found = index.expectPoints(batch.column(position), batch.length);
    return found.isWhole && !watch.undecided ? found : undefined;
  };
}

/** One version of a table, with its index. */
export interface IndexedTable {
  readonly rows: readonly Row[];
  readonly index: TableIndex;
}

/** The columns of a join's pairs, and the scope in which all its expressions must be checked. */
export interface PairScope extends Scope {
  /** The positions that those expressions read. Only these columns of the stream are looked at. */
  readonly reads: ReadonlySet<number>;
}

export interface TableJoin<Indexed extends IndexedTable> extends Pick<
  Join,
  'where' | 'distance' | 'leftGeometry' | 'rightGeometry'
> {
  readonly type: JoinType;
  readonly description: string;
  readonly scope: PairScope;
  /** The shape of the table's rows. */
  readonly right: Schema;
  /** `build` is called again when any of these has changed. The tasks of a thread share its result. */
  readonly origins: readonly Table[];
  build(log: Log): Indexed;
  /** Is called as a task starts. What it returns is shown each version of the table before the task uses it. */
  start?(context: StepContext, current: () => Indexed): ((table: Indexed) => void) | undefined;
}

export function pairScope(
  left: Schema,
  right: Schema,
  names: Pick<Join, 'alias' | 'distance'>,
  planner: Planner,
): PairScope {
  const scope = planner.scope(withTableRow(pairSchema(left, right, names, planner)));
  const reads = new Set<number>();
  return { ...scope, reads, use: (position) => scope.use((reads.add(position), position)) };
}

/** One keyed row can give several pairs, so the id of the table's row becomes part of their key. */
function withTableRow(schema: Schema): Schema {
  if (!schema.key) return schema;
  const columns = [...schema.columns, { name: 'table_row', type: 'long', hidden: true } as const];
  return { ...schema, columns, key: [...schema.key, columns.length - 1] };
}

/**
 * The join of a stream to a table, under both the `join` step and SQL. An index proposes candidates for each row,
 * `where` narrows them, and the matches leave in the table's order, as columns picked from the two sides.
 */
export function tableJoin<Indexed extends IndexedTable>(
  join: TableJoin<Indexed>,
  input: Stream,
): PlannedStep {
  const { type, scope, where, distance, leftGeometry, rightGeometry } = join;
  const pairs = scope.schema;
  const leftWidth = input.schema.columns.length;
  const rightWidth = join.right.columns.length;
  const givesPairs = type === 'inner' || type === 'left';
  const extras = [
    ...(distance === undefined ? [] : ['distance' as const]),
    ...(pairs.key ? ['id' as const] : []),
  ];
  const added: AddedColumns = givesPairs ? [...join.right.columns.keys(), ...extras] : [];
  const combine = combiner(
    leftWidth,
    rightWidth,
    extras.map((extra) => (extra === 'id' ? 'second' : 'first')),
  );
  const distanceAt = leftWidth + rightWidth;
  const geometries = (left: Row, right: Row): [Geometry | null, Geometry | null] => [
    geometryAt(left, leftGeometry),
    geometryAt(right, rightGeometry),
  ];
  const shape = { pairs, combine, distanceAt, geometries };
  const makePair = pairMaker(join, shape, { scope: () => scope });
  const tryPair = pairMaker(
    join,
    { ...shape, isTrial: true },
    { scope: () => ({ ...scope, warn: undefined }) },
  );
  const testsPairs = where !== undefined || distance !== undefined;
  const leftReads = [...scope.reads].filter((position) => position < leftWidth);
  const current = whenChanged(join.origins, (log: Log): Indexed & { columns: TableColumns } => {
    const table = join.build(log);
    return { ...table, columns: tableColumns(table.rows, rightWidth) };
  });

  const start = (context: StepContext): FlatMap => {
    const onVersion = join.start?.(context, () => current(context.log));
    const pools = { matches: new ReusingPool(), output: new ReusingPool() };
    const failed = new FailedPairs(context, pairs);
    /** The row being matched. It has only the columns in `leftReads`. */
    const row = blankRow(leftWidth);
    /** Its candidates and then its matches, and the distances of those. */
    const hits: number[] = [];
    const distances: number[] = [];
    let table: ReturnType<typeof current> | undefined;

    /** Tests a candidate, and keeps it as the match at `slot` if it passes. Returns how many it kept. */
    const keep = (rows: readonly Row[], id: number, slot: number): number => {
      try {
        const pair = makePair(row, rows[id], id);
        if (!pair) return 0;
        hits[slot] = id;
        if (distance !== undefined) distances[slot] = Number(pair[distanceAt] ?? NaN);
        return 1;
      } catch (error) {
        failed.add(id, error);
        return 0;
      }
    };

    /** One match settles a semi or an anti join, so they test no further. */
    const keepPassing = (rows: readonly Row[], candidates: number): number => {
      let count = 0;
      for (let i = 0; i < candidates && (givesPairs || count === 0); i++) count += keep(rows, hits[i], count);
      return count;
    };

    /** The test of a candidate, for an index that chooses. */
    const passes = (id: number): boolean => {
      try {
        return table !== undefined && tryPair(row, table.rows[id], id) !== undefined;
      } catch (error) {
        failed.add(id, error);
        return false;
      }
    };

    const measure = (rows: readonly Row[], count: number): void => {
      for (let i = 0; i < count; i++) {
        const [a, b] = geometries(row, rows[hits[i]]);
        distances[i] = a && b ? distanceMetres(a, b) : NaN;
      }
    };

    /** Leaves the matches of the batch's row `at` in `hits`, and counts them. A `RowError` rejects the row. */
    const match = ({ rows, index }: IndexedTable, batch: Batch, at: number): number => {
      for (const position of leftReads) row[position] = batch.column(position).at(at);
      failed.clear();
      let count = index.search(row, hits, failed.add, where && passes);
      if (!failed.isEmpty) failed.keepIf((id) => makePair(row, rows[id], id) !== undefined);
      if (!index.chooses && testsPairs) count = keepPassing(rows, count);
      else if (distance !== undefined) measure(rows, count);
      if (!failed.isEmpty && (count === 0 || givesPairs))
        failed.report(count > 0, (id) => combine(batch.row(at), rows[id], null, id));
      return count;
    };

    return (batch, collector) => {
      const latest = current(context.log);
      if (latest !== table) onVersion?.(latest);
      table = latest;
      const writer = new PairWriter(batch, table.columns, added, collector, pools);
      const found = table.index.searchBatch?.(batch);
      // Where nothing narrows the candidates, the index's own arrays are the answer.
      if (found && type === 'inner' && !testsPairs) {
        writer.addAll(found);
        return;
      }
      for (let at = 0; at < batch.length; at++) {
        let count: number;
        try {
          count = match(table, batch, at);
        } catch (error) {
          collector.fail(at, error);
          continue;
        }
        if (givesPairs) for (let i = 0; i < count; i++) writer.add(at, hits[i], distances[i]);
        const isKeptAlone = count > 0 ? type === 'semi' : type === 'left' || type === 'anti';
        if (isKeptAlone) writer.add(at, table.columns.noMatch, NaN);
      }
      writer.flush();
    };
  };

  const schema = givesPairs ? pairs : input.schema;
  return flatMapStep({ input, schema, description: join.description, start, buildIndex: current });
}
