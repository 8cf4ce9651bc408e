// A GeoPackage's geometry is WKB after a header: `GP`, a version, flags, the id of its system and perhaps its box.
import { envelopeOf, isEmpty } from '../../geo/envelope.js';
import { parseWkb, toWkb } from '../../geo/wkb.js';
import { RowError } from '../../model/errors.js';
import type { Geometry } from '../../model/geometry.js';
import type { Value } from '../../model/value.js';

export const WGS84_ID = 4326;
const HEADER_BYTES = 8;
/** By the box's kind, in the flags. */
const BOX_BYTES = [0, 32, 48, 48, 64];
const flags = { littleEndian: 1, flatBox: 2, empty: 16, extended: 32 };

export function geometryIn(blob: Value): Geometry | null {
  if (blob === null) return null;
  if (!(blob instanceof Uint8Array) || blob[0] !== 0x47 || blob[1] !== 0x50)
    throw new RowError('it is not a GeoPackage geometry');
  const boxBytes = BOX_BYTES.at((blob[3] >> 1) & 7);
  if (boxBytes === undefined || blob[3] & flags.extended)
    throw new RowError("it is a geometry of an extension's own kind, or is damaged");
  return parseWkb(blob.subarray(HEADER_BYTES + boxBytes));
}

export function blobOf(geometry: Geometry): Uint8Array {
  const hasBox = geometry.type !== 'Point' && !isEmpty(geometry);
  const header = Buffer.alloc(HEADER_BYTES + (hasBox ? BOX_BYTES[1] : 0));
  header.write('GP');
  header[3] = flags.littleEndian | (hasBox ? flags.flatBox : 0) | (isEmpty(geometry) ? flags.empty : 0);
  header.writeInt32LE(WGS84_ID, 4);
  if (hasBox) {
    const { minX, maxX, minY, maxY } = envelopeOf(geometry);
    [minX, maxX, minY, maxY].forEach((edge, i) => header.writeDoubleLE(edge, HEADER_BYTES + 8 * i));
  }
  return Buffer.concat([header, toWkb(geometry)]);
}
