// How rows become features, in any of GeoMesa's stores: their type, their ids, their labels and their values.
import { rowKey } from '../../datastores/row-key.js';
import { FEATURE_ID } from '../../formats/format.js';
import {
  bindingOf,
  hasAttributeLabels,
  parseFeatureType,
  withUserData,
  type FeatureType,
} from '../../formats/geomesa/feature-type.js';
import { naming } from '../../formats/geomesa/kryo-features.js';
import { uuidText } from '../../formats/geomesa/kryo.js';
import { judgeLabel, labelColumns } from '../../formats/labels.js';
import { positionOf } from '../../formats/columns.js';
import { retyping } from '../../formats/retyping.js';
import { at, GeoweirError, messageOf, RowError, SpecError, UsageError } from '../../model/errors.js';
import { fullName, visibleColumns, type Schema } from '../../model/schema.js';
import { suggest } from '../../model/suggest.js';
import type { Row, Value } from '../../model/value.js';
import { checkExpression } from '../../query/check.js';
import { compile } from '../../query/compile.js';
import { textOf } from '../../query/convert.js';
import type { Expr } from '../../query/tree.js';
import type { GeoMesaSettings } from './spec.js';

/** What one row asks for. */
export interface FeatureChange {
  /** Undefined where the sink is to make one. */
  readonly id: string | undefined;
  /** In the order and with the types of the attributes. Of a feature that is deleted, only the key's are known. */
  readonly values: Row;
  readonly isDeleted: boolean;
  readonly label: string;
}

export interface PlannedFeatures {
  /** Whether the rows give the ids, so that a row may replace or delete a feature. */
  readonly hasOwnIds: boolean;
  /** Whether the ids come from a column `__fid__` that the user has not chosen, and that a join may have repeated. */
  readonly mayRepeatIds: boolean;
  /** Whether rows replace and withdraw one another by their key. */
  readonly areUpdates: boolean;
  /** Whether every update of a feature has the same value in this attribute. */
  isSteady(attribute: string): boolean;
  /** Whether the user has asked for labels. */
  readonly isLabelled: boolean;
  /** The type to make where the store has none. It lists no indexes, unless `spec` does. */
  newType(): FeatureType;
  /** Throws unless the type has an attribute for each column. The function that it gives throws a `RowError`. */
  mapTo(type: FeatureType): (row: Row) => FeatureChange;
}

const NO_AUTHS = new Set<string>();

export function planFeatures(settings: GeoMesaSettings, schema: Schema): PlannedFeatures {
  const { columns, deleted, key } = schema;
  const visible = visibleColumns(schema);
  const given = visible.find((position) => fullName(columns[position]) === FEATURE_ID);
  const stored = visible.filter((position) => position !== given);
  const idOf = planIds(settings.id, schema, given);
  const carried = labelColumns(schema);
  const { label: labelExpr } = settings;
  const written = labelExpr && at(['label'], () => textExpression(labelExpr, schema));
  const labelOf = (row: Row): string =>
    written ? (written(row) ?? '') : allOf(carried.map((position) => textOf(row[position], 'string')));
  const { spec = '', url } = settings;
  if (spec !== '') at(['spec'], () => parsedSpec(url.type, spec));

  return {
    hasOwnIds: idOf !== undefined,
    mayRepeatIds: given !== undefined && !settings.id && !key,
    areUpdates: deleted !== undefined,
    isSteady: (name) =>
      deleted === undefined ||
      stored.every(
        (position) =>
          key?.includes(position) || fullName(columns[position]).toLowerCase() !== name.toLowerCase(),
      ),
    isLabelled: written !== undefined,
    newType() {
      const type = parsedSpec(
        url.type,
        /^\s*(?:;|$)/.test(spec) ? attributesOf(schema, stored) + spec : spec,
      );
      const time =
        schema.time === undefined || columns[schema.time].hidden ? undefined : fullName(columns[schema.time]);
      const isNamed =
        type.userData.has('geomesa.index.dtg') ||
        !type.attributes.some(({ name, column }) => name === time && column.type === 'date');
      if (type.date === undefined) return type;
      const date = isNamed ? type.date : type.attributes.findIndex(({ name }) => name === time);
      return withUserData({ ...type, date }, { 'geomesa.index.dtg': type.attributes[date].name });
    },
    mapTo(type) {
      const readers = attributeReaders(type, schema, stored);
      const checkLabel = labelChecker(type);
      return (row) => {
        const isDeleted = deleted !== undefined && row[deleted] === true;
        const label = labelOf(row);
        if (!isDeleted || label !== '') checkLabel(label);
        return { id: idOf?.(row), label, isDeleted, values: readers.map((read) => read(row)) };
      };
    },
  };
}

function parsedSpec(name: string, spec: string): FeatureType {
  try {
    return parseFeatureType(name, spec);
  } catch (error) {
    throw error instanceof GeoweirError ? new UsageError(messageOf(error)) : error;
  }
}

