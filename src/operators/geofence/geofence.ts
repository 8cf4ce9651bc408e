import { z } from 'zod';
import { dimensionOf } from '../../geo/shapes.js';
import { at, ExpressionError, SpecError } from '../../model/errors.js';
import { silentLog, type Log } from '../../model/log.js';
import { matchColumns, type Column, type Schema } from '../../model/schema.js';
import { distanceSpec, durationSpec, formatDuration, positiveDurationSpec } from '../../model/units.js';
import { isGeometry, type Row, type Value } from '../../model/value.js';
import { checkExpression } from '../../query/check.js';
import { printExpression } from '../../query/print.js';
import { expressionSpec } from '../../query/specs.js';
import type { Expr } from '../../query/tree.js';
import { combiner, joinedGeometry, pairSchema } from '../join/pairs.js';
import { describeRadius, planRadii, radiusSpec, warnOfDegrees } from '../join/radius.js';
import { keyedStep, keySpec, planKey } from '../keyed.js';
import { refuseTakenNames, reportedPoint } from '../reports.js';
import { stepKind, type Planner, type Stream, type Table } from '../step.js';
import { faultWarner, whenChanged } from '../table-view.js';
import { fenceNamer, Fences } from './fences.js';
import { geofenceRules } from './state-rules.js';
import { FenceWatch } from './watch-fences.js';

const geofenceSpec = z
  .strictObject({
    table: z.string().describe('The table of fences.'),
    as: z
      .string()
      .min(1)
      .optional()
      .describe("Prefixes the fence's columns. The default is the table's name."),
    key: keySpec.describe('What tells one moving object from another: a SQL expression, or a list of them.'),
    id: expressionSpec
      .optional()
      .describe("The table's column that names a fence, so that it stays the same fence when it is edited."),
    within: radiusSpec
      .optional()
      .describe(
        "How far each fence reaches from its geometry: a distance such as `200 m`, or the table's column.",
      ),
    margin: distanceSpec.optional().describe('How far outside a fence an object must be to have left it.'),
    minStay: durationSpec
      .optional()
      .describe('How long an object must stay to have entered. Shorter visits give no events.'),
    minAway: durationSpec
      .optional()
      .describe('How long an object must be outside to have left. Shorter absences do not end its visit.'),
    dwell: positiveDurationSpec.optional().describe('How long an object must stay for a `dwell` event.'),
    lostAfter: positiveDurationSpec
      .optional()
      .describe('How long an object in a fence may be silent before it is `lost`.'),
    crossings: z
      .boolean()
      .optional()
      .describe(
        'Gives a `cross` event where the line between two reports outside a fence passes through it.',
      ),
    since: z
      .string()
      .min(1)
      .optional()
      .describe('The name of a column for the time at which the visit began.'),
  })
  .describe('Gives an `enter`, `exit`, `dwell`, `lost` or `cross` event for each object and fence.');

type GeofenceSettings = z.output<typeof geofenceSpec>;

export const geofenceStep = stepKind(geofenceSpec, planGeofence);

