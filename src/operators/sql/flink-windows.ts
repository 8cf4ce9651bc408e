/** Flink's `tumble`, `hop` and `session`: in `group by`, and as tables that give each row its window. */
import { ExpressionError } from '../../model/errors.js';
import { fullName, type Column, type Schema } from '../../model/schema.js';
import { printExpression } from '../../query/print.js';
import {
  mapExpressions,
  nodesIn,
  nodesOf,
  type FromItem,
  type Select,
  type WindowTable,
} from '../../query/sql/statement.js';
import { flinkWindows } from '../../query/sql/window-table.js';
import { call, literal, operation, rewrite, type Call, type Expr } from '../../query/tree.js';
import { storedNumber } from '../../state/stored.js';
import { aggregateOf } from '../aggregate/calls.js';
import { Windows } from '../aggregate/windows.js';
import { rowByRow } from '../row-by-row.js';
import { isGroupByAll, isKeyOfAll, refuseUpdates } from './grouping.js';
import { Namespace, sameName, type Rows } from './namespace.js';
import { outputAt } from './outputs.js';
import type { QueryPlanner } from './query-planner.js';
import { timedBy, windowsOf, zoneIn } from './time-window.js';

const USAGE = {
  tumble: "tumble(time, interval '1' hour)",
  hop: "hop(time, interval '5' minute, interval '1' hour)",
  session: "session(time, interval '10' minute)",
};

const PARTS = ['start', 'end', 'time'];

/** The same windows as Spark writes them, with the length before the slide. */
function sparkWindow({ name, args, offset }: Call): Call {
  const kind = flinkWindows.find((each) => name.startsWith(each)) ?? 'tumble';
  const count = kind === 'hop' ? 3 : 2;
  const zone = kind === 'session' ? undefined : zoneIn(args);
  if (args.length !== count + (zone === undefined ? 0 : 1))
    throw new ExpressionError(
      `This takes a time and ${kind === 'hop' ? 'a slide and ' : ''}a length, as in \`${USAGE[kind]}\`.`,
      offset,
    );
  if (kind === 'hop') return call('window', [args[0], args[2], args[1], ...args.slice(count)], offset);
  return call(kind === 'session' ? 'session_window' : 'window', args, offset);
}

function partOf(window: Call, part: string, offset: number): Expr {
  return operation('index', [window, literal(part, 'string', offset)], offset);
}

/** Rewrites a select's expressions, and keeps the names that its columns had. */
function rewritten(select: Select, replace: (node: Expr) => Expr | undefined): Select {
  const items = select.items.map((item) => {
    if (item.kind === 'star' || !nodesOf(item.expr).some(replace)) return item;
    const { expr } = item;
    return {
      ...item,
      alias: item.alias ?? (expr.kind === 'name' ? expr.parts.at(-1) : printExpression(expr)),
    };
  });
  return mapExpressions({ ...select, items }, (expr) => rewrite(expr, replace));
}

/** Turns a `group by` of Flink's windows into one of Spark's, whose rows are summed up once however windows overlap. */
export function withFlinkWindows(select: Select): Select {
  const tables = select.from.filter(({ windowTable }) => windowTable);
  const grouped = tables.length === 1 ? groupedByWindowTable(select, tables[0]) : undefined;
  return rewritten(grouped ?? select, (node) => {
    if (node.kind !== 'call') return undefined;
    const match = /^(?:tumble|hop|session)(?:_(start|end|rowtime))?$/.exec(node.name);
    if (!match || node.declaration) return undefined;
    const part = match.at(1)?.replace('row', '');
    return part === undefined ? sparkWindow(node) : partOf(sparkWindow(node), part, node.offset);
  });
}

