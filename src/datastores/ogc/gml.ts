import { fromGeoJson } from '../../geo/geojson.js';
import { RowError } from '../../model/errors.js';
import type { Geometry } from '../../model/geometry.js';
import { findAll, type Element } from './xml.js';

/** The one name of WGS84 whose axis order every WFS 2.0 agrees on: latitude first. */
export const LATITUDE_FIRST = 'urn:ogc:def:crs:EPSG::4326';

const LINES = ['LineString', 'Curve', 'LinearRing', 'Ring', 'CompositeCurve'];
const AREAS = ['Polygon', 'PolygonPatch'];
const CURVED = [
  'Arc',
  'ArcString',
  'Circle',
  'ArcByCenterPoint',
  'CircleByCenterPoint',
  'CubicSpline',
  'BSpline',
];

interface Frame {
  readonly isLatitudeFirst: boolean;
  readonly dimension: number;
}

function frameOf({ attributes }: Element, outer: Frame): Frame {
  const dimension = Number(attributes.get('srsDimension') ?? outer.dimension);
  const name = attributes.get('srsName');
  if (dimension !== 2 && dimension !== 3)
    throw new RowError('a geometry has neither two dimensions nor three');
  if (name === undefined) return { ...outer, dimension };
  if (!/(?:\D4326|\D4979|CRS84h?)$/.test(name))
    throw new RowError(`a geometry is in ${name}, and WGS84 was asked for`);
  return { isLatitudeFirst: /^(?:urn:|.*\/def\/crs\/).*EPSG/.test(name), dimension };
}

/** All the positions below an element. A segment starts where the last one ends, and that position counts once. */
function positionsIn(element: Element, outer: Frame): number[][] {
  const frame = frameOf(element, outer);
  if (element.name !== 'pos' && element.name !== 'posList') {
    const runs = element.children.map((child) => positionsIn(child, frame));
    const isJoined = /^(?:segments|Ring|CompositeCurve)$/.test(element.name);
    return runs.flatMap((run, index) => (isJoined && index > 0 ? run.slice(1) : run));
  }
  const numbers = element.text.split(/\s+/).filter(Boolean).map(Number);
  const size = element.name === 'pos' ? Math.max(2, numbers.length) : frame.dimension;
  if (numbers.length % size !== 0) throw new RowError('a list of positions is cut short');
  return Array.from({ length: numbers.length / size }, (_, index) => {
    const [first, second, ...rest] = numbers.slice(index * size, (index + 1) * size);
    return frame.isLatitudeFirst ? [second, first, ...rest] : [first, second, ...rest];
  });
}

function geoJsonOf(element: Element, outer: Frame): object {
  const { name } = element;
  const frame = frameOf(element, outer);
  const each = (...names: string[]): number[][][] =>
    findAll(element, ...names).map((part) => positionsIn(part, frame));
  const rings = (area: Element): number[][][] =>
    findAll(area, 'exterior', 'interior').map((ring) => positionsIn(ring, frameOf(area, frame)));
  if (name === 'Point') return { type: name, coordinates: positionsIn(element, outer).at(0) ?? [] };
  if (LINES.includes(name)) return { type: 'LineString', coordinates: positionsIn(element, outer) };
  if (name === 'Polygon' || (name === 'Surface' && findAll(element, ...AREAS).length < 2))
    return { type: 'Polygon', coordinates: rings(element) };
  if (name === 'MultiPoint') return { type: name, coordinates: each('Point').flat() };
  if (/^Multi(?:Curve|LineString)$/.test(name))
    return { type: 'MultiLineString', coordinates: each(...LINES) };
  if (/^(?:(?:Multi|Composite)?Surface|MultiPolygon)$/.test(name))
    return { type: 'MultiPolygon', coordinates: findAll(element, ...AREAS).map(rings) };
  if (name !== 'MultiGeometry')
    throw new RowError(`a GML ${name} is not a point, line, polygon or collection of them`);
  const members = element.children.flatMap((member) => member.children);
  return { type: 'GeometryCollection', geometries: members.map((member) => geoJsonOf(member, frame)) };
}

/** Reads a GML 3 geometry that was asked for in `LATITUDE_FIRST`. May throw a `RowError`. */
export function fromGml(element: Element): Geometry {
  const unsupported = findAll(element, ...CURVED, 'coordinates').at(0);
  if (unsupported)
    throw new RowError(
      `GML with \`${unsupported.name}\` cannot be read, only straight edges as GML 3 writes them`,
    );
  return fromGeoJson(geoJsonOf(element, { isLatitudeFirst: true, dimension: 2 }));
}
