// What a source does to the geometries of a row, before and after its fields.
import { geometryPositions, rowReprojection } from '../formats/reprojection.js';
import { checkEmbeddedCrs } from '../geo/embedded-crs.js';
import { envelopeOf } from '../geo/envelope.js';
import { notice } from '../geo/notices.js';
import { hasLongEdge, LONG_EDGE, needsWrapping, wrapped } from '../geo/wrap.js';
import { describePlace, type Place } from '../model/dead-letter.js';
import { messageOf, RowError } from '../model/errors.js';
import type { Geometry } from '../model/geometry.js';
import type { Column, Schema } from '../model/schema.js';
import { geometryAt, type Row } from '../model/value.js';

/** Refuses a row with a geometry whose SRID could not be applied. Gives nothing where no geometry is read. */
export function planSridCheck(read: readonly Column[]): ((row: Row) => void) | undefined {
  const positions = geometryPositions(read);
  return positions.length > 0 ? rowReprojection(read, positions, checkSrid) : undefined;
}

function checkSrid(geometry: Geometry): Geometry {
  try {
    return checkEmbeddedCrs(geometry);
  } catch (cause) {
    throw new RowError(`${messageOf(cause)}. To override it, set \`crs\``, { cause });
  }
}

/**
 * Brings a row's default geometry onto the map, in place, if it reaches past ±180, and warns of an edge that may go the
 * wrong way round the earth. A point is left as it is: one that is off the map is bad data. May throw a `RowError`.
 */
export type FitShape = (row: Row, index: number, placeAt: (index: number) => Place) => void;

/** Gives nothing where the rows can have no such shape. Each warning is given once, with the first place. */
export function planShapeFit({ columns, geometry: position }: Schema): FitShape | undefined {
  if (position === undefined || columns[position].type === 'point') return undefined;
  const { name } = columns[position];
  let hasToldOfEdge = false;
  let hasToldOfWrap = false;
  return (row, index, placeAt) => {
    const geometry = geometryAt(row, position);
    if (!geometry || geometry.type === 'Point') return;
    const box = envelopeOf(geometry);
    const isWrapped = needsWrapping(box);
    if (isWrapped) row[position] = wrapped(geometry);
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
  };
}
