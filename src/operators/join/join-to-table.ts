import { onTheGround } from '../../geo/nearest-index.js';
import { predicateIndex } from '../../geo/predicate-index.js';
import { withinIndex } from '../../geo/within-index.js';
import { at, RowError } from '../../model/errors.js';
import type { Geometry } from '../../model/geometry.js';
import type { Log } from '../../model/log.js';
import type { Schema } from '../../model/schema.js';
import { geometryAt, type Row } from '../../model/value.js';
import { printExpression } from '../../query/print.js';
import type { Planner, Stream, Table } from '../step.js';
import { faultWarner, whenChanged } from '../table-view.js';
import { planKeys } from './by.js';
import { keyReaders, ofRightRow, withKeysTested, type EqualKey } from './equal-keys.js';
import { addUnmatchedRows, checkFullTableJoin, digestColumn, withDigests } from './full-table-join.js';
import type { JoinSettings } from './join-spec.js';
import { describeChoice, joinedGeometry } from './pairs.js';
import { describeRadius, planRadii } from './radius.js';
import { SwapWatch } from './swap-watch.js';
import { keyIndex, nearestFinder, type TableKeys } from './table-indexes.js';
import {
  batchSearch,
  pairScope,
  tableJoin,
  type IndexedTable,
  type PairScope,
  type TableIndex,
} from './table-join.js';

/** Plans the `join` step to a table, on the default geometries of the two sides, on keys, or on both. */
export function planJoinToTable(
  settings: JoinSettings,
  table: Table,
  input: Stream,
  planner: Planner,
): Stream {
  const { alias, type, within, on, nearest, distance } = settings;
  const isFull = type === 'full';
  if (isFull) checkFullTableJoin(input, planner);
  const right: Schema = isFull
    ? { ...table.schema, columns: [...table.schema.columns, digestColumn] }
    : table.schema;
  const rowsOf = isFull ? whenChanged([table], () => withDigests(table.rows())) : () => table.rows();

  const readsGeometry = [within, on, nearest, distance].some((each) => each !== undefined);
  const leftGeometry = readsGeometry ? joinedGeometry(input.schema, `\`${input.id}\``, planner) : undefined;
  const rightGeometry = readsGeometry
    ? at(['table'], () => joinedGeometry(table.schema, `Table \`${table.name}\``, planner))
    : undefined;
  const scope = pairScope(input.schema, right, settings, planner);
  if (leftGeometry !== undefined) scope.use(leftGeometry);
  const keys = planKeys(settings.by, { left: input.schema, right, alias }, scope, planner);
  const radiiOf = within === undefined ? undefined : planRadii(within, table, planner);
  const keysOf = planTableKeys(keys, table, scope, input.schema.columns.length);
  const indexesKeys = nearest !== undefined || (within === undefined && on === undefined);

  // One watch serves all versions of a live table, so that it warns only once.
  let firstWatch: SwapWatch | undefined;
  const indexOf = (rows: readonly Row[], log: Log): TableIndex => {
    const geometries = rows.map((row) => geometryAt(row, rightGeometry));
    const radii = radiiOf?.(rows, { log });
    const watchOver = (search: (geometry: Geometry, hits: number[]) => number): SwapWatch =>
      (firstWatch ??= new SwapWatch({ search }, table.name, log));
    if (nearest !== undefined) {
      const tableKeys = keys.length > 0 ? keysOf(rows, log) : undefined;
      const find = nearestFinder({ count: nearest, metric: onTheGround, geometries, radii, keys: tableKeys });
      // Only a radius can leave a row with no match for a swap to explain.
      const mayWatch = radii && !tableKeys && !settings.where;
      const watch = mayWatch
        ? watchOver((swapped, hits) => find(swapped, [], hits, ignoreFailure))
        : undefined;
      const search: TableIndex['search'] = (row, hits, onFailure, passes) => {
        const geometry = geometryAt(row, leftGeometry);
        const count = geometry ? find(geometry, row, hits, onFailure, passes) : 0;
        if (geometry && watch?.undecided) watch.see(geometry, count);
        return count;
      };
      return { search, chooses: true };
    }
    const index = on ? predicateIndex(geometries, on) : radii && withinIndex(geometries, radii);
    if (!index) return keyIndex(keysOf(rows, log));
    const watch = watchOver((swapped, hits) => index.search(swapped, hits));
    const search: TableIndex['search'] = (row, hits, onFailure) => {
      const geometry = geometryAt(row, leftGeometry);
      const count = geometry ? index.search(geometry, hits, onFailure) : 0;
      if (geometry && watch.undecided) watch.see(geometry, count);
      return count;
    };
    return {
      search,
      searchBatch: leftGeometry === undefined ? undefined : batchSearch(index, leftGeometry, watch),
    };
  };

  const step = tableJoin<IndexedTable>(
    {
      type: isFull ? 'left' : type,
      description: describe(settings, table, keys),
      where: indexesKeys ? settings.where : withKeysTested(keys, settings.where),
      distance,
      scope,
      leftGeometry,
      rightGeometry,
      right,
      origins: [table],
      build: (log) => ({ rows: rowsOf(), index: indexOf(rowsOf(), log) }),
      // The index is built at the start, so faults in the table are told even if no row comes.
      start: (_, current) => void current(),
    },
    input,
  );
  const pairs = planner.add(step);
  if (!isFull) return pairs;
  const leftWidth = input.schema.columns.length;
  const digestAt = leftWidth + table.schema.columns.length;
  return planner.add(addUnmatchedRows({ name: table.name, pairs, leftWidth, digestAt, rows: rowsOf }));
}

const ignoreFailure = (): void => undefined;

function planTableKeys(
  keys: readonly EqualKey[],
  table: Table,
  scope: PairScope,
  leftWidth: number,
): (rows: readonly Row[], log: Log) => TableKeys {
  const [of, ofPair] = keyReaders(keys, scope);
  const keyOf = ofRightRow(ofPair, leftWidth);
  const warn = faultWarner(table, 'match nothing, because their key in `by` cannot be worked out.');
  return (rows, log) => {
    let faulty = 0;
    const ofTable = rows.map((row) => {
      try {
        return keyOf(row);
      } catch (error) {
        if (!(error instanceof RowError)) throw error;
        faulty++;
        return undefined;
      }
    });
    warn(faulty, rows.length, log);
    return { ofTable, of };
  };
}

function describe(settings: JoinSettings, table: Table, keys: readonly EqualKey[]): string {
  const { type, alias, within, on, nearest } = settings;
  const match = [
    ...(keys.length > 0
      ? [`by ${keys.map(({ condition }) => printExpression(condition)).join(' and ')}`]
      : []),
    ...(on ? [on] : within === undefined ? [] : [`within ${describeRadius(within)}`]),
  ];
  const spatial = on
    ? 'R-tree'
    : within === undefined
      ? 'hash table'
      : 'grid for points, R-tree for other shapes';
  const index = nearest === undefined ? spatial : 'k-d tree, searched best first';
  const head = [`${type} join to table ${table.name} as ${alias}`, ...match].join(', ');
  return `${head}${describeChoice(settings)} (index: ${index})`;
}
