// Reads KML: a row for each placemark, and for each position of a track. Links and styles are not followed.
import { pointAt } from '../../geo/shapes.js';
import { RowError } from '../../model/errors.js';
import type { Geometry } from '../../model/geometry.js';
import type { Log } from '../../model/log.js';
import type { Type } from '../../model/schema.js';
import { xmlOf } from '../converters/xml/tree.js';
import type { Layout, ReadOptions } from '../format.js';
import { partNamed } from '../layers.js';
import { checkColumnCount } from '../limits.js';
import type { Sample } from '../sample.js';
import { attributeOf, childOf, childrenOf, elementsIn, textIn, type XmlNode } from '../xml-elements.js';
import { addCell, entryLayout, peeking, Survey, type Entry } from './entries.js';
import type { XmlSettings } from './settings.js';
import { geometryOf, membersIn, onGround, positionIn } from './kml-geometry.js';

const OWN_TYPES = new Map<string, Type>(
  ['name', 'description', 'folder', 'address'].map((name) => [name, 'string']),
);
const TIME_NAMES = ['time', 'begin', 'end'];

/** The types of a `SimpleField`. */
const FIELD_TYPES = new Map<string, Type>([
  ['string', 'string'],
  ...['int', 'uint', 'short', 'ushort'].map((name): [string, Type] => [name, 'long']),
  ['float', 'double'],
  ['double', 'double'],
  ['bool', 'boolean'],
]);

/** What a walk through the file has met beside placemarks. */
class Sightings {
  readonly folders = new Set<string>();
  /** A name that two schemas type differently has no type here. */
  readonly fieldTypes = new Map<string, Type | undefined>();
  placemarkCount = 0;
  linkLine: number | undefined;

  addSchema(schema: XmlNode): void {
    for (const field of childrenOf(schema, 'SimpleField')) {
      const name = attributeOf(field, 'name') ?? '';
      const type = FIELD_TYPES.get(attributeOf(field, 'type')?.replace('xsd:', '') ?? '');
      this.fieldTypes.set(
        name,
        this.fieldTypes.has(name) && this.fieldTypes.get(name) !== type ? undefined : type,
      );
    }
  }
}

const textOf = (node: XmlNode | undefined): string => (node ? textIn(node).trim() : '');

/** KML's times may stop after the year or the month. */
const timeOf = (node: XmlNode): string =>
  textOf(node)
    .replace(/^\d{4}$/, '$&-01')
    .replace(/^\d{4}-\d\d$/, '$&-01');

function addData(cells: Map<string, string>, parent: XmlNode | undefined): void {
  for (const child of childrenOf(parent)) {
    const name = attributeOf(child, 'name') ?? child.localName;
    if (child.localName === 'Data') addCell(cells, name, textOf(childOf(child, 'value')));
    else if (child.localName === 'SchemaData' || childrenOf(child).length > 0) addData(cells, child);
    else addCell(cells, name, textOf(child));
  }
}

function cellsOf(placemark: XmlNode, folder: string, isTrack: boolean): Map<string, string> {
  const cells = new Map<string, string>();
  const own = {
    name: childOf(placemark, 'name'),
    description: childOf(placemark, 'description'),
    address: childOf(placemark, 'address'),
    time: childOf(childOf(placemark, 'TimeStamp'), 'when'),
    begin: childOf(childOf(placemark, 'TimeSpan'), 'begin'),
    end: childOf(childOf(placemark, 'TimeSpan'), 'end'),
  };
  for (const [name, node] of Object.entries(own))
    if (node) cells.set(name, TIME_NAMES.includes(name) ? timeOf(node) : textOf(node));
  if (isTrack) cells.set('time', '');
  addData(cells, childOf(placemark, 'ExtendedData'));
  addCell(cells, 'folder', folder);
  return cells;
}

