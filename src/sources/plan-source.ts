import type { Converter } from '../formats/converters/converter.js';
import { eventTimeAmong } from '../formats/fixed-columns.js';
import { formatNamed, settingsOf } from '../formats/format-spec.js';
import { FEATURE_ID, LABEL, type Selection } from '../formats/format.js';
import { at, SpecError, UsageError, type SpecPath } from '../model/errors.js';
import {
  defaultGeometry,
  fullName,
  isGeometryType,
  matchColumns,
  type Column,
  type Schema,
} from '../model/schema.js';
import { suggest } from '../model/suggest.js';
import { formatDuration } from '../model/units.js';
import { checkAs, type Scope } from '../query/check.js';
import { compileFields, compileFilter, type Projection } from '../query/compile-batch.js';
import { planFields, printNamed } from '../query/fields.js';
import { finitePoint } from '../query/functions/spatial/constructors.js';
import { printExpression } from '../query/print.js';
import type { Warn } from '../query/scope.js';
import type { Typed } from '../query/typed.js';
import { planFieldsIn } from './crs.js';
import { declaredColumns, isScaled, timeConverter, TimeDoubt } from './event-time.js';
import { chained, mapColumn } from './projections.js';
import type { SourceSettings, TimeSettings } from './settings.js';
import { planShapeFit, planSridChecks, type FitShapes } from './shapes.js';
import type { Connector } from './source.js';
import { planGuard, type Guard } from './visibility.js';

/** How the records of a source or a table become its rows. */
export interface PlannedSource {
  readonly schema: Schema;
  readonly selection: Selection;
  /** The selection's columns as the schema has them, unless they are replaced there. */
  readonly stored: readonly Column[];
  readonly time: TimeSettings;
  readonly timeDoubt: TimeDoubt;
  /** For `explain`: a line for each thing that is done to a record. */
  readonly details: readonly string[];
  /** Converts the time, reprojects, and computes the fields. */
  readonly project: Projection;
  /** Follows `project`. Absent where the default geometry can only be a point. */
  readonly fitShapes?: FitShapes;
  readonly filter?: Projection;
  /** Whether it computes more for each record than the point of two columns, so that more threads would help. */
  readonly isCostly: boolean;
  /** The test that `filter` makes. */
  readonly where?: Typed;
  /** Present where records have visibility labels. */
  readonly guard?: Guard;
  /** A record that cannot be read ends the run, as a converter's `raise-errors` asks. */
  readonly raisesErrors?: boolean;
}

/** What the planner lends to a source. */
export interface SourcePlanning {
  /** Where expressions over `schema` are checked. It notes the columns that they read. */
  scope(schema: Schema): Scope;
  /** Reading the copy counts as reading its original. */
  copy(column: Column, changes: Partial<Column>): Column;
  /** For the setting at this path within the source. */
  warnAt(path: SpecPath): Warn;
}

/** Plans the reading of `columns`. Where they are undefined, the declared ones stand, and any other name is null. */
export function planSource(
  given: SourceSettings,
  columns: readonly Column[] | undefined,
  planning: SourcePlanning,
  connector?: Connector,
): PlannedSource {
  const converter = connector?.converter;
  const settings = converter ? withDefaultsOf(converter, given) : withTimeOfFormat(given, connector?.columns);
  if (settings.time.field === undefined && (settings.time.maxDelay ?? settings.time.unit) !== undefined)
    throw new SpecError('`time` needs `field`, the column that holds event time.', ['time']);
  const { fields = [], where, time } = settings;
  const zoned = (schema: Schema): Scope => ({
    ...planning.scope(schema),
    zone: time.zone,
    warn: planning.warnAt([]),
  });
  const read = columns ?? declaredColumns(settings);
  const inZone = (column: Column): Column =>
    column.type === 'date' && time.zone !== 'UTC' ? planning.copy(column, { zone: time.zone }) : column;
  const stored = { columns: read.map(inZone), open: columns ? [] : [''] };
  const scaled = withScaledTime(stored, settings, planning);
  const input = scaled.schema;
  const attributes =
    connector?.attributes ?? (connector?.columns ?? read).filter(({ name }) => name !== FEATURE_ID);
  const guard = planGuard(settings.visibility, stored, attributes, zoned(stored), connector?.labels);
  const { crs } = settings;
  const computed =
    crs === undefined
      ? at(['fields'], () => planFields(fields, input, zoned))
      : planFieldsIn(crs, fields, input, zoned);
  const timed = at(['time', 'field'], () => withTime(computed.schema, time, zoned));
  const geometry = at(['geometry'], () => findGeometry(timed.schema, settings));
  const schema = { ...timed.schema, geometry };
  if (geometry !== undefined) zoned(schema).use(geometry);
  const test = where && at(['where'], () => checkAs(where, zoned(schema), 'boolean'));

  const details = [
    `reads ${
      read
        .filter(({ hidden }) => !hidden)
        .map(fullName)
        .join(', ') || 'no columns'
    }`,
  ];
  if (guard) details.push(guard.description);
  if (crs !== undefined) details.push(`reprojects from ${crs}`);
  if (fields.length > 0) details.push(`computes ${printNamed(fields)}`);
  if (where) details.push(`keeps ${printExpression(where)}`);
  if (time.field !== undefined) {
    const delay =
      time.maxDelay === undefined ? 'no row is late' : `late after ${formatDuration(time.maxDelay)}`;
    details.push(`time ${time.field}, ${delay}`);
  }
  const converts = (timed.convert ?? scaled.convert) !== undefined;
  if (columns) warnOfIdleSettings(time, converts, planning);
  const width = schema.columns.length;
  const sridChecks = crs === undefined ? planSridChecks(read) : [];
  const writes = 'projections' in computed ? [] : computed.writes;
  const projections = [
    ...sridChecks,
    scaled.convert,
    ...('projections' in computed ? computed.projections : []),
    // A batch that needs no change keeps any rows that it was made from.
    fields.length > 0 ? compileFields(writes, width) : undefined,
    timed.convert,
  ].filter((each) => each !== undefined);
  const makesOnlyPoints = writes.every(({ value }) => value.kind === 'call' && value.run === finitePoint);
  const isCostly =
    guard !== undefined || converts || crs !== undefined || sridChecks.length > 0 || !makesOnlyPoints;
  return {
    schema,
    selection: { columns: read, width },
    isCostly,
    stored: stored.columns,
    time,
    timeDoubt: new TimeDoubt(time, planning.warnAt(['time'])),
    details,
    project: chained(projections),
    fitShapes: planShapeFit(schema),
    filter: test && compileFilter(test),
    where: test,
    guard,
    raisesErrors: converter?.raisesErrors,
  };
}

