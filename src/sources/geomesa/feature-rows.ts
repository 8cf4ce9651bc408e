// What all of GeoMesa's stores share as sources: a type's columns and defaults, and a feature as a row.
import { positionOf, withDeclared } from '../../formats/columns.js';
import { FEATURE_ID, LABEL, type Selection } from '../../formats/format.js';
import { columnsOf, type FeatureType } from '../../formats/geomesa/feature-type.js';
import { retyping } from '../../formats/retyping.js';
import { RowError } from '../../model/errors.js';
import type { Column } from '../../model/schema.js';
import { blankRow, type Row, type Value } from '../../model/value.js';
import type { Connector, SourceContext } from '../source.js';

/** A feature whose parts are converted only when they are asked for. */
export interface LazyFeature {
  id(): string;
  label(): string;
  attribute(position: number): Value;
}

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
    attributes: columns.slice(1),
    defaults: { geometry: nameAt(type.geometry), date: nameAt(type.date) },
  };
}

/** Makes the row of the selected columns. It throws a `RowError` for a value that cannot be read. */
export function rowMaker(
  type: FeatureType,
  { columns, width }: Selection,
  zone: string,
): (feature: LazyFeature) => Row {
  const readers = columns.map((column): ((feature: LazyFeature) => Value) => {
    if (column.name === LABEL && column.hidden) return (feature) => feature.label();
    const isId = column.name === FEATURE_ID;
    const position = positionOf(
      type.attributes.map((attribute) => attribute.column),
      column.name,
    );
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