/** Turns reports of position into events, in the order of event time. Each has its report's columns and its fence's. */
function planGeofence(settings: GeofenceSettings, input: Stream, planner: Planner): Stream {
  const { within, margin = 0, minStay = 0, dwell = Infinity, lostAfter = Infinity } = settings;
  const { minAway = 0, crossings = false, since } = settings;
  const keyed = planKey('geofence', 'key', settings.key, input, planner);
  const table = at(['table'], () => planner.table(settings.table));
  const alias = settings.as ?? table.name;
  const needsPoints = crossings ? '`crossings`' : undefined;
  const geometryAt = needsPoints
    ? reportedPoint(input, needsPoints, planner)
    : joinedGeometry(input.schema, `\`${input.id}\``, planner);
  const fenceAt = at(['table'], () => joinedGeometry(table.schema, `Table \`${table.name}\``, planner));
  if (within === undefined && fenceAt !== undefined && table.schema.columns[fenceAt].type === 'point') {
    throw new SpecError(
      `Table \`${table.name}\` holds points. Give them a radius, as in \`within: 200 m\`.`,
      ['table'],
    );
  }
  const schema = eventSchema(input.schema, table.schema, { alias, since }, planner);
  const [reportWidth, fenceWidth] = [input.schema.columns.length, table.schema.columns.length];
  const combine = combiner(reportWidth, fenceWidth, since === undefined ? ['first'] : ['first', 'second']);
  warnOfDegrees(within, planner);
  const radiiOf = within === undefined ? undefined : planRadii(within, table, planner);
  const nameOf = fenceNamer(at(['id'], () => namingValue(settings.id, table, planner)));
  // A column that is not declared has the type `geometry`, so only its rows can show that they are points.
  const warnOfNoArea = faultWarner(
    table,
    `are ${crossings ? 'points' : 'points or lines'}, which a report must lie exactly on. Give them a radius, as in \`within: 200 m\`.`,
  );
  // A line serves as a gate to cross.
  const isTooThin = (value: Value): boolean => isGeometry(value) && dimensionOf(value) < (crossings ? 1 : 2);

  const currentFences = whenChanged([table], (log: Log) => {
    const rows = table.rows();
    if (!radiiOf && fenceAt !== undefined)
      warnOfNoArea(rows.filter((row) => isTooThin(row[fenceAt])).length, rows.length, log);
    return new Fences(rows, fenceAt, radiiOf?.(rows, { log }), nameOf);
  });
  const rules = {
    keyed,
    geometryAt,
    timeAt: keyed.timeAt,
    marginMetres: margin,
    minStayMs: minStay,
    minAwayMs: minAway,
    showsSince: since !== undefined,
    crossings,
    needsPoints,
    dwellMs: dwell,
    lostAfterMs: lostAfter,
    events: {
      width: schema.columns.length,
      nameAt: reportWidth + fenceWidth,
      rowOf: combine,
    },
  };
  // Not their types, which are inferred anew from each edition of a table.
  const fenceColumns = table.schema.columns.map(({ name }) => name).join(', ');
  const naming = settings.id && { id: printExpression(settings.id) };
  const step = keyedStep(keyed, {
    schema,
    description: `geofence ${keyed.text} in table ${table.name} as ${alias}${describeRules(settings)}`,
    state: {
      kind: 'geofence',
      settings: { fenceColumns, ...naming, lostAfter: lostAfter < Infinity, ...(crossings && { crossings }) },
    },
    keepsForEver: crossings && lostAfter === Infinity ? `the last position of each ${keyed.text}` : undefined,
    buildIndex: currentFences,
    start: (context, output) =>
      new FenceWatch({ ...rules, fences: () => currentFences(context.log) }, context, output),
  });
  const stateRules = geofenceRules({
    columns: table.schema.columns.map(({ name }) => name),
    hasIds: naming !== undefined,
    fences: () => currentFences(silentLog).all,
  });
  return planner.add({ ...step, stateRules });
}

/** One report can give several events, so they have no key. A `lost` event lies past its report's window. */
function eventSchema(
  reports: Schema,
  fences: Schema,
  { alias, since }: { alias: string; since?: string },
  planner: Planner,
): Schema {
  const event: Column = { name: 'event', type: 'string' };
  refuseTakenNames('geofence', reports, [event]);
  const pairs = pairSchema(reports, fences, { alias }, planner);
  const columns = [...pairs.columns, event];
  if (since !== undefined) {
    if (matchColumns(columns, since).length > 0)
      throw new SpecError(`There is already a column \`${since}\`. Choose another name.`, ['since']);
    columns.push({ name: since, type: 'date', zone: reports.columns[reports.time ?? 0].zone });
  }
  return { ...pairs, columns, key: undefined, window: undefined, objectColumn: undefined };
}

/** What makes a fence the same one: its `id`, or else all that the topology reads of it. */
function namingValue(id: Expr | undefined, table: Table, planner: Planner): (row: Row) => Value {
  if (!id) return (row) => row;
  const typed = checkExpression(id, planner.scope(table.schema));
  if (typed.kind === 'column') return (row) => row[typed.index];
  // An empty file shows no columns, and any name in it is null.
  if (id.kind === 'name' && typed.type === 'null') return (row) => row;
  throw new ExpressionError('`id` must be a column. Compute one in the `fields` of the table.', 0);
}

function describeRules({
  within,
  margin,
  minStay,
  minAway,
  dwell,
  lostAfter,
  crossings,
}: GeofenceSettings): string {
  const rules = [
    within !== undefined && `within ${describeRadius(within)}`,
    margin !== undefined && `margin ${margin} m`,
    minStay !== undefined && `least stay ${formatDuration(minStay)}`,
    minAway !== undefined && `least absence ${formatDuration(minAway)}`,
    dwell !== undefined && `dwell after ${formatDuration(dwell)}`,
    lostAfter !== undefined && `lost after ${formatDuration(lostAfter)}`,
    crossings && 'crossings',
  ];
  return rules.map((rule) => (rule ? `, ${rule}` : '')).join('');
}
