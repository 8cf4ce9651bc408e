// GeoMesa's own binary form of a geometry, which is not WKB. Any other first byte starts TWKB.
import { checkNesting, checkVertexCount } from '../../geo/limits.js';
import {
  checkedLine,
  checkedPosition,
  checkedRings,
  hasHeight,
  membersOf,
  pointAt,
  positionOf,
  type Path,
} from '../../geo/shapes.js';
import { RowError } from '../../model/errors.js';
import { Point, type Geometry, type Position } from '../../model/geometry.js';
import type { KryoReader, KryoWriter } from './kryo.js';
import { collectionOf, geometryCodes, readTwkb } from './twkb.js';

const [NULL, PLAIN] = [0, 1];
/** A code gains this with heights, twice this with measures, and three times this with both. */
const Z_OFFSET = 1000;
/** Before GeoMesa 3, codes 8 to 10 stood for 1 to 3, and each run of vertices stated its dimension. */
const OLD_OFFSET = 7;

export function readGeometry(input: KryoReader, depth = 0): Geometry | null {
  const first = input.byte();
  if (first === NULL) return null;
  if (first !== PLAIN) return readTwkb(input, first, depth);
  const written = input.varint();
  if (written === geometryCodes.Point) return finitePoint(input.double(), input.double());
  const isOld = written > OLD_OFFSET && written <= OLD_OFFSET + geometryCodes.Polygon;
  const code = isOld ? written - OLD_OFFSET : written % Z_OFFSET;
  const extras = Math.floor(written / Z_OFFSET);
  const vertices = (count: number): Position[] => {
    const hasZ = isOld ? input.varint() > 2 : (extras & 1) === 1;
    checkVertexCount(count);
    return Array.from({ length: count }, () => {
      const position = checkedPosition(input.double(), input.double(), hasZ ? input.double() : NaN);
      if (extras & 2) input.skip(8);
      return position;
    });
  };
  const list = <T>(item: () => T): T[] => Array.from({ length: input.counted(input.varint()) }, item);
  const path = (): Path => vertices(input.counted(input.varint()));
  if (code === geometryCodes.Point) return pointAt(vertices(1)[0]);
  if (code === geometryCodes.LineString) return { type: 'LineString', coordinates: checkedLine(path()) };
  if (code === geometryCodes.Polygon)
    return { type: 'Polygon', coordinates: checkedRings([path(), ...list(path)]) };
  checkNesting(depth);
  return collectionOf(code, () => list(() => readGeometry(input, depth + 1)));
}

function finitePoint(x: number, y: number): Point {
  return Number.isFinite(x + y) ? new Point(x, y) : pointAt(checkedPosition(x, y));
}

/** Always writes the plain form, which loses no digit, and which GeoMesa reads where it would write TWKB too. */
export function writeGeometry(output: KryoWriter, geometry: Geometry): void {
  output.byte(PLAIN);
  const code = geometryCodes[geometry.type];
  if (code > geometryCodes.Polygon) {
    const members = membersOf(geometry);
    output.varint(code);
    output.varint(members.length);
    for (const member of members) writeGeometry(output, member);
    return;
  }
  const hasZ = hasHeight(geometry);
  output.varint(code + (hasZ ? Z_OFFSET : 0));
  const vertex = (position: Position): void => {
    output.double(position[0]);
    output.double(position[1]);
    if (hasZ) output.double(position.at(2) ?? NaN);
  };
  const path = (positions: Path): void => {
    output.varint(positions.length);
    positions.forEach(vertex);
  };
  if (geometry.type === 'Point') {
    if (Number.isNaN(geometry.x)) throw new RowError('GeoMesa cannot store an empty point');
    vertex(positionOf(geometry));
  } else if (geometry.type === 'LineString') path(geometry.coordinates);
  else if (geometry.type === 'Polygon') {
    const [shell = [], ...holes] = geometry.coordinates;
    path(shell);
    output.varint(holes.length);
    holes.forEach(path);
  }
}
