import { messageOf } from '../../model/errors.js';
import type { Database, Field } from './database.js';
import { isGeometryFault, isUnknownSystem } from './faults.js';
import { geometryField } from './types.js';

const SRID_FLAG = 0x20000000;

/** The SRID in hexadecimal EWKB, or 0. */
function sridOf(hex: string): number {
  const head = Buffer.from(hex.slice(0, 18), 'hex');
  const word = (at: number): number => (head[0] === 1 ? head.readUInt32LE(at) : head.readUInt32BE(at));
  return word(1) & SRID_FLAG ? word(5) : 0;
}

/** A geometry with no SRID is taken to be in longitude and latitude. */
export const isLongitudeLatitude = (srid: number | undefined): boolean => srid === 0 || srid === 4326;

/**
 * Has the server transform one geometry column of `rows` to WGS84, in place. Returns the reason for each row that
 * fails. This is a separate request because an error inside a cursor would end the whole read.
 */
export async function transformColumn(
  database: Database,
  field: Field,
  rows: readonly (string | null)[][],
  at: number,
): Promise<Map<number, string>> {
  const faults = new Map<number, string>();
  const hasOneSystem = geometryField(field.type)?.srid !== undefined;
  const isRowsFault = (error: unknown): boolean =>
    isGeometryFault(error) && !(hasOneSystem && isUnknownSystem(error));

  async function move(indexes: readonly number[]): Promise<void> {
    const outcome = await database.attempt(
      () =>
        database.rows(
          "select st_transform(hex::geometry, 4326) from unnest(string_to_array($1, ',')) t(hex)",
          [indexes.map((index) => rows[index][at]).join()],
        ),
      isRowsFault,
    );
    if ('result' in outcome) {
      outcome.result.forEach(([moved], place) => (rows[indexes[place]][at] = moved));
    } else if (indexes.length === 1) {
      faults.set(indexes[0], `PostGIS cannot move it to WGS84: ${messageOf(outcome.error)}`);
    } else {
      await move(indexes.slice(0, indexes.length >>> 1));
      await move(indexes.slice(indexes.length >>> 1));
    }
  }

  const projected = [...rows.keys()].filter((index) => {
    const hex = rows[index][at];
    return hex !== null && (hasOneSystem || !isLongitudeLatitude(sridOf(hex)));
  });
  if (projected.length > 0) await move(projected);
  return faults;
}
