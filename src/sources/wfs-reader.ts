import { positionOf, withDeclared } from '../formats/columns.js';
import { FEATURE_ID, type Records, type Selection } from '../formats/format.js';
import { numberedRecords } from '../formats/listed-records.js';
import { retyping } from '../formats/retyping.js';
import { messageOf, RowError, SpecError } from '../model/errors.js';
import { isGeometryType, type Column, type Type } from '../model/schema.js';
import { suggest } from '../model/suggest.js';
import type { Row, Value } from '../model/value.js';
import { isJunction } from '../query/condition.js';
import { fromGml, LATITUDE_FIRST } from '../stores/ogc/gml.js';
import { FeatureService, PageWatch } from '../stores/ogc/service.js';
import { fitsInUrl } from '../stores/ogc/tests.js';
import { filterAbility, filterXml } from '../stores/ogc/wfs-filter.js';
import { escapedXml, findAll, localName, parseXml, type Element } from '../stores/ogc/xml.js';
import { abandonable } from '../stores/outage.js';
import type { Features, WfsSettings } from './feature-services.js';
import type { SourceContext } from './source.js';

/** XML Schema's and GML's types. Servers say `Surface` of layers that hold multipolygons too, so those stay open. */
const schemaTypes: readonly (readonly [RegExp, Type])[] = [
  [/^(?:int|short|byte|unsigned(?:Short|Byte))$/, 'int'],
  [/^(?:long|unsigned(?:Int|Long)|\w*[iI]nteger)$/, 'long'],
  [/^(?:double|float|decimal)$/, 'double'],
  [/^boolean$/, 'boolean'],
  [/^(?:date|dateTime|TimeInstant(?:Property)?Type)$/, 'date'],
  [/^base64Binary$/, 'bytes'],
  [/^(?:Multi)?(?:Geometry|Point|Curve|LineString|Surface|Polygon)(?:Property|Association)Type$/, 'geometry'],
];

interface Property {
  readonly column: Column;
  /** A day has no time that a server could compare. */
  readonly isDay: boolean;
}

type Ask = (
  request: string,
  parameters: Record<string, string | number | undefined>,
  signal?: AbortSignal,
) => Promise<Element>;

function asker(service: FeatureService): Ask {
  return async (request, parameters, signal) => {
    const url = service.urlOf('', { service: 'WFS', version: '2.0.0', request, ...parameters });
    const text = await service.get(url, 'application/gml+xml, text/xml, application/xml', signal);
    let root: Element;
    try {
      root = parseXml(text);
    } catch (error) {
      throw service.http.failure(`its answer to ${request} is not XML (${messageOf(error).split('\n')[0]})`);
    }
    // A server that fails part of the way through can only say so at the end.
    if (
      !/ExceptionReport$/.test(root.name) &&
      !root.children.some(({ name }) => name === 'truncatedResponse')
    )
      return root;
    const complaint = findAll(root, 'ExceptionText', 'ServiceException').map((each) => each.text);
    throw service.http.failure(`${request} failed: ${service.http.quoted(complaint.join(' '))}`);
  };
}

function typeNameIn(capabilities: Element, wanted: string, store: string): string {
  const names = findAll(capabilities, 'FeatureType').flatMap(
    (type) => findAll(type, 'Name').at(0)?.text.trim() ?? [],
  );
  const matches = names.includes(wanted) ? [wanted] : names.filter((name) => localName(name) === wanted);
  if (matches.length === 1) return matches[0];
  const advice = suggest(wanted, matches.length > 0 ? matches : names);
  throw new SpecError(`There is no one type \`${wanted}\` in ${store}. ${advice}`, ['wfs', 'type']);
}

function propertiesIn(schema: Element, typeName: string): Property[] {
  const named = (kind: string, name: string): Element | undefined =>
    schema.children.find((child) => child.name === kind && child.attributes.get('name') === localName(name));
  const feature = named('element', typeName);
  const content = named('complexType', feature?.attributes.get('type') ?? '') ?? feature;
  return (content ? findAll(content, 'element') : []).flatMap((element) => {
    const name = element.attributes.get('name');
    const base = findAll(element, 'restriction').at(0)?.attributes.get('base');
    const written = localName(element.attributes.get('type') ?? base ?? '');
    const type = schemaTypes.find(([pattern]) => pattern.test(written))?.[1] ?? 'string';
    return name === undefined ? [] : { column: { name, type }, isDay: written === 'date' };
  });
}

const allText = ({ text, children }: Element): string =>
  children.length === 0 ? text : children.map(allText).join(' ');

/** Reads a column of a feature. May throw a `RowError`. */
function cellReader({ column, isDay }: Property, wanted: Column, zone: string): (feature: Element) => Value {
  const isGeometry = isGeometryType(column.type);
  const parse = retyping({ name: column.name, type: isGeometry ? 'geometry' : 'string' }, wanted, zone);
  return (feature) => {
    const property = feature.children.findLast(({ name }) => name === column.name);
    let value: Value = column.name === FEATURE_ID ? (feature.attributes.get('id') ?? null) : null;
    if (property && property.attributes.get('nil') !== 'true') {
      if (isGeometry) value = property.children.length > 0 ? fromGml(property.children[0]) : null;
      else value = isDay ? allText(property).replace(/Z$/, '') : allText(property);
    }
    return parse ? parse(value) : value;
  };
}

