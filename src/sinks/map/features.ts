import { envelopeOf, isEmpty } from '../../geo/envelope.js';
import { toGeoJson } from '../../geo/geojson.js';
import { mapPaths, mapPositions, type Path } from '../../geo/shapes.js';
import type { Geometry } from '../../model/geometry.js';
import type { Type } from '../../model/schema.js';
import { geometryAt, type Row, type Value } from '../../model/value.js';
import { textOf } from '../../query/convert.js';
import type { Layout } from './layer.js';
import type { Cell, Feature, Fix } from './view.js';

const MAX_TEXT_LENGTH = 300;
/** A long path is simplified to about one vertex for each such fraction of its geometry's size. */
const DETAIL = 1 / 2000;
const SHORT_PATH = 16;
/** Features with longer JSON stay rows. A large shape usually comes from a table, and every window shares it. */
const MAX_KEPT_JSON_LENGTH = 1024;
const largeShapes = new WeakMap<Geometry, Geometry>();

/** A row that may be shown. A small one is replaced by its feature's JSON when it is first encoded. */
export interface Entry {
  readonly id: string;
  readonly rank: number;
  content: Row | string;
  /** Of a moving thing. It is not in the JSON of `content`, as an older row can still add to it. */
  readonly trail?: readonly Fix[];
}

/** A feature as it travels between threads. */
export interface Encoded {
  readonly rank: number;
  readonly json: string;
}

export function clipped(text: string): string {
  // Joining makes a copy, where a slice would keep all of the long text alive.
  return text.length > MAX_TEXT_LENGTH ? [text.slice(0, MAX_TEXT_LENGTH), '…'].join('') : text;
}

/** Turns a row into the JSON of a map feature, with its geometry simplified and long texts clipped. */
export function encode(entry: Entry, layout: Layout): Encoded {
  const { rank, trail } = entry;
  const json = featureJson(entry, layout);
  if (!trail) return { rank, json };
  const fixes = trail.map(([x, y, time]) => [rounded(x), rounded(y), time]);
  return { rank, json: `${json.slice(0, -1)},"trail":${JSON.stringify(fixes)}}` };
}

function featureJson(entry: Entry, { schema, positions }: Layout): string {
  const { id, rank, content } = entry;
  if (typeof content === 'string') return content;
  const geometry = geometryAt(content, schema.geometry);
  const drawn = geometry && (largeShapes.get(geometry) ?? forDrawing(geometry));
  const feature: Feature = {
    id,
    rank,
    geometry: drawn && toGeoJson(drawn),
    cells: positions.map((position) => cellOf(content[position], schema.columns[position].type)),
  };
  const json = JSON.stringify(feature);
  if (json.length <= MAX_KEPT_JSON_LENGTH) entry.content = json;
  else if (geometry && drawn) largeShapes.set(geometry, drawn);
  return json;
}

/** The leading items whose features fit in `characters`. One that could never fit is passed over. */
export function fitting<Item>(
  items: Iterable<Item>,
  characters: number,
  of: (item: Item) => Encoded,
): Encoded[] {
  const taken: Encoded[] = [];
  let left = characters;
  for (const item of items) {
    const feature = of(item);
    if (feature.json.length > characters) continue;
    if ((left -= feature.json.length) < 0) break;
    taken.push(feature);
  }
  return taken;
}

/** The JSON of an object, with one more member: a list whose items are JSON already. */
export function jsonWith(object: object, name: string, items: readonly string[]): string {
  return `${JSON.stringify(object).slice(0, -1)},"${name}":[\n${items.join(',\n')}]}`;
}

function cellOf(value: Value, type: Type): Cell {
  if (value === null || typeof value === 'boolean') return value;
  if (typeof value === 'number' && type !== 'date' && Number.isFinite(value)) return value;
  return clipped(textOf(value, type));
}

function rounded(degrees: number): number {
  return Math.round(degrees * 1e6) / 1e6;
}

/** Drops what no screen would show: heights, fractions of a decimetre, and vertices that crowd each other. */
function forDrawing(geometry: Geometry): Geometry | null {
  const { minX, minY, maxX, maxY } = envelopeOf(geometry);
  const gap = Math.max(maxX - minX, maxY - minY) * DETAIL;
  if (!Number.isFinite(gap)) return null;
  const thin = mapPaths(withoutEmpties(geometry), (path) =>
    path.length > SHORT_PATH ? thinned(path, gap) : path,
  );
  return mapPositions(thin, ([x, y]) => [rounded(x), rounded(y)]);
}

/** Leaflet throws at an empty member. */
function withoutEmpties(geometry: Geometry): Geometry {
  const isFilled = ({ length }: readonly unknown[]): boolean => length > 0;
  switch (geometry.type) {
    case 'MultiLineString':
      return { ...geometry, coordinates: geometry.coordinates.filter(isFilled) };
    case 'MultiPolygon':
      return { ...geometry, coordinates: geometry.coordinates.filter(isFilled) };
    case 'GeometryCollection':
      return {
        ...geometry,
        geometries: geometry.geometries.filter((part) => !isEmpty(part)).map(withoutEmpties),
      };
    default:
      return geometry;
  }
}

function thinned(path: Path, gap: number): Path {
  let last = path[0];
  return path.filter((position, index) => {
    const isEnd = index < 2 || index >= path.length - 2;
    if (!isEnd && Math.hypot(position[0] - last[0], position[1] - last[1]) < gap) return false;
    last = position;
    return true;
  });
}
