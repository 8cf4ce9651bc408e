// What a source does to the geometries of a batch, before and after its fields.
import { geometryPositions } from '../formats/reprojection.js';
import { checkEmbeddedCrs } from '../geo/embedded-crs.js';
import { envelopeOf } from '../geo/envelope.js';
import { notice } from '../geo/notices.js';
import { hasLongEdge, LONG_EDGE, needsWrapping, wrapped } from '../geo/wrap.js';
import { describePlace, type Place } from '../model/dead-letter.js';
import { messageOf, RowError } from '../model/errors.js';
import type { Geometry } from '../model/geometry.js';
import type { Column, Schema } from '../model/schema.js';
import { isGeometry } from '../model/value.js';
import type { Projection } from '../query/compile-batch.js';
import { mapColumn } from './projections.js';

/** Applies `transform` to the geometries of one column. An error names the column. */
export function mapGeometries(
  columns: readonly Column[],
  position: number,
  transform: (geometry: Geometry) => Geometry,
): Projection {
  return mapColumn(position, (value) => {
    try {
      return isGeometry(value) ? transform(value) : value;
    } catch (cause) {
      throw cause instanceof RowError
        ? new RowError(`${columns[position].name}: ${cause.message}`, { cause })
        : cause;
    }
  });
}

/** For each geometry column that is read, refuses the rows with an SRID that could not be applied. */
export function planSridChecks(read: readonly Column[]): Projection[] {
  return geometryPositions(read).map((position) => mapGeometries(read, position, checkSrid));
}

function checkSrid(geometry: Geometry): Geometry {
  try {
    return checkEmbeddedCrs(geometry);
  } catch (cause) {
    throw new RowError(`${messageOf(cause)}. To override it, set \`crs\``, { cause });
  }
}

/**
 * Brings each default geometry onto the map if it reaches past ±180, and warns of an edge that may go the
 * wrong way round the earth. A point is left as it is: one that is off the map is bad data. `placeAt` says where a row's record lies.
 */
export type FitShapes = (placeAt: (index: number) => Place) => Projection;

/** Gives nothing where the rows can have no such shape. Each warning is given once, with the first place. */
export function planShapeFit({ columns, geometry: position }: Schema): FitShapes | undefined {
  if (position === undefined || columns[position].type === 'point') return undefined;
  const { name } = columns[position];
  let hasToldOfEdge = false;
  let hasToldOfWrap = false;
  return (placeAt) =>
    mapColumn(position, (geometry, index) => {
      if (!isGeometry(geometry) || geometry.type === 'Point') return geometry;
      const box = envelopeOf(geometry);
      const isWrapped = needsWrapping(box);
      const fitted = isWrapped ? wrapped(geometry) : geometry;
      if (isWrapped && !hasToldOfWrap) {
        hasToldOfWrap = true;
        notice(
          `${describePlace(placeAt(index))}: \`${name}\` reaches past the edge of the map. ` +
            'In each such shape, what lies past ±180 is wrapped round to the other side.',
        );
      }
      if (!hasToldOfEdge && hasLongEdge(geometry, box)) {
        hasToldOfEdge = true;
        notice(
          `${describePlace(placeAt(index))}: \`${name}\` ${LONG_EDGE}, ` +
            `as in \`fields: { ${name}: "st_antimeridianSafeGeom(${name})" }\`.`,
        );
      }
      return fitted;
    });
}