/** A feature type's default geometry and date are the source's, unless its settings name or replace them. */
function withDefaultsOf({ featureType, time, columns }: Converter, settings: SourceSettings): SourceSettings {
  const unlessReplaced = (name: string | undefined): string | undefined =>
    settings.fields?.some((field) => field.name.toLowerCase() === name?.toLowerCase()) ? undefined : name;
  // A label can hide a row's date, and a row with no event time is a dead letter.
  const isLabelled = settings.visibility !== undefined || columns.some(({ name }) => name === LABEL);
  return {
    ...settings,
    geometry: settings.geometry ?? unlessReplaced(featureType.geometry),
    time: { ...settings.time, field: settings.time.field ?? (isLabelled ? undefined : unlessReplaced(time)) },
  };
}

/** A format may say which of its columns is event time. Its name tells that where the input has not been looked at. */
function withTimeOfFormat(settings: SourceSettings, columns: readonly Column[] = []): SourceSettings {
  const { type } = settingsOf(settings.format);
  const field =
    settings.time.field ?? (type === undefined ? eventTimeAmong(columns) : formatNamed(type).time);
  return { ...settings, time: { ...settings.time, field } };
}

function warnOfIdleSettings(time: TimeSettings, converts: boolean, planning: SourcePlanning): void {
  if (isScaled(time) && !converts)
    planning.warnAt(['time', 'unit'])(
      `\`unit\` does nothing, as \`${time.field ?? ''}\` is a date and not a number.`,
    );
  if (time.whenIdle === 'advance' && time.maxDelay === undefined)
    planning.warnAt(['time', 'whenIdle'])('`whenIdle` does nothing without `maxDelay`.');
}

/** A schema, and what converts a batch to it. */
interface Timed {
  readonly schema: Schema;
  readonly convert?: Projection;
}

/** Finds the time column, and makes it a date. */
function withTime(schema: Schema, time: TimeSettings, scopeOf: (schema: Schema) => Scope): Timed {
  if (time.field === undefined) return { schema };
  const position = findColumn(schema, time.field);
  if (position === undefined) {
    const columns = [...schema.columns, dateColumn(time.field, time)];
    return { schema: { ...schema, columns, time: columns.length - 1 } };
  }
  scopeOf(schema).use(position);
  const dated = asDate(schema, position, time);
  return { ...dated, schema: { ...dated.schema, time: position } };
}

/** A time that `time.unit` scales is a date before the fields are computed, as one in milliseconds is. */
function withScaledTime(
  input: Schema,
  { time, fields = [] }: SourceSettings,
  planning: SourcePlanning,
): Timed {
  const name = time.field ?? '';
  const position = matchColumns(input.columns, name).at(0);
  const isComputed = fields.some((field) => field.name.toLowerCase() === name.toLowerCase());
  if (!isScaled(time) || position === undefined || isComputed) return { schema: input };
  planning.scope(input).use(position);
  return at(['time', 'field'], () => asDate(input, position, time));
}

function asDate(schema: Schema, position: number, time: TimeSettings): Timed {
  const column = schema.columns[position];
  if (column.type === 'date') return { schema };
  const toDate = timeConverter(column, time);
  return {
    schema: { ...schema, columns: schema.columns.with(position, dateColumn(column.name, time)) },
    convert: mapColumn(position, (value) => toDate(value)),
  };
}

function dateColumn(name: string, { zone }: TimeSettings): Column {
  return { name, type: 'date', ...(zone !== 'UTC' && { zone }) };
}

function findGeometry(schema: Schema, settings: SourceSettings): number | undefined {
  const name = settings.geometry ?? settings.schema?.geometry;
  const position = name === undefined ? defaultGeometry(schema.columns) : findColumn(schema, name);
  if (position === undefined) return undefined;
  const column = schema.columns[position];
  if (isGeometryType(column.type) || column.type === 'null') return position;
  throw new SpecError(
    `\`${column.name}\` is a ${column.type}, not a geometry. Declare it, as in \`schema: { ${column.name}: geometry }\`.`,
  );
}

function findColumn({ columns, open }: Schema, name: string): number | undefined {
  const matches = matchColumns(columns, name);
  if (matches.length === 1) return matches[0];
  if (matches.length === 0 && open?.includes('')) return undefined;
  const names = (matches.length > 0 ? matches.map((position) => columns[position]) : columns).map(fullName);
  throw new UsageError(
    matches.length > 0
      ? `\`${name}\` could be ${names.map((each) => `\`${each}\``).join(' or ')}. Write its letter case exactly.`
      : `There is no column \`${name}\`. ${suggest(name, names)}`,
  );
}
