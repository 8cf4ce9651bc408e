// Pushes a bounding-box filter down to PostGIS: the SQL keeps every row whose geometry may meet a box in degrees. It
// tests the column as it is stored, so that an index on it can be used and no row can make the query fail.
import type { Envelope } from '../../geo/envelope.js';
import type { Database, Field } from './database.js';
import { outageOf } from './faults.js';
import { edgeBulge, grown, projectedBox, sizeOf } from './projected-box.js';
import { quoted } from './spec.js';
import { isLongitudeLatitude } from './transforming.js';
import { geometryField } from './types.js';

/** Covers rounding, and gives a box of one point an area. */
const SLACK_DEGREES = 1e-6;
/** The most that a shift of datum moves a place. */
const DATUM_SHIFT_DEGREES = 0.02;
/** Its meridians and parallels are straight and perpendicular, so no edge leaves the box of its ends. */
const WEB_MERCATOR = 3857;
/** Past any coordinate, and within the range of an index's floats. */
const FAR = 1e30;

export interface BoxTarget {
  readonly database: Database;
  /** The SQL that follows `from`. */
  readonly relation: string;
  /** If the relation is a table, whose statistics may know its extent. */
  readonly table: { readonly schema: string; readonly name: string } | undefined;
  readonly field: Field;
}

const meets = (column: string, { minX, minY, maxX, maxY }: Envelope, srid: number): string =>
  `${column} && st_makeenvelope(${[minX, minY, maxX, maxY].join(', ')}, ${srid})`;

function clipped({ minX, minY, maxX, maxY }: Envelope, lon: number, lat: number): Envelope {
  const within = (value: number, limit: number): number => Math.max(-limit, Math.min(limit, value));
  return {
    minX: within(minX, lon),
    minY: within(minY, lat),
    maxX: within(maxX, lon),
    maxY: within(maxY, lat),
  };
}

/**
 * An index on `geography` holds 3D boxes. The 3D box of these points contains all of `box`, since each axis has its
 * extremes at the box's edges, on the equator or at a multiple of 90 degrees east.
 */
function meetsOnSphere(column: string, box: Envelope, srid: number): string {
  const { minX, minY, maxX, maxY } = clipped(grown(box, SLACK_DEGREES), 180, 90);
  const longitudes = [minX, maxX, ...[-90, 0, 90].filter((lon) => lon > minX && lon < maxX)];
  const latitudes = [minY, maxY, ...(minY < 0 && maxY > 0 ? [0] : [])];
  const points = longitudes.flatMap((lon) => latitudes.map((lat) => `${lon} ${lat}`));
  return `${column} && 'SRID=${srid};MULTIPOINT(${points.join()})'::geography`;
}

/** A box around nearly all of a column's geometries that are in `srid`. It need not be exact. */
async function extentOf(
  { database, relation, table, field }: BoxTarget,
  column: string,
  srid: number,
): Promise<Envelope | undefined> {
  const ask = async (box: string, values: readonly string[] = []): Promise<Envelope | undefined> => {
    const [sides] = await database.rows(
      `select st_xmin(b), st_ymin(b), st_xmax(b), st_ymax(b) from (select ${box}) t(b)`,
      values,
    );
    const [minX, minY, maxX, maxY] = sides.map((side) => Number(side ?? NaN));
    return Number.isFinite(minX + minY + maxX + maxY) ? { minX, minY, maxX, maxY } : undefined;
  };
  const { srid: declared, isGeography } = geometryField(field.type) ?? {};
  if (table && declared !== undefined && !isGeography) {
    const estimate = await database.attempt(
      () => ask('st_estimatedextent($1, $2, $3)', [table.schema, table.name, field.name]),
      (error) => outageOf(error) === undefined,
    );
    if ('result' in estimate && estimate.result) return estimate.result;
  }
  return ask(`st_extent(${column}) from ${relation} where st_srid(${column}) = ${srid}`);
}

/** The test for geometries in one system other than WGS84. Undefined if no row can safely be excluded. */
async function projectedTest(
  target: BoxTarget,
  column: string,
  box: Envelope,
  srid: number,
): Promise<{ sql: string; box: Envelope } | undefined> {
  const { database, field } = target;
  const image = await projectedBox(database, clipped(grown(box, SLACK_DEGREES), 180, 90), srid);
  if (!image) return undefined;
  if (srid === WEB_MERCATOR || geometryField(field.type)?.type.endsWith('point'))
    return { sql: meets(column, image, srid), box: image };

  const extent = await extentOf(target, column, srid);
  const area = extent && grown(extent, sizeOf(extent) / 100);
  const bulge = area && (await edgeBulge(database, area, srid));
  if (!area || bulge === undefined) return undefined;
  // The bulge is known only inside the area, so keep every geometry that reaches outside it.
  const all = { minX: -FAR, minY: -FAR, maxX: FAR, maxY: FAR };
  const outside = [{ maxX: area.minX }, { minX: area.maxX }, { maxY: area.minY }, { minY: area.maxY }];
  const boxes = [grown(image, bulge), ...outside.map((side) => ({ ...all, ...side }))];
  return { sql: `(${boxes.map((each) => meets(column, each, srid)).join(' or ')})`, box: boxes[0] };
}

/** Excludes only rows that are in longitude and latitude. Those in any other system pass. */
const inWgs84Test = (column: string, box: Envelope): string =>
  `(st_srid(${column}) not in (0, 4326) or ${meets(column, box, 4326)})`;

/** For a column with mixed SRIDs. It tests the rows in WGS84 and in the first row's system, and keeps the rest. */
async function mixedTest(target: BoxTarget, column: string, box: Envelope): Promise<string> {
  const plain = inWgs84Test(column, box);
  const first = await target.database.rows(
    `select st_srid(${column}) from ${target.relation} where ${column} is not null limit 1`,
  );
  const srid = Number(first.at(0)?.[0] ?? 0);
  const projected = isLongitudeLatitude(srid) ? undefined : await projectedTest(target, column, box, srid);
  return projected ? `(${plain} and (st_srid(${column}) <> ${srid} or ${projected.sql}))` : plain;
}

/** Builds the test, querying the server in the caller's transaction. The only values in the SQL are our numbers. */
export async function boxTestSql(target: BoxTarget, given: Envelope): Promise<string> {
  const { name, type } = target.field;
  const { srid, isGeography, type: shape } = geometryField(type) ?? {};
  const box = clipped(given, FAR, FAR);
  const column = isGeography ? `${quoted(name)}::geometry` : quoted(name);
  // A geodesic edge spans its ends' latitudes as a planar one does, but may go the other way round the earth.
  const indexed = (within: Envelope): string =>
    meetsOnSphere(
      quoted(name),
      shape?.endsWith('point') ? within : { ...within, minX: -180, maxX: 180 },
      srid ?? 4326,
    );

  if (srid === undefined) {
    if (!isGeography) return mixedTest(target, column, box);
    return `(${indexed(grown(box, DATUM_SHIFT_DEGREES))} and ${inWgs84Test(column, box)})`;
  }
  const test = isLongitudeLatitude(srid)
    ? { sql: meets(column, box, 4326), box }
    : await projectedTest(target, column, box, srid);
  if (!test) return `${quoted(name)} is not null`;
  return isGeography ? `(${indexed(test.box)} and ${test.sql})` : test.sql;
}