/** A track lists its times, its positions and each of its other values apart, and they pair up by place. */
function* trackEntries(file: string, track: XmlNode, shared: ReadonlyMap<string, string>): Generator<Entry> {
  const [times, positions] = [childrenOf(track, 'when'), childrenOf(track, 'coord')];
  if (times.length > 0 && times.length !== positions.length) {
    const geometry = (): never => {
      throw new RowError(`a track has ${times.length} times and ${positions.length} positions`);
    };
    yield {
      line: track.line,
      cells: shared,
      geometry,
      sizeBytes: 100 * times.length,
      xml: () => xmlOf(track),
    };
    return;
  }
  const series = childrenOf(childOf(childOf(track, 'ExtendedData'), 'SchemaData'), 'SimpleArrayData').map(
    (array) => ({
      name: attributeOf(array, 'name') ?? 'value',
      values: childrenOf(array, 'value'),
    }),
  );
  checkColumnCount(file, shared.size + series.length);
  for (const [index, position] of positions.entries()) {
    const time = times.at(index);
    const cells = new Map(shared).set('time', time ? timeOf(time) : '');
    for (const { name, values } of series) addCell(cells, name, textOf(values.at(index)));
    const text = textOf(position);
    const geometry = (): Geometry | null =>
      text === '' ? null : onGround(pointAt(positionIn(text.split(/[\s,]+/, 4))));
    const xml = (): string => (time ? xmlOf(time) : '') + xmlOf(position);
    yield { line: position.line, cells, geometry, sizeBytes: 100 * cells.size, xml };
  }
}

const isContainer = (node: XmlNode | null): boolean =>
  node?.localName === 'Folder' || node?.localName === 'Document';

async function* entriesIn(
  sample: Sample,
  { encoding, layer }: XmlSettings,
  seen: Sightings,
): AsyncGenerator<Entry> {
  const names = new WeakMap<XmlNode, string>();
  const holds = ({ localName, parent }: XmlNode): boolean =>
    ['Placemark', 'Schema', 'NetworkLink'].includes(localName) ||
    (localName === 'name' && isContainer(parent));
  for await (const found of elementsIn(sample, { root: 'kml', label: 'KML', encoding, holds })) {
    for (const { node, sizeBytes } of found) {
      const { localName, parent, line } = node;
      if (localName === 'Schema') seen.addSchema(node);
      else if (localName === 'NetworkLink') seen.linkLine ??= isInArchive(sample, node) ? undefined : line;
      else if (localName === 'name' && parent) {
        names.set(parent, textOf(node));
        seen.folders.add(textOf(node));
      }
      if (localName !== 'Placemark') continue;
      seen.placemarkCount++;
      const folders: string[] = [];
      for (let above = parent; above; above = above.parent) folders.push(names.get(above) ?? '');
      if (layer !== undefined && !folders.some((name) => name.toLowerCase() === layer.toLowerCase()))
        continue;
      const members = membersIn(node);
      const tracks = members.filter((member) => member.localName === 'Track');
      const cells = cellsOf(node, folders[0], tracks.length > 0);
      if (tracks.length === 0 || tracks.length < members.length)
        yield { line, cells, sizeBytes, geometry: () => geometryOf(node), xml: () => xmlOf(node) };
      for (const track of tracks) yield* trackEntries(sample.input.name, track, cells);
    }
  }
}

/** Whether a link leads to another document of the same KMZ file, which is read anyway. */
function isInArchive({ input }: Sample, link: XmlNode): boolean {
  const target = textOf(childOf(childOf(link, 'Link') ?? childOf(link, 'Url'), 'href'));
  return /\.kmz\//i.test(input.name) && /^(?!\.\.|\/)[^:]*\.kml$/i.test(target);
}

function warnOfLink(file: string, { linkLine }: Sightings, log: Log): void {
  if (linkLine !== undefined)
    log.warn(
      `${file}:${linkLine}: a network link is not followed. To read its placemarks, name the file that it links to.`,
    );
}

export async function kmlLayout(
  sample: Sample,
  settings: XmlSettings,
  options: ReadOptions,
): Promise<Layout> {
  const { name } = sample.input;
  const [survey, seen] = [new Survey(name), new Sightings()];
  for await (const entry of entriesIn(peeking(sample), settings, seen)) {
    survey.add(entry);
    if (survey.isFull) break;
  }
  if (settings.layer !== undefined && seen.placemarkCount > 0)
    partNamed(name, 'layer', [...seen.folders], settings.layer);
  warnOfLink(name, seen, options.log);
  const types = new Map(OWN_TYPES);
  for (const [field, type] of seen.fieldTypes) if (type && !types.has(field)) types.set(field, type);
  return entryLayout(
    {
      name,
      description: 'KML',
      columns: survey.count > 0 ? survey.columns(types) : undefined,
      geometryType: 'geometry',
      entries: () => entriesIn(sample, settings, new Sightings()),
    },
    options,
  );
}
