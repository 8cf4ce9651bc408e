// Reads TWKB as GeoMesa writes it, for an attribute that has a `precision`.
import { checkNesting, checkVertexCount } from '../../geo/limits.js';
import { checkedLine, checkedRings, EMPTY_POINT, pointAt, positionOf, type Path } from '../../geo/shapes.js';
import { RowError } from '../../model/errors.js';
import type { Geometry, Position } from '../../model/geometry.js';
import type { KryoReader } from './kryo.js';

export const geometryCodes = {
  Point: 1,
  LineString: 2,
  Polygon: 3,
  MultiPoint: 4,
  MultiLineString: 5,
  MultiPolygon: 6,
  GeometryCollection: 7,
} as const;

const [HAS_BOX, HAS_SIZE, HAS_IDS, HAS_EXTRAS, IS_EMPTY] = [1, 2, 4, 8, 16];

const unzigzag = (bits: number): number => (bits >>> 1) ^ -(bits & 1);

/** The geometry with this code that is made of the members that `read` gives. */
export function collectionOf(code: number, read: () => readonly (Geometry | null)[]): Geometry {
  if (code < geometryCodes.MultiPoint || code > geometryCodes.GeometryCollection)
    throw new RowError(`no geometry has the code ${code}`);
  const members = read().filter((member) => member !== null);
  const all = <T>(partOf: (member: Geometry) => T | false): T[] =>
    members.map((member) => {
      const part = partOf(member);
      if (part === false)
        throw new RowError(`a ${member.type} is among the parts of another kind of geometry`);
      return part;
    });
  if (code === geometryCodes.MultiPoint)
    return { type: 'MultiPoint', coordinates: all((each) => each.type === 'Point' && positionOf(each)) };
  if (code === geometryCodes.MultiLineString)
    return {
      type: 'MultiLineString',
      coordinates: all((each) => each.type === 'LineString' && each.coordinates),
    };
  if (code === geometryCodes.MultiPolygon)
    return { type: 'MultiPolygon', coordinates: all((each) => each.type === 'Polygon' && each.coordinates) };
  return { type: 'GeometryCollection', geometries: members };
}

/** `first` is the byte that has been read already: the geometry's code, and its digits of precision. */
export function readTwkb(input: KryoReader, first: number, depth: number): Geometry {
  const code = first & 0x0f;
  const flags = input.byte();
  const extras = flags & HAS_EXTRAS ? input.byte() : 0;
  const [hasZ, hasM] = [(extras & 1) !== 0, (extras & 2) !== 0];
  const digits = [unzigzag(first >> 4), unzigzag(first >> 4), ...(hasZ ? [(extras >> 2) & 7] : [])];
  if (flags & HAS_IDS) throw new RowError('TWKB with a list of ids is not what GeoMesa writes');
  if (flags & HAS_SIZE) input.varint();
  if (flags & HAS_BOX) for (let left = 2 * (digits.length + +hasM); left > 0; left--) input.varint();

  // Each ordinate is a difference from the one before, across all rings and parts.
  const last = digits.map(() => 0);
  const vertex = (): Position => {
    const position = digits.map((places, axis) => {
      const whole = (last[axis] = (last[axis] + unzigzag(input.varint())) | 0);
      return places < 0 ? whole * 10 ** -places : whole / 10 ** places;
    });
    if (hasM) input.varint();
    return position;
  };
  const list = <T>(item: () => T): T[] => {
    const length = input.counted(input.varint());
    checkVertexCount(length);
    return Array.from({ length }, item);
  };
  const ring = (): Path => {
    const open = list(vertex);
    return [...open, ...open.slice(0, 1)];
  };
  const simple = (kind: number): Geometry => {
    if (kind === geometryCodes.Point) return flags & IS_EMPTY ? EMPTY_POINT : pointAt(vertex());
    if (kind === geometryCodes.LineString)
      return { type: 'LineString', coordinates: checkedLine(list(vertex)) };
    return { type: 'Polygon', coordinates: checkedRings(list(ring)) };
  };
  if (code >= geometryCodes.Point && code <= geometryCodes.Polygon) return simple(code);
  checkNesting(depth);
  const member = (): Geometry =>
    code === geometryCodes.GeometryCollection
      ? readTwkb(input, input.byte(), depth + 1)
      : simple(code - geometryCodes.Polygon);
  return collectionOf(code, () => list(member));
}