function xmlOf({ name, text, children }: Element): string {
  return `<${name}>${children.length === 0 ? escapedXml(text) : children.map(xmlOf).join('')}</${name}>`;
}

/** Reads GML 3.2, which is the one format that every WFS 2.0 has. */
export async function wfsFeatures(settings: WfsSettings, context: SourceContext): Promise<Features> {
  const service = new FeatureService(settings, context.log);
  const { http } = service;
  const ask = asker(service);
  const capabilities = await ask('GetCapabilities', { acceptVersions: '2.0.0' });
  if (capabilities.name !== 'WFS_Capabilities' || !capabilities.attributes.get('version')?.startsWith('2.'))
    throw http.failure('it is not a WFS 2.0');
  const typeNames = typeNameIn(capabilities, settings.type, http.store);
  const stated = (name: string): string | undefined =>
    findAll(capabilities, 'Constraint')
      .filter(({ attributes }) => attributes.get('name') === name)
      .flatMap((constraint) => findAll(constraint, 'DefaultValue'))
      .at(0)
      ?.text.trim();
  const pages = stated('ImplementsResultPaging')?.toUpperCase() === 'TRUE';
  const own = propertiesIn(await ask('DescribeFeatureType', { typeNames, typeName: typeNames }), typeNames);
  if (own.length === 0) throw http.failure(`it describes no properties of ${typeNames}`);
  const properties: Property[] = [...own, { column: { name: FEATURE_ID, type: 'string' }, isDay: false }];
  const found = properties.map(({ column }) => column);
  const propertyOf = (name: string): Property => properties[positionOf(found, name)];
  const nameOf = (name: string): string => propertyOf(name).column.name;
  const canDo = filterAbility(capabilities, context.zone);

  async function* read(
    { columns, width, filter }: Selection,
    cursor: Value | undefined,
    signal: AbortSignal,
  ): AsyncGenerator<Records> {
    const readers = columns.map((column) => cellReader(propertyOf(column.name), column, context.zone));
    const names = columns.map(({ name }) => nameOf(name)).filter((name) => name !== FEATURE_ID);
    const query = {
      typeNames,
      srsName: LATITUDE_FIRST,
      sortBy: settings.sortBy,
      filter: filter && filterXml(filter, nameOf),
      propertyName: names.length > 0 && names.length < own.length ? names.join(',') : undefined,
    };
    for (const watch = new PageWatch(service, typeNames, cursor); ;) {
      const before = watch.count;
      const page = await ask(
        'GetFeature',
        { ...query, ...(pages && { count: settings.pageRows, startIndex: before }) },
        signal,
      );
      if (page.name !== 'FeatureCollection') throw http.failure('its answer to GetFeature holds no features');
      const features = page.children.flatMap(({ name, children }) => (name === 'member' ? children : []));
      const matched = Number(page.attributes.get('numberMatched'));
      const total = Number.isNaN(matched) ? undefined : matched;
      watch.see(features.length, features.at(0)?.attributes.get('id'), total);
      const isWhole = !page.attributes.has('next') && watch.count >= matched;
      const mayBeCapped =
        page.attributes.has('next') || watch.count < matched || watch.count >= Number(stated('CountDefault'));
      if (!pages && !isWhole && mayBeCapped)
        throw http.failure(
          `it gives only ${watch.count} features of ${typeNames}, and has no paging. Narrow the filter`,
        );

      const faults = new Map<number, RowError>();
      const rows = features.map((feature, at): Row =>
        Array.from({ length: width }, (_, index) => {
          try {
            return readers.at(index)?.(feature) ?? null;
          } catch (error) {
            if (!(error instanceof RowError)) throw error;
            faults.set(at, new RowError(`${columns[index].name}: ${error.message}`));
            return null;
          }
        }),
      );
      yield numberedRecords(
        { before, rows, faults, rawOf: (at) => Buffer.from(xmlOf(features[at])) },
        watch.count,
      );
      if (features.length === 0) watch.end(total);
      if (!pages || isWhole || features.length === 0) return;
    }
  }

  return {
    columns: withDeclared(typeNames, found, context, 'refuse'),
    accepts(part) {
      if (!canDo(part) || !fitsInUrl(filterXml(part, nameOf))) return false;
      if (isJunction(part)) return true;
      const { column, isDay } = propertyOf(part.column.name);
      const isAsStored = part.kind === 'box' ? column.type === 'geometry' : column.type === part.column.type;
      return isAsStored && !isDay && column.name !== FEATURE_ID;
    },
    read: (selection, cursor) => abandonable((signal) => read(selection, cursor, signal)),
  };
}