function textExpression(
  expr: Expr,
  schema: Schema,
  use: (position: number) => void = () => undefined,
): (row: Row) => string | undefined {
  const typed = checkExpression(expr, { schema, use });
  const valueOf = compile(typed);
  return (row) => {
    const value = valueOf(row);
    return value === null ? undefined : textOf(value, typed.type);
  };
}

function planIds(
  expr: Expr | undefined,
  schema: Schema,
  given: number | undefined,
): ((row: Row) => string) | undefined {
  const { key, deleted } = schema;
  const checked = (id: string | undefined): string => {
    if (!id) throw new RowError("the feature's id is null or empty");
    return id;
  };
  if (expr) {
    const use = (position: number): void => {
      if (deleted !== undefined && !key?.includes(position))
        throw new SpecError(
          `Updates replace one another by their key, so \`id\` cannot use \`${fullName(schema.columns[position])}\`.`,
        );
    };
    const textIn = at(['id'], () => textExpression(expr, schema, use));
    return (row) => checked(textIn(row));
  }
  if (given !== undefined && (!key || key.join() === String(given)))
    return (row) => checked(textOf(row[given], schema.columns[given].type));
  if (given !== undefined)
    throw new UsageError(
      `Several rows can have one \`${FEATURE_ID}\` here. Rename it with \`select\`, or give the sink an \`id\`.`,
    );
  return key && ((row) => uuidText(rowKey(row, key)));
}

/** The label that asks for all that these do. Those with a part for each attribute are kept only alone. */
function allOf(labels: readonly string[]): string {
  const distinct = [...new Set(labels)].filter((label) => label !== '');
  if (distinct.length < 2) return distinct.at(0) ?? '';
  return distinct.map((label) => `(${label})`).join('&');
}

function labelChecker(type: FeatureType): (label: string) => void {
  const { userData, attributes } = type;
  const isRequired = userData.get('geomesa.vis.required') === 'true';
  const maxParts = hasAttributeLabels(type) ? attributes.length : 1;
  let last: string | undefined;
  return (label) => {
    if (label === last) return;
    const parts = judgeLabel(label, NO_AUTHS)?.length;
    if (label === '' && isRequired)
      throw new RowError('the type requires a visibility label. Give the sink a `label`');
    if (parts === undefined) throw new RowError('its visibility label is malformed');
    if (parts !== 1 && parts !== maxParts)
      throw new RowError(
        `its visibility label has ${parts} parts, and the type takes ${maxParts === 1 ? 'one' : `one or ${maxParts}`}`,
      );
    last = label;
  };
}

/** The attributes of a spec for these columns. Lists and maps become JSON, which can hold whatever they do. */
function attributesOf({ columns, geometry }: Schema, stored: readonly number[]): string {
  const attributes = stored.map((position) => {
    const [name, { type }] = [fullName(columns[position]), columns[position]];
    if (!/^[\w.-]+$/.test(name))
      throw new UsageError(
        `GeoMesa cannot call an attribute \`${name}\`. Rename it with \`select\`, in letters, digits and \`_\`.`,
      );
    const binding = type === 'list' || type === 'map' ? 'String:json=true' : bindingOf(type);
    return `${position === geometry && type !== 'null' ? '*' : ''}${name}:${binding}`;
  });
  return attributes.join(',');
}

/** For each attribute, what gives its value. One that no column fills is null. */
function attributeReaders(
  type: FeatureType,
  { columns }: Schema,
  stored: readonly number[],
): ((row: Row) => Value)[] {
  const readers = type.attributes.map((): ((row: Row) => Value) => () => null);
  const fillers = new Map<number, string>();
  for (const position of stored) {
    const name = fullName(columns[position]);
    const target = positionOf(
      type.attributes.map(({ column }) => column),
      name,
    );
    if (target < 0) {
      const hint = suggest(
        name,
        type.attributes.map((attribute) => attribute.name),
      );
      throw new GeoweirError(
        'OUTPUT_MISFIT',
        `The type \`${type.name}\` has no attribute \`${name}\`. ${hint} Rename that column, or leave it out, with \`select\`.`,
      );
    }
    const attribute = type.attributes[target];
    const rival = fillers.get(target);
    if (rival !== undefined)
      throw new GeoweirError(
        'OUTPUT_MISFIT',
        `Both \`${rival}\` and \`${name}\` would fill the attribute \`${attribute.name}\`. Leave one out with \`select\`.`,
      );
    fillers.set(target, name);
    const convert = retyping(columns[position], attribute.column, columns[position].zone ?? 'UTC');
    readers[target] = (row) => {
      try {
        return convert ? convert(row[position]) : row[position];
      } catch (error) {
        throw naming(attribute, error);
      }
    };
  }
  return readers;
}

/** An id for the row at `index` of a batch. It is the same when that batch is written again, and has the form of a UUID. */
export function idInBatch(batchId: string, index: number): string {
  return batchId.slice(0, -8) + index.toString(16).padStart(8, '0');
}
