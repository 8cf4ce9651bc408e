import type { Converter } from '../formats/converters/converter.js';
import { FEATURE_ID, LABEL, type Selection } from '../formats/format.js';
import { at, SpecError, UsageError } from '../model/errors.js';
import {
  defaultGeometry,
  fullName,
  isGeometryType,
  isNumericType,
  matchColumns,
  type Column,
  type Schema,
} from '../model/schema.js';
import { suggest } from '../model/suggest.js';
import { formatDuration } from '../model/units.js';
import type { Row } from '../model/value.js';
import { checkAs, type Scope } from '../query/check.js';
import { compilePredicate } from '../query/compile.js';
import { converterTo } from '../query/convert.js';
import { planFields, printNamed } from '../query/fields.js';
import { printExpression } from '../query/print.js';
import type { Typed } from '../query/typed.js';
import { vectorFill, type VectorFill } from '../query/vector-fields.js';
import { vectorFilter, type VectorFilter } from '../query/vector-filter.js';
import { planFieldsIn } from './crs.js';
import type { SourceSettings, TimeSettings } from './settings.js';
import type { Connector } from './source.js';
import { planGuard, type Guard } from './visibility.js';

/** How the records of a source or a table become its rows. */
export interface PlannedSource {
  readonly schema: Schema;
  readonly selection: Selection;
  readonly time: TimeSettings;
  /** For `explain`: a line for each thing that is done to a record. */
  readonly details: readonly string[];
  /** Computes the fields in place. May throw a `RowError`, as may `keeps`. */
  readonly fill: (row: Row) => void;
  readonly keeps?: (row: Row) => boolean;
  /** `fill` and `keeps` for vectors, where the records may come as those. */
  readonly vectors?: { readonly fill: VectorFill; readonly filter?: VectorFilter };
  /** The test that `keeps` makes. */
  readonly where?: Typed;
  /** Present where records have visibility labels. */
  readonly guard?: Guard;
  /** A record that cannot be read ends the run, as a converter's `raise-errors` asks. */
  readonly raisesErrors?: boolean;
}

/** Each column of a vector has room for a whole batch, however few records of many columns fit in one. */
const MOST_VECTORS = 64;

/** Plans the reading of `columns`. Where they are undefined, the declared ones stand, and any other name is null. */
export function planSource(
  given: SourceSettings,
  columns: readonly Column[] | undefined,
  scopeOf: (schema: Schema) => Scope,
  connector?: Connector,
): PlannedSource {
  const converter = connector?.converter;
  const settings = converter ? withDefaultsOf(converter, given) : given;
  const { fields = [], where, time } = settings;
  const zoned = (schema: Schema): Scope => ({ ...scopeOf(schema), zone: time.zone });
  const read = columns ?? settings.schema?.columns ?? [];
  const input = { columns: read, open: columns ? [] : [''] };
  const attributes =
    connector?.attributes ?? (connector?.columns ?? read).filter(({ name }) => name !== FEATURE_ID);
  const guard = planGuard(settings.visibility, input, attributes, zoned(input));
  const computed =
    settings.crs === undefined
      ? at(['fields'], () => planFields(fields, input, zoned))
      : planFieldsIn(settings.crs, fields, input, zoned);
  const timed = at(['time', 'field'], () => withTime(computed.schema, time, zoned));
  const geometry = at(['geometry'], () => findGeometry(timed.schema, settings));
  const schema = { ...timed.schema, geometry };
  if (geometry !== undefined) zoned(schema).use(geometry);
  const test = where && at(['where'], () => checkAs(where, zoned(schema), 'boolean'));
  const keeps = test && compilePredicate(test);

  const details = [
    `reads ${
      read
        .filter(({ hidden }) => !hidden)
        .map(fullName)
        .join(', ') || 'no columns'
    }`,
  ];
  if (guard) details.push(guard.description);
  if (settings.crs !== undefined) details.push(`reprojects from ${settings.crs}`);
  if (fields.length > 0) details.push(`computes ${printNamed(fields)}`);
  if (where) details.push(`keeps ${printExpression(where)}`);
  if (time.field !== undefined) {
    const delay =
      time.maxDelay === undefined ? 'no row is late' : `late after ${formatDuration(time.maxDelay)}`;
    details.push(`time ${time.field}, ${delay}`);
  }
  const { convert } = timed;
  const fill = (row: Row): void => {
    computed.fill(row);
    convert?.(row);
  };
  const selection = { columns: read, width: schema.columns.length };
  const { writes } = computed;
  const fillsGeometry = geometry === undefined || writes?.some(({ position }) => position === geometry);
  const isPlain = writes && fillsGeometry && !guard && !convert && selection.width <= MOST_VECTORS;
  const fillVectors = isPlain ? vectorFill(writes) : undefined;
  return {
    schema,
    selection,
    vectors: fillVectors && { fill: fillVectors, filter: test && keeps && vectorFilter(test, keeps) },
    time,
    details,
    fill,
    keeps,
    where: test,
    guard,
    raisesErrors: converter?.raisesErrors,
  };
}

/** The selection for a reader that passes each stretch on before it asks for the next. */
export function streamSelection({ selection, vectors }: PlannedSource): Selection {
  return { ...selection, asVectors: vectors !== undefined };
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

/** Finds the time column. One that holds text or numbers is turned into a date in place. */
function withTime(
  schema: Schema,
  { field, zone }: TimeSettings,
  scopeOf: (schema: Schema) => Scope,
): { schema: Schema; convert?: (row: Row) => void } {
  if (field === undefined) return { schema };
  const time = findColumn(schema, field);
  if (time === undefined) {
    const columns = [...schema.columns, { name: field, type: 'date' } as const];
    return { schema: { ...schema, columns, time: columns.length - 1 } };
  }
  scopeOf(schema).use(time);
  const { name, type } = schema.columns[time];
  if (type === 'date') return { schema: { ...schema, time } };
  if (type !== 'string' && type !== 'null' && !isNumericType(type)) {
    throw new UsageError(`\`${name}\` is a ${type}, and event time must be a date.`);
  }
  const toDate = converterTo('date', zone);
  return {
    schema: { ...schema, columns: schema.columns.with(time, { name, type: 'date' }), time },
    convert: (row) => void (row[time] = toDate(row[time])),
  };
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
