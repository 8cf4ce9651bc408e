// Reads GPX 1.0 and 1.1. The layers, and the columns that number tracks and points, have GDAL's names.
import { checkedLine, checkedPosition, pointAt, type Path } from '../../geo/shapes.js';
import type { Geometry, Position } from '../../model/geometry.js';
import type { Type } from '../../model/schema.js';
import { xmlOf } from '../converters/xml/tree.js';
import type { Layout, ReadOptions } from '../format.js';
import { firstPart, partNamed } from '../layers.js';
import type { Sample } from '../sample.js';
import { attributeOf, childrenOf, elementsIn, textIn, type XmlNode } from '../xml-elements.js';
import { addCell, coordinateIn, entryLayout, peeking, Survey, type Entry } from './entries.js';
import type { XmlSettings } from './settings.js';

/** The element that is a record of each layer. With no `layer`, the first layer of points that has any is read. */
const POINT_LAYERS = new Map(
  Object.entries({ track_points: 'trkpt', route_points: 'rtept', waypoints: 'wpt' }),
);
const LAYERS = new Map([...POINT_LAYERS, ...Object.entries({ tracks: 'trk', routes: 'rte' })]);

const typed = (type: Type, names: string): [string, Type][] => names.split(' ').map((name) => [name, type]);

const TYPES = new Map([
  ...typed('date', 'time'),
  ...typed('double', 'ele magvar geoidheight hdop vdop pdop ageofdgpsdata course speed'),
  ...typed('int', 'track_fid track_seg_id track_seg_point_id route_fid route_point_id number sat dgpsid'),
  ...typed('string', 'track route name cmt desc src link sym type fix url urlname'),
]);

function positionOf(node: XmlNode): Position {
  return checkedPosition(coordinateIn(attributeOf(node, 'lon')), coordinateIn(attributeOf(node, 'lat')));
}

/** A device that is paused at once leaves a segment of one point, which is kept as a line of no length. */
function lineOf(points: readonly XmlNode[]): Path {
  return checkedLine((points.length === 1 ? [points[0], points[0]] : points).map(positionOf));
}

function geometryOf(node: XmlNode): Geometry {
  if (node.localName === 'rte') return { type: 'LineString', coordinates: lineOf(childrenOf(node, 'rtept')) };
  if (node.localName !== 'trk') return pointAt(positionOf(node));
  const lines = childrenOf(node, 'trkseg').map((segment) => lineOf(childrenOf(segment, 'trkpt')));
  return { type: 'MultiLineString', coordinates: lines.filter((line) => line.length > 0) };
}

/** Each value goes by the name of its own element, however deep in `extensions` that lies: `hr` for `gpxtpx:hr`. */
function addValues(cells: Map<string, string>, parent: XmlNode): void {
  for (const child of childrenOf(parent)) {
    const { localName } = child;
    if (localName === 'trkseg' || localName === 'rtept') continue;
    if (localName === 'link') addCell(cells, localName, attributeOf(child, 'href') ?? textIn(child).trim());
    else if (localName === 'extensions' || childrenOf(child).length > 0) addValues(cells, child);
    else addCell(cells, localName, textIn(child).trim());
  }
}

/** Numbers the things of one kind from 0, and starts again in each new parent. */
class Counter {
  private parent: XmlNode | null = null;
  private count = 0;
  private readonly numbers = new WeakMap<XmlNode, number>();

  see(node: XmlNode): void {
    if (node.parent !== this.parent) [this.parent, this.count] = [node.parent, 0];
    this.numbers.set(node, this.count++);
  }

  of(node: XmlNode | null | undefined): string {
    return String((node && this.numbers.get(node)) ?? '');
  }
}

/** The records whose elements have these names, each with that name. */
async function* entriesIn(
  sample: Sample,
  { encoding }: XmlSettings,
  elements: readonly string[],
): AsyncGenerator<[string, Entry]> {
  const counters = new Map(['trk', 'trkseg', 'trkpt', 'rte', 'rtept'].map((name) => [name, new Counter()]));
  const numberOf = (node: XmlNode | null | undefined): string =>
    counters.get(node?.localName ?? '')?.of(node) ?? '';
  const names = new WeakMap<XmlNode, string>();
  const holds = (node: XmlNode): boolean => {
    counters.get(node.localName)?.see(node);
    const isTitle = node.localName === 'name' && ['trk', 'rte'].includes(node.parent?.localName ?? '');
    return isTitle || elements.includes(node.localName);
  };
  for await (const found of elementsIn(sample, { root: 'gpx', label: 'GPX', encoding, holds })) {
    for (const { node, sizeBytes } of found) {
      const { localName, parent, line } = node;
      if (localName === 'name') {
        if (parent) names.set(parent, textIn(node).trim());
        continue;
      }
      const cells = new Map<string, string>();
      const owner = localName === 'trkpt' ? parent?.parent : parent;
      const title = (owner && names.get(owner)) ?? '';
      if (localName === 'trkpt') {
        cells.set('track', title).set('track_fid', numberOf(owner));
        cells.set('track_seg_id', numberOf(parent)).set('track_seg_point_id', numberOf(node));
      } else if (localName === 'rtept')
        cells.set('route', title).set('route_fid', numberOf(owner)).set('route_point_id', numberOf(node));
      else if (localName !== 'wpt')
        cells.set(localName === 'trk' ? 'track_fid' : 'route_fid', numberOf(node));
      addValues(cells, node);
      yield [localName, { line, cells, sizeBytes, geometry: () => geometryOf(node), xml: () => xmlOf(node) }];
    }
  }
}

export async function gpxLayout(
  sample: Sample,
  settings: XmlSettings,
  options: ReadOptions,
): Promise<Layout> {
  const { name } = sample.input;
  const named =
    settings.layer === undefined ? undefined : partNamed(name, 'layer', [...LAYERS.keys()], settings.layer);
  const candidates = [...(named === undefined ? POINT_LAYERS : LAYERS)]
    .filter(([layer]) => named === undefined || layer === named)
    .map(([layer, element]) => ({ layer, element, survey: new Survey(name) }));
  const elements = candidates.map(({ element }) => element);
  // Tracks come last in a file, so by then the other layers have shown.
  for await (const [element, entry] of entriesIn(peeking(sample), settings, elements)) {
    candidates[elements.indexOf(element)].survey.add(entry);
    if (candidates[0].survey.isFull) break;
  }
  const present = candidates.filter(({ survey }) => survey.count > 0);
  const layers = present.map(({ layer }) => layer);
  if (present.length > 1) firstPart(name, 'layer', layers, options);
  const { layer, element, survey } = present.at(0) ?? candidates[0];
  return entryLayout(
    {
      name,
      description: `GPX ${layer.replace('_', ' ')}`,
      columns: survey.count > 0 ? survey.columns(TYPES) : undefined,
      geometryType: POINT_LAYERS.has(layer) ? 'point' : 'geometry',
      async *entries() {
        for await (const [, entry] of entriesIn(sample, settings, [element])) yield entry;
      },
    },
    options,
  );
}