/** Gives nothing unless the query groups by the table's windows, and needs them for nothing before that. */
function groupedByWindowTable(select: Select, table: FromItem): Select | undefined {
  const { groupBy, items, from } = select;
  const { alias, windowTable } = table;
  if (!groupBy || !windowTable || table.type !== 'inner' || items.some(({ kind }) => kind === 'star'))
    return undefined;
  const partNamed = (node: Expr): string | undefined =>
    node.kind === 'name' &&
    (node.parts.length === 1 || (node.parts.length === 2 && sameName(alias, node.parts[0])))
      ? PARTS.find((part) => sameName(`window_${part}`, node.parts[node.parts.length - 1]))
      : undefined;
  const readsWindow = (expr: Expr): boolean => nodesOf(expr).some(partNamed);
  const selected = items.flatMap((item) => (item.kind === 'value' ? [item.expr] : []));
  const keys = isGroupByAll(groupBy.value)
    ? selected.filter(isKeyOfAll)
    : groupBy.value.map((key) => outputAt(selected, key) ?? key);
  const others = keys.filter((key) => !partNamed(key));
  const early = [
    ...nodesIn({
      ...select,
      items: [],
      groupBy: undefined,
      having: undefined,
      qualify: undefined,
      orderBy: undefined,
    }),
    ...from.flatMap(({ condition }) => condition?.using ?? []),
    ...nodesIn(select).filter(aggregateOf),
    ...others,
  ];
  if (others.length === keys.length || early.some(readsWindow) || from.some(({ type }) => type === 'full'))
    return undefined;

  const [time, ...lengths] = windowTable.call.args;
  const isPlain = time.kind === 'name' && time.parts.length === 1 && alias !== undefined && from.length > 1;
  const window = sparkWindow({
    ...windowTable.call,
    args: [isPlain ? { ...time, parts: [alias, ...time.parts] } : time, ...lengths],
  });
  if (window.name === 'session_window') checkSessionKeys(windowTable, others);
  const plain = {
    ...select,
    from: from.map((item) => (item === table ? { ...item, windowTable: undefined } : item)),
    groupBy: { ...groupBy, value: [window, ...others] },
  };
  return rewritten(plain, (node) => {
    const part = partNamed(node);
    return part === undefined ? undefined : partOf(window, part, node.offset);
  });
}

const SESSION_ADVICE =
  'Group the rows of `session` by `window_start`, `window_end` and just the keys of its `partition by`.';

function checkSessionKeys({ call: { offset }, partitionBy }: WindowTable, keys: readonly Expr[]): void {
  const spelt = (exprs: readonly Expr[]): string =>
    [
      ...new Set(
        exprs.map((expr) =>
          expr.kind === 'name' ? expr.parts.at(-1)?.toLowerCase() : printExpression(expr),
        ),
      ),
    ]
      .sort()
      .join();
  if (spelt(partitionBy) !== spelt(keys)) throw new ExpressionError(SESSION_ADVICE, offset);
}

/** Gives a copy of each row for each of its windows. The last millisecond of the window becomes its event time. */
export function planWindowTable(
  { call: written }: WindowTable,
  rows: Rows,
  alias: string | undefined,
  planner: QueryPlanner,
): Rows {
  const window = sparkWindow(written);
  const windows = windowsOf(window);
  if (!(windows instanceof Windows)) throw new ExpressionError(SESSION_ADVICE, written.offset);
  refuseUpdates(rows.stream, `\`${written.name}\``, written.offset);
  const names = new Namespace([{ ...rows, alias, prefix: undefined, merged: new Set() }]);
  const input = timedBy(window, rows.stream, names, planner);
  const timeAt = planner.requireTime(input, 'A window');
  const { columns } = input.schema;
  const added = PARTS.map((part): Column => ({
    name: `window_${part}`,
    type: 'date',
    zone: columns[timeAt].zone,
  }));
  const isReplaced = (column: Column): boolean => added.some(({ name }) => sameName(name, fullName(column)));
  const schema: Schema = {
    ...input.schema,
    columns: [
      ...columns.map((column) => (isReplaced(column) ? { ...column, hidden: true } : column)),
      ...added,
    ],
    window: {
      start: columns.length,
      end: columns.length + 1,
      lengthsMs: [windows.shortestMs, windows.sizeMs],
      isAssigned: true,
    },
    time: columns.length + 2,
    key: undefined,
  };
  const step = rowByRow({
    input,
    schema,
    description: `give each row its windows, ${String(windows)}`,
    start: () => (row, taker) => {
      for (const end of windows.endsOver(storedNumber(row[timeAt])))
        taker.row([...row, windows.startOf(end), end, end - 1]);
    },
  });
  return { ...rows, stream: planner.add(step), whole: false };
}
