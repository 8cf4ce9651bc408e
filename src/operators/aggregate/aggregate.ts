import { z } from 'zod';
import { at, SpecError } from '../../model/errors.js';
import { defaultGeometry, type Column, type Schema } from '../../model/schema.js';
import { blankRow, type Row } from '../../model/value.js';
import { checkExpression, type Typed } from '../../query/check.js';
import { compileColumns } from '../../query/compile-batch.js';
import { compileRow } from '../../query/compile.js';
import { computedColumn, printNamed, slotAt } from '../../query/fields.js';
import { constant } from '../../query/nodes.js';
import { namedExpressionsSpec, type NamedExpression } from '../../query/specs.js';
import { children, literal, type Expr } from '../../query/tree.js';
import { storedForm } from '../../query/variants.js';
import { describeState } from '../../state/description.js';
import { keyIdentityAt, partitionOf } from '../../state/identity.js';
import { Numbering } from '../../state/numbering.js';
import { refuseUpdates, stepKind, type Planner, type Stream } from '../step.js';
import { AggregateCalls, aggregateOf } from './calls.js';
import { finalAggregate } from './final-aggregate.js';
import { keyPositions, type Summed } from './groups.js';
import { partialAggregate } from './partial-aggregate.js';
import { checkResults } from './results.js';
import { sessionAggregate, TimeRange } from './session-aggregate.js';
import { aggregateRules } from './state-rules.js';
import { EpochWeeks, Sessions, windowSpec } from './windows.js';

const aggregateSpec = z
  .strictObject({
    window: windowSpec.optional().describe('Groups by event time too. Without it, a group covers all time.'),
    by: namedExpressionsSpec
      .prefault({})
      .describe('The key of a group: names and SQL expressions, or columns.'),
    fields: namedExpressionsSpec
      .prefault({})
      .describe('What to compute for each group, such as `n: count(*)`.'),
    emit: z
      .enum(['final', 'updates'])
      .optional()
      .describe(
        '`final` gives each row once, when its window closes. `updates` gives changes at each checkpoint.',
      ),
  })
  .refine(({ by, fields }) => by.length + fields.length > 0, 'needs `fields`, such as `{ n: count(*) }`.')
  .describe('Sums rows up by window and key.');

export const aggregateStep = stepKind(aggregateSpec, planAggregate);

export type AggregateSettings = z.output<typeof aggregateSpec> & {
  /** With no window and no key: gives its one row even if the input ends with none, as SQL does. */
  readonly evenIfEmpty?: boolean;
};

const NEVER_EMITS =
  'This step will never emit: `emit: final` waits for the end of a stream that has none. ' +
  'Give it a `window`, or `emit: updates`. Only `run --until-end` ends a topic.';

const THURSDAYS =
  'These weeks are counted from 1970, and so start on Thursday. Give the window a `zone`, such as `zone: UTC`, to start ' +
  'them on Monday, or write the length in days to keep Thursday.';

const windowColumns: readonly Column[] = [
  { name: 'window_start', type: 'date' },
  { name: 'window_end', type: 'date' },
];

/**
 * Gives a row for each window and key that has any rows. Rows are first summed up where they are, and only those
 * partial aggregates move to the task that owns the key.
 */
