import { ExpressionError } from '../../model/errors.js';
import { visibleColumns } from '../../model/schema.js';
import type { Union } from '../../query/sql/statement.js';
import { describeState } from '../../state/description.js';
import { partitionOf } from '../../state/identity.js';
import { operator } from '../operator.js';
import type { PlannedStep, Stream } from '../step.js';
import { columnsByName, unionStep, type Origins } from '../union.js';
import { whenChanged } from '../table-view.js';
import { inQuery, isStatic, runToEnd, type QueryPlanner, type StaticRows } from './query-planner.js';

/** Plans the union of the rows of some queries, with any repeats. */
export function planUnion(union: Union, branches: readonly Stream[], planner: QueryPlanner): Stream {
  const layout = union.byName ? columnsByName(branches) : columnsByPlace(union, branches);
  const { offset } = union.branches[1];
  const streams = branches.filter((branch) => !isStatic(branch));
  if (streams.length === 0)
    return inQuery(offset, () => staticUnion(branches.filter(isStatic), layout, planner));
  const inputs = branches.map((branch, index) => {
    if (!isStatic(branch)) return branch;
    const ending = streams.find(({ bounded }) => bounded);
    if (ending) return planner.add(tableAtEnd(branch, ending));
    throw new ExpressionError(
      'The rows of a table have no place in a stream with no end. List the table under `sources`.',
      union.branches[index].offset,
    );
  });
  return inQuery(offset, () => planner.add(unionStep(inputs, layout, planner)));
}

function columnsByPlace({ branches: selects }: Union, branches: readonly Stream[]): Origins[] {
  const visible = branches.map(({ schema }) => visibleColumns(schema));
  const known = [...branches.keys()].filter((index) => !branches[index].schema.open?.length);
  const odd = known.find((index) => visible[index].length !== visible[known[0]].length);
  if (odd !== undefined) {
    const count = visible[odd].length;
    throw new ExpressionError(
      `This query has ${count} column${count === 1 ? '' : 's'}, and the first of the union has ${visible[known[0]].length}. ` +
        'To match columns by their names, write `union all by name`.',
      selects[odd].offset,
    );
  }
  const length = Math.max(...visible.map((positions) => positions.length));
  return Array.from({ length }, (_, place) => visible.map((positions) => positions.at(place)));
}

function staticUnion(
  branches: readonly StaticRows[],
  layout: readonly Origins[],
  planner: QueryPlanner,
): StaticRows {
  const step = unionStep(branches, layout, planner);
  const origins = [...new Set(branches.flatMap((branch) => branch.origins))];
  const contents = whenChanged(origins, () => {
    const parts = branches.map((branch, input) => runToEnd(step, branch.contents(), input));
    return {
      rows: parts.flatMap(({ rows }) => rows),
      rejections: parts.flatMap(({ rejections }) => rejections),
    };
  });
  const others = branches.slice(1).map(({ id, steps }) => `union with ${id} [${steps.join('; ')}]`);
  return { ...branches[0], schema: step.schema, origins, steps: [...branches[0].steps, ...others], contents };
}

/** Gives the rows of a table, once, when a stream ends. Each task of the stream asks for them, of the same task. */
function tableAtEnd(table: StaticRows, stream: Stream): PlannedStep {
  const request = { columns: [{ name: 'ended', type: 'boolean', hidden: true } as const] };
  return {
    inputs: [stream],
    schema: table.schema,
    description: `rows of table ${table.id}${table.steps.length > 0 ? ` [first: ${table.steps.join('; ')}]` : ''}`,
    state: describeState('table rows', {}),
    exchange: {
      schema: request,
      description: 'the end of the input to one task',
      senders: [
        {
          operator: (context) =>
            operator(request, (output) => ({
              batch: (batch) => context.filtered(batch.length),
              watermark(time) {
                if (time < Infinity) return;
                output.row([true]);
                output.watermark(time);
              },
            })),
          partitionOf: (_, partitions) => partitionOf(null, partitions),
        },
      ],
    },
    operator: (context) =>
      operator(table.schema, (output) => {
        const given = context.state.keyed('given', { decode: () => true });
        return {
          batch() {
            if (given.get(null)) return;
            given.set(null, true);
            const { rows, rejections } = table.contents();
            for (const rejection of rejections) context.reject(rejection);
            for (const row of rows) output.row(row);
          },
        };
      }),
  };
}
