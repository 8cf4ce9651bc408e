import { geometryPositions } from '../formats/reprojection.js';
import { toLongitudeLatitude, type Transform } from '../geo/crs.js';
import { fromAsWritten, withOverride } from '../geo/embedded-crs.js';
import { at, RowError, SpecError } from '../model/errors.js';
import { isGeometryType, type Schema, type Type } from '../model/schema.js';
import { checkExpression, type Scope } from '../query/check.js';
import { compileFields, type Projection } from '../query/compile-batch.js';
import { planFields } from '../query/fields.js';
import type { NamedExpression } from '../query/specs.js';
import { mapGeometries } from './shapes.js';

function transformFrom(crs: string): Transform {
  try {
    return fromAsWritten(crs, toLongitudeLatitude(crs));
  } catch (error) {
    throw error instanceof RowError ? new SpecError(`${error.message}.`, ['crs']) : error;
  }
}

/**
 * Plans the fields of a source whose coordinates are in `crs`. A geometry moves to longitude and latitude as soon
 * as it is read, or is made from columns that are not geometries. So every expression sees moved ones. `crs` overrides
 * any system that a geometry names itself.
 */
export function planFieldsIn(
  crs: string,
  fields: readonly NamedExpression[],
  input: Schema,
  scopeOf: (schema: Schema) => Scope,
): { schema: Schema; projections: Projection[] } {
  const transform = transformFrom(crs);
  const projections = geometryPositions(input.columns).map((position) =>
    mapGeometries(input.columns, position, transform),
  );
  let schema = input;
  for (const field of fields) {
    const before = schema;
    const planned = at(['fields'], () => planFields([field], before, scopeOf));
    schema = planned.schema;
    const used: Type[] = [];
    checkExpression(field.expr, {
      ...scopeOf(before),
      use: (position) => used.push(before.columns[position].type),
    });
    const made = schema.columns.findIndex((column, position) => column !== before.columns.at(position));
    const fill = compileFields(planned.writes, schema.columns.length);
    if (used.length > 0 && !used.some(isGeometryType))
      projections.push(withOverride(crs, fill), mapGeometries(schema.columns, made, transform));
    else projections.push(fill);
  }
  return { schema, projections };
}
