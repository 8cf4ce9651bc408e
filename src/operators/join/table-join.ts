import { distanceMetres } from '../../geo/distance.js';
import { predicateIndex } from '../../geo/predicate-index.js';
import type { SpatialIndex } from '../../geo/spatial-index.js';
import { withinIndex } from '../../geo/within-index.js';
import { at } from '../../model/errors.js';
import type { Geometry } from '../../model/geometry.js';
import type { Schema } from '../../model/schema.js';
import { geometryAt, type Row } from '../../model/value.js';
import { checkAs } from '../../query/check.js';
import { compilePredicate } from '../../query/compile.js';
import { printExpression } from '../../query/print.js';
import { rowByRow, type Expand } from '../row-by-row.js';
import type { Planner, StepContext, Stream } from '../step.js';
import type { JoinSettings } from './join.js';
import { combiner, joinedGeometry, pairSchema } from './pairs.js';
import { SwapWatch } from './swap-watch.js';

interface Indexed {
  readonly rows: readonly Row[];
  readonly geometries: readonly (Geometry | null)[];
  readonly index: SpatialIndex;
}

/** Pairs each row with its matches in the table, in the table's order. A null geometry matches nothing. */
export function planTableJoin(settings: JoinSettings, input: Stream, planner: Planner): Stream {
  const { within: radiusMetres, on, type, distance, where } = settings;
  const table = at(['table'], () => planner.table(settings.table));
  const leftAt = joinedGeometry(input.schema, `\`${input.id}\``, planner);
  const rightAt = at(['table'], () => joinedGeometry(table.schema, `Table \`${table.name}\``, planner));
  const alias = settings.as ?? table.name;
  const pairs = withTableRow(pairSchema(input.schema, table.schema, { alias, distance }, planner));
  const holds =
    where && compilePredicate(at(['where'], () => checkAs(where, planner.scope(pairs), 'boolean')));
  const combine = combiner(input.schema.columns.length, table.schema.columns.length, [
    ...(distance === undefined ? [] : (['first'] as const)),
    ...(pairs.key ? (['second'] as const) : []),
  ]);
  const nothing = table.schema.columns.map(() => null);

  let shared: Indexed | undefined;
  const indexTable = (): Indexed => {
    const rows = table.rows();
    const geometries = rows.map((row) => geometryAt(row, rightAt));
    const index = on ? predicateIndex(geometries, on) : withinIndex(geometries, radiusMetres ?? 0);
    return { rows, geometries, index };
  };

  const start = (context: StepContext): Expand => {
    const { rows, geometries, index } = (shared ??= indexTable());
    const watch = new SwapWatch(index, table.name, context.log);
    const hits: number[] = [];
    const matches: Row[] = [];
    return (row, taker) => {
      const geometry = geometryAt(row, leftAt);
      let count = 0;
      if (geometry) {
        const found = index.search(geometry, hits);
        if (watch.undecided) watch.see(geometry, found);
        for (let i = 0; i < found; i++) {
          const id = hits[i];
          const other = distance === undefined ? null : geometries[id];
          const pair = combine(row, rows[id], other && distanceMetres(geometry, other), id);
          if (!holds || holds(pair)) matches[count++] = pair;
        }
      }
      if (count === 0 && type !== 'inner') {
        taker.row(type === 'left' ? combine(row, nothing, null, null) : row);
        return 1;
      }
      if (type === 'anti') return 0;
      for (let i = 0; i < count; i++) taker.row(matches[i]);
      return count;
    };
  };

  const match = on ?? `within ${radiusMetres ?? 0} m`;
  const index = on ? 'R-tree' : 'grid for points, R-tree for other shapes';
  const condition = where ? ` where ${printExpression(where)}` : '';
  return planner.add(
    rowByRow({
      input,
      schema: type === 'anti' ? input.schema : pairs,
      description: `${type} join to table ${table.name} as ${alias}, ${match}${condition} (index: ${index})`,
      start,
    }),
  );
}

/** One keyed row can give several pairs, so the number of the table's row becomes part of their key. */
function withTableRow(schema: Schema): Schema {
  if (!schema.key) return schema;
  const columns = [...schema.columns, { name: 'table_row', type: 'long', hidden: true } as const];
  return { ...schema, columns, key: [...schema.key, columns.length - 1] };
}
