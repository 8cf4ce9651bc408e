// Projects a box of longitude and latitude into another reference system. The server transforms the sample points, so
// the answer holds for its own definition of the system.
import type { Envelope } from '../../geo/envelope.js';
import type { Database } from './database.js';
import { isGeometryFault } from './faults.js';

type Point = readonly [x: number, y: number];

const BOX_STEPS = 32;
/** A grid step larger than this fraction of the whole box reveals a discontinuity or a pole in the projection. */
const MAX_STEP_FRACTION = 1 / 8;
const MAX_ROUND_TRIP_DEGREES = 0.01;
const EDGE_STEPS = 8;

/** Transforms points on the server. Undefined if any of them cannot be transformed. */
async function transformed(
  database: Database,
  points: readonly Point[],
  from: number,
  to: number,
): Promise<Point[] | undefined> {
  const outcome = await database.attempt(
    () =>
      database.rows(
        `select st_x(p), st_y(p) from unnest($1::float8[], $2::float8[]) with ordinality t(x, y, n),
                st_transform(st_setsrid(st_makepoint(x, y), $3::int), $4::int) p order by n`,
        [points.map(([x]) => x), points.map(([, y]) => y), from, to],
      ),
    isGeometryFault,
  );
  const result =
    'result' in outcome ? outcome.result.map(([x, y]): Point => [Number(x), Number(y)]) : undefined;
  return result?.flat().every(Number.isFinite) ? result : undefined;
}

const between = ([ax, ay]: Point, [bx, by]: Point, share: number): Point => [
  ax + (bx - ax) * share,
  ay + (by - ay) * share,
];

/** Row by row, with `steps + 1` points in each. */
function gridOf({ minX, minY, maxX, maxY }: Envelope, steps: number): Point[] {
  const shares = Array.from({ length: steps + 1 }, (_, step) => step / steps);
  return shares.flatMap((up) =>
    shares.map((along): Point => [minX + (maxX - minX) * along, minY + (maxY - minY) * up]),
  );
}

function envelopeOf(points: readonly Point[]): Envelope {
  const [xs, ys] = [points.map(([x]) => x), points.map(([, y]) => y)];
  return { minX: Math.min(...xs), minY: Math.min(...ys), maxX: Math.max(...xs), maxY: Math.max(...ys) };
}

export function grown({ minX, minY, maxX, maxY }: Envelope, by: number): Envelope {
  return { minX: minX - by, minY: minY - by, maxX: maxX + by, maxY: maxY + by };
}

export const sizeOf = ({ minX, minY, maxX, maxY }: Envelope): number => Math.max(maxX - minX, maxY - minY);

const gap = ([ax, ay]: Point, [bx, by]: Point): number => Math.max(Math.abs(ax - bx), Math.abs(ay - by));

function isSamePlace([lon, lat]: Point, [otherLon, otherLat]: Point): boolean {
  const lonGap = Math.abs(((lon - otherLon + 540) % 360) - 180) * Math.cos((lat * Math.PI) / 180);
  return Math.max(lonGap, Math.abs(lat - otherLat)) <= MAX_ROUND_TRIP_DEGREES;
}

/** A box in the system `srid` that holds every point of `box`. Undefined where the projection breaks down in it. */
export async function projectedBox(
  database: Database,
  box: Envelope,
  srid: number,
): Promise<Envelope | undefined> {
  const grid = gridOf(box, BOX_STEPS);
  const image = await transformed(database, grid, 4326, srid);
  const back = image && (await transformed(database, image, srid, 4326));
  if (!image || !back?.every((point, at) => isSamePlace(grid[at], point))) return undefined;
  const again = await transformed(database, back, 4326, srid);
  if (!again) return undefined;

  const width = BOX_STEPS + 1;
  const steps = image.flatMap((point, at) => [
    at % width === 0 ? 0 : gap(point, image[at - 1]),
    at < width ? 0 : gap(point, image[at - width]),
  ]);
  const [envelope, step] = [envelopeOf(image), Math.max(...steps)];
  if (step > sizeOf(envelope) * MAX_STEP_FRACTION) return undefined;
  // A shift of datum is not undone exactly.
  const drift = Math.max(...image.map((point, at) => gap(point, again[at])));
  return grown(envelope, step / 2 + 2 * drift);
}

/**
 * How far a shape inside `area` can reach past the server's box for it. Our edges are straight in longitude and
 * latitude, so they curve in the projection. This is twice the worst bulge of the longest edges that fit in `area`.
 */
export async function edgeBulge(
  database: Database,
  area: Envelope,
  srid: number,
): Promise<number | undefined> {
  const ends = gridOf(area, 2);
  const places = await transformed(database, ends, srid, 4326);
  if (!places) return undefined;
  const samples = ends.flatMap((_, from) =>
    [...ends.keys()].slice(0, from).flatMap((to) =>
      Array.from({ length: EDGE_STEPS + 1 }, (_, step) => ({
        place: between(places[from], places[to], step / EDGE_STEPS),
        box: envelopeOf([ends[from], ends[to]]),
      })),
    ),
  );
  const image = await transformed(
    database,
    samples.map(({ place }) => place),
    4326,
    srid,
  );
  const reaches = image?.map(([x, y], at) => {
    const { minX, minY, maxX, maxY } = samples[at].box;
    return Math.max(0, minX - x, x - maxX, minY - y, y - maxY);
  });
  return reaches && 2 * Math.max(...reaches);
}