export function planAggregate(settings: AggregateSettings, input: Stream, planner: Planner): Stream {
  const { window: windows, by, fields } = settings;
  refuseUpdates(input, '`aggregate`');
  const time = windows ? at(['window'], () => planner.requireTime(input, 'A window')) : input.schema.time;
  const updates = settings.emit ? settings.emit === 'updates' : !input.bounded && !windows;
  if (!updates && !windows && !input.bounded) planner.warn(NEVER_EMITS);
  if (windows instanceof EpochWeeks) planner.warn(THURSDAYS);
  checkNames(settings);
  if (time === undefined) refuseTracks(fields, input, planner);

  const scope = planner.scope(input.schema);
  const keys = by.map(({ name, expr, path }) =>
    at(['by', ...(path ?? [name])], () => checkExpression(expr, scope)),
  );
  const keyColumns = keys.map((key, i) => computedColumn(by[i].name, key));
  const windowZone = windows instanceof Sessions ? undefined : windows?.zone;
  const zone = windowZone ?? (time === undefined ? undefined : input.schema.columns[time].zone);
  const heading = [...(windows ? windowColumns.map((column) => ({ ...column, zone })) : []), ...keyColumns];
  const timeValue = checkExpression(
    time === undefined ? literal(0, 'date', 0) : slotAt(input.schema, time),
    scope,
  );
  const inputs = [timeValue, ...keys.map(storedForm)];
  const calls = new AggregateCalls(inputs, scope);
  const results = at(['fields'], () => checkResults(fields, { input: scope, heading, by, calls }));
  const columns = [...heading, ...results.map((result, i) => computedColumn(fields[i].name, result))];
  const schema = outputSchema(columns, heading.length, windows, updates);

  const kept = heading.map(({ type }, index): Typed => ({ kind: 'column', index, type, offset: 0 }));
  const hidden = [
    ...(windows ? [constant(null, 'date', 0)] : []),
    ...(updates ? [constant(false, 'boolean', 0)] : []),
  ];
  const finish = compileRow([...kept, ...results.map(storedForm), ...hidden]);
  const rowOf = ({ key, accumulators, rows }: Summed, start: number, end: number): Row => {
    const known = blankRow(heading.length + calls.results.length);
    let position = 0;
    if (windows) known[position++] = start;
    if (windows) known[position++] = end;
    for (const value of key) known[position++] = value;
    for (const { accumulator, call } of calls.results)
      known[position++] = accumulator === undefined ? rows : accumulators[accumulator].result(call);
    const row = finish(known);
    if (windows) row[columns.length] = end - 1;
    return row;
  };

  const showsCount = results.some(
    (result) =>
      result.kind === 'column' &&
      result.index >= heading.length &&
      calls.results[result.index - heading.length].accumulator === undefined,
  );

  const sessions = windows instanceof Sessions ? windows : undefined;
  const accumulators = [...calls.accumulators(), ...(sessions ? [() => new TimeRange()] : [])];
  const partialSchema: Schema = {
    columns: [
      { name: 'time', type: 'date', hidden: !windows },
      ...keyColumns,
      { name: 'rows', type: 'long', hidden: true },
      ...accumulators.map((_, i): Column => ({ name: `partial${i}`, type: 'list', hidden: true })),
    ],
  };
  const keyOf = keyIdentityAt(partialSchema.columns, keyPositions({ keyCount: keys.length }));
  const shared = {
    keyCount: keys.length,
    keyOf,
    accumulators,
    windows: windows instanceof Sessions ? windows.panes : windows,
    partialSchema,
  };
  const sending = {
    ...shared,
    inputSchema: input.schema,
    distincts: calls.distincts(),
    commonKeys: new Numbering(),
    computeInputs: compileColumns(inputs),
    sendsOpenPanes: sessions !== undefined,
  };
  const window = windows?.toString() ?? 'all time';
  const grouping = `${window}${by.length > 0 ? ` by ${printNamed(by)}` : ''}`;
  const computed = calls.results.map(({ text, column }) => ({ name: text, type: column.type }));
  const state = describeState('aggregate', {
    key: by.map((part) => printNamed([part])),
    columns: { key: keyColumns, results: computed },
    settings: { window },
  });
  const growing = calls.results.find(({ keepsEveryValue }) => keepsEveryValue);
  const lasting = [
    ...(by.length > 0 ? ['each group'] : []),
    ...(growing ? [`the values of \`${growing.text}\``] : []),
  ];
  const merging = { ...shared, schema, rowOf, showsCount };
  return planner.add({
    inputs: [input],
    schema,
    description: `aggregate ${grouping}; ${printNamed(fields) || 'no fields'}; emit ${updates ? 'updates' : 'final'}`,
    state,
    keepsForEver: windows || lasting.length === 0 ? undefined : lasting.join(', and '),
    stateRules: aggregateRules(merging, state.columns.results),
    exchange: {
      schema: partialSchema,
      description: `partial aggregates ${by.length > 0 ? `by ${by.map(({ name }) => name).join(', ')}` : 'to one task'}`,
      sumsUp: true,
      senders: [
        {
          operator: (context) => partialAggregate(sending, context, settings.evenIfEmpty),
          partitionOf: (partial, partitions) => partitionOf(keyOf(partial), partitions),
        },
      ],
      outputKey: (later) =>
        keyIdentityAt(later.columns, (later.key ?? []).slice(windows ? 1 : 0).slice(0, by.length)),
    },
    operator: (context) =>
      sessions ? sessionAggregate(merging, sessions.gapMs, context) : finalAggregate(merging, context),
  });
}

/** Without event time a track would be drawn in the order of its coordinates. */
function refuseTracks(fields: readonly NamedExpression[], input: Stream, planner: Planner): void {
  const drawsTrack = (expr: Expr): boolean =>
    aggregateOf(expr)?.startsWith('track_') === true || children(expr).some(drawsTrack);
  const field = fields.find(({ expr }) => drawsTrack(expr));
  if (field) at(['fields', ...(field.path ?? [field.name])], () => planner.requireTime(input, 'A track'));
}

function checkNames({ window, by, fields }: AggregateSettings): void {
  const taken = new Set(window ? windowColumns.map(({ name }) => name) : []);
  const claim = (section: string, { name, path }: NamedExpression): void => {
    if (taken.has(name)) {
      throw new SpecError(`The result already has a column \`${name}\`.`, [section, ...(path ?? [name])]);
    }
    taken.add(name);
  };
  for (const key of by) claim('by', key);
  for (const field of fields) claim('fields', field);
}

/** After the visible columns come, hidden, the last millisecond of the window and whether the row is withdrawn. */
function outputSchema(
  visible: readonly Column[],
  headingCount: number,
  windows: AggregateSettings['window'],
  updates: boolean,
): Schema {
  const windowed = windows !== undefined;
  const isSession = windows instanceof Sessions;
  const lengthsMs = windows && !isSession ? ([windows.shortestMs, windows.sizeMs] as const) : undefined;
  const window = { start: 0, end: 1, isSession, lengthsMs };
  const columns = [...visible];
  const hide = (name: string, type: Column['type'], zone?: string): number =>
    columns.push({ name, type, zone, hidden: true }) - 1;
  return {
    columns,
    geometry: defaultGeometry(visible),
    key: Array.from({ length: headingCount }, (_, i) => i).filter((position) => !windowed || position !== 1),
    ...(windowed && { window, time: hide('time', 'date', visible[0].zone) }),
    ...(updates && { deleted: hide('_deleted', 'boolean') }),
  };
}
