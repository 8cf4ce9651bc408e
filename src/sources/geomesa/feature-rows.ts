// What all of GeoMesa's stores share as sources: a type's columns and defaults, and a feature as a row.
import { positionOf, withDeclared } from '../../formats/columns.js';
import { FEATURE_ID, LABEL, type Selection } from '../../formats/format.js';
import {
  columnsOf,
  hasAttributeLabels,
  type FeatureType,
  type LazyFeature,
} from '../../formats/geomesa/feature-type.js';
import { retyping } from '../../formats/retyping.js';
import { RowError } from '../../model/errors.js';
import type { Column } from '../../model/schema.js';
import { blankRow, type Row, type Value } from '../../model/value.js';
import type { Connector, SourceContext } from '../source.js';

/** What is known of a type offline. Only its store knows the default date, and any name does among unknown columns. */
export const UNKNOWN_TYPE = { columns: undefined, defaults: { date: 'dtg' } };

/** With `hasLabels`, a hidden column carries each feature's label. */
export function describeType(
  type: FeatureType,
  hasLabels: boolean,
  context: SourceContext,
): Pick<Connector, 'columns' | 'attributes' | 'defaults'> {
  const columns = withDeclared(`The type \`${type.name}\``, columnsOf(type), context, 'refuse');
  const label: Column = { name: LABEL, type: 'string', hidden: true };
  const nameAt = (position?: number): string | undefined =>
    position === undefined ? undefined : type.attributes[position].name;
  return {
    columns: hasLabels ? [...columns, label] : columns,
    attributes: hasAttributeLabels(type) ? columns.slice(1) : [],
    defaults: { geometry: nameAt(type.geometry), date: nameAt(type.date) },
  };
}

function attributeCalled({ attributes }: FeatureType, name: string): number {
  return positionOf(
    attributes.map(({ column }) => column),
    name,
  );
}

/** The positions of the attributes that are selected. */
export function attributesIn(type: FeatureType, { columns }: Selection): number[] {
  return columns.map(({ name }) => attributeCalled(type, name)).filter((position) => position >= 0);
}

/** Makes the row of the selected columns, with null in any that is not the feature's. It throws a `RowError` for a value that cannot be read. */
export function rowMaker(
  type: FeatureType,
  { columns, width }: Selection,
  zone: string,
): (feature: LazyFeature) => Row {
  const readers = columns.map((column): ((feature: LazyFeature) => Value) => {
    if (column.name === LABEL && column.hidden) return (feature) => feature.label();
    const isId = column.name === FEATURE_ID;
    const position = attributeCalled(type, column.name);
    if (!isId && position < 0) return () => null;
    const read = (feature: LazyFeature): Value => (isId ? feature.id() : feature.attribute(position));
    const retype = retyping(
      isId ? { name: FEATURE_ID, type: 'string' } : type.attributes[position].column,
      column,
      zone,
    );
    if (!retype) return read;
    return (feature) => {
      const value = read(feature);
      try {
        return retype(value);
      } catch (error) {
        throw error instanceof RowError ? new RowError(`${column.name}: ${error.message}`) : error;
      }
    };
  });
  return (feature) => {
    const row = blankRow(width);
    for (let i = 0; i < readers.length; i++) row[i] = readers[i](feature);
    return row;
  };
}
