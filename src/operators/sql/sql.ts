import { ExpressionError, UsageError } from '../../model/errors.js';
import { suggest } from '../../model/suggest.js';
import { parsedSpec } from '../../query/specs.js';
import { parseSelect } from '../../query/sql/select.js';
import { namesIn, type Select } from '../../query/sql/statement.js';
import { operator } from '../operator.js';
import { stepKind, type Planner, type Stream } from '../step.js';
import { sameName } from './namespace.js';
import { staticTable, isStatic, queryPlanner } from './query-planner.js';
import { planSelectQuery } from './select-query.js';

const INPUT = 'input';

export const sqlStep = stepKind(
  parsedSpec(parseSelect).describe('A SQL query over `input`, the tables and the other streams.'),
  (select, input, planner) => {
    const { stream, readsInput } = planQuery(select, input, planner);
    if (readsInput) return stream;
    const offset = select.from.at(0)?.offset ?? select.offset;
    throw new ExpressionError(`The query must read \`${INPUT}\`, the rows that come into this step.`, offset);
  },
);

/**
 * Plans a query that is a whole job, and so need not read its input. `onEnough` is called when the rest of the
 * input can change nothing.
 */
export function planWholeQuery(
  select: Select,
  input: Stream,
  planner: Planner,
  onEnough: () => void,
): Stream {
  const { stream } = planQuery(select, input, planner, onEnough);
  if (!isStatic(stream)) return stream;
  return planner.add({
    inputs: [input],
    schema: stream.schema,
    description: `${stream.id}: ${stream.steps.join('; ')}`,
    operator: (context) =>
      operator(stream.schema, (output) => ({
        batch: (batch) => context.filtered(batch.length),
        watermark(time) {
          if (time < Infinity) return;
          const { rows, rejections } = stream.contents();
          for (const rejection of rejections) context.reject(rejection);
          for (const row of rows) output.row(row);
          output.watermark(time);
        },
      })),
  });
}

/** The one of `names` that is spelt just so, or else in another letter case. */
export function matchName(names: readonly string[], name: string): string | undefined {
  return names.includes(name) ? name : names.find((each) => sameName(each, name));
}

function planQuery(
  select: Select,
  input: Stream,
  planner: Planner,
  onEnough?: () => void,
): { stream: Stream; readsInput: boolean } {
  const { tables, streams } = planner.names;
  let readsInput = false;
  const read = (name: string, leads: boolean): Stream => {
    const [table, streamName] = [matchName(tables, name), matchName([INPUT, ...streams], name)];
    if (table !== undefined && (streamName === undefined || !leads)) return staticTable(planner.table(table));
    if (streamName === undefined) {
      const advice = suggest(name, [INPUT, ...tables, ...streams]);
      throw new UsageError(`There is no table or stream \`${name}\`. ${advice}`);
    }
    const stream = streamName === INPUT ? input : planner.stream(streamName);
    readsInput ||= stream.id === input.id;
    return stream;
  };
  const query = { planner: queryPlanner(planner), read, mentions: mentionsOf(select), onEnough };
  const { stream } = planSelectQuery(select, query, { leads: true, whole: true });
  return { stream, readsInput };
}

/** Goes by the last part of a column's name, so it never misses one that the query reads. */
function mentionsOf(select: Select): (column: string) => boolean {
  const words = new Set(
    namesIn(select).flatMap(({ parts }) =>
      [...parts, parts.slice(-2).join('_'), parts[parts.length - 1].replace(/(?:_\d+)+$/, '')].flatMap(
        (part) => part.toLowerCase().split('.'),
      ),
    ),
  );
  return (column) => words.has(column.slice(column.lastIndexOf('.') + 1).toLowerCase());
}
