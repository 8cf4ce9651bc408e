import { positionOf, withDeclared } from '../formats/columns.js';
import { FEATURE_ID, type Records, type Selection } from '../formats/format.js';
import { numberedRecords } from '../formats/listed-records.js';
import { Batch } from '../model/batch.js';
import { RowError, SpecError } from '../model/errors.js';
import type { Column } from '../model/schema.js';
import { suggest } from '../model/suggest.js';
import type { Row, Value } from '../model/value.js';
import { isJunction } from '../query/condition.js';
import { converterTo } from '../query/convert.js';
import {
  describedProperties,
  propertyNames,
  sampledProperty,
  type Property,
} from '../datastores/ogc/feature-type.js';
import { LATITUDE_FIRST } from '../datastores/ogc/gml.js';
import { EmptyPages, FeatureService, PageWatch } from '../datastores/ogc/service.js';
import { fitsInUrl } from '../datastores/ogc/tests.js';
import { cellReader, resolverOf, type Resolve } from '../datastores/ogc/wfs-cells.js';
import { filterAbility, filterXml } from '../datastores/ogc/wfs-filter.js';
import { asker, glanceAt, requestUrl, withIncluded } from '../datastores/ogc/wfs-requests.js';
import { escapedXml, findAll, localName, type Element } from '../datastores/ogc/xml.js';
import { abandonable } from '../datastores/outage.js';
import type { Features, WfsSettings } from './feature-services-spec.js';
import type { SourceContext } from './source.js';

/** This many features are looked at for properties that the schema lacks. */
const SAMPLE_FEATURES = 100;
/** Every feature type inherits these from GML. */
const GML_PROPERTIES = ['name', 'description', 'identifier'];

function typeNameIn(capabilities: Element, wanted: string, store: string): string {
  const names = findAll(capabilities, 'FeatureType').flatMap(
    (type) => findAll(type, 'Name').at(0)?.text.trim() ?? [],
  );
  const matches = names.includes(wanted) ? [wanted] : names.filter((name) => localName(name) === wanted);
  if (matches.length === 1) return matches[0];
  const advice = suggest(wanted, matches.length > 0 ? matches : names);
  throw new SpecError(`There is no one type \`${wanted}\` in ${store}. ${advice}`, ['wfs', 'type']);
}

/** A member that is only a link stands for its feature, until that is looked up. */
const featuresIn = (page: Element): Element[] =>
  page.children.flatMap((child) =>
    child.name !== 'member'
      ? []
      : child.children.length === 0 && child.attributes.has('href')
        ? child
        : child.children,
  );

/** Where the page that this one links to as the next starts. NaN if it does not say. */
const nextIndexOf = (page: Element): number =>
  Number(/[?&]startIndex=(\d+)/i.exec(page.attributes.get('next') ?? '')?.[1]);

const featureId: Column = { name: FEATURE_ID, type: 'string' };

function xmlOf({ name, text, children, attributes }: Element): string {
  const href = attributes.get('href');
  const link = href === undefined ? '' : ` href="${escapedXml(href)}"`;
  return `<${name}${link}>${children.length === 0 ? escapedXml(text) : children.map(xmlOf).join('')}</${name}>`;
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
  const schemas = await withIncluded(
    service,
    await ask('DescribeFeatureType', { typeNames, typeName: typeNames }),
  );
  const own = describedProperties(schemas, typeNames);
  const asked = { typeNames, srsName: LATITUDE_FIRST, sortBy: settings.sortBy };
  const count = Math.min(SAMPLE_FEATURES, settings.pageRows);
  const samplePage = await glanceAt(service, requestUrl(service, 'GetFeature', { ...asked, count }));
  const sample = samplePage ? featuresIn(samplePage) : [];
  const known = new Set(own.map(({ column }) => column.name));
  const declared = context.declared.map(({ name }) => name).filter((name) => GML_PROPERTIES.includes(name));
  const others = [...propertyNames(sample), ...declared];
  const properties = [...own];
  for (const name of others) {
    // A name in an expression matches in any letter case, and must go on meaning the described property.
    if (!properties.some(({ column }) => column.name.toLowerCase() === name.toLowerCase()))
      properties.push(sampledProperty(name, sample));
    known.add(name);
  }
  if (properties.length === 0) throw http.failure(`it describes no properties of ${typeNames}`);
  properties.push({ column: featureId, single: featureId, schemaType: undefined, isTestable: false });
  const found = properties.map(({ column }) => column);
  const propertyOf = (name: string): Property => properties[positionOf(found, name)];
  const nameOf = (name: string): string => propertyOf(name).column.name;
  const canDo = filterAbility(capabilities, context.zone);

  function readerOf(column: Column): (feature: Element, resolve: Resolve) => Value {
    const property = propertyOf(column.name);
    if (property.column === featureId) {
      const convert = converterTo(column.type, context.zone);
      return ({ attributes }) => convert(attributes.get('id') ?? null);
    }
    const reader = cellReader(property, column, context.zone);
    let mayRound = property.schemaType === 'decimal' && column.type === 'double';
    return (feature, resolve) => {
      const value = reader(feature, resolve);
      if (mayRound && typeof value === 'number' && Math.abs(value) > Number.MAX_SAFE_INTEGER) {
        mayRound = false;
        context.log.warn(
          `${typeNames}: \`${column.name}\` has more digits than a double keeps. To keep them, declare it as a \`string\`.`,
        );
      }
      return value;
    };
  }

  function warnOfUnknown(features: readonly Element[]): void {
    for (const name of propertyNames(features).filter((each) => !known.has(each))) {
      known.add(name);
      const advice = GML_PROPERTIES.includes(name) ? ' To read it, declare it in `schema`.' : '';
      context.log.warn(
        `${typeNames}: \`${name}\` is in neither its schema nor its first features, so it is not read.${advice}`,
      );
    }
  }

  async function* read(
    { columns, width, filter }: Selection,
    cursor: Value | undefined,
    signal: AbortSignal,
  ): AsyncGenerator<Records> {
    const readers = columns.map(readerOf);
    const names = columns.map(({ name }) => nameOf(name)).filter((name) => name !== FEATURE_ID);
    const areDescribed = names.every((name) => propertyOf(name).schemaType !== undefined);
    const query = {
      ...asked,
      filter: filter && filterXml(filter, nameOf),
      propertyName:
        areDescribed && names.length > 0 && names.length < own.length ? names.join(',') : undefined,
    };
    const empties = new EmptyPages(service, typeNames);
    let startIndex = 0;
    for (const watch = new PageWatch(service, typeNames, cursor); ;) {
      const before = watch.count;
      const page = await ask(
        'GetFeature',
        { ...query, ...(pages && { count: settings.pageRows, startIndex }) },
        signal,
      );
      if (page.name !== 'FeatureCollection') throw http.failure('its answer to GetFeature holds no features');
      const features = featuresIn(page);
      const resolve = resolverOf(page);
      warnOfUnknown(features);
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
            const href = feature.name === 'member' ? feature.attributes.get('href') : undefined;
            return readers.at(index)?.(href === undefined ? feature : resolve(href), resolve) ?? null;
          } catch (error) {
            if (!(error instanceof RowError)) throw error;
            faults.set(at, new RowError(`${columns[index].name}: ${error.message}`));
            return null;
          }
        }),
      );
      yield numberedRecords(
        { before, batch: Batch.ofRows(rows), faults, rawOf: (at) => Buffer.from(xmlOf(features[at])) },
        watch.count,
      );
      const next = features.length > 0 ? startIndex + features.length : nextIndexOf(page);
      const goesOn = empties.allowNext(features.length, total, !(next > startIndex));
      if (!goesOn) watch.end(total);
      if (!pages || isWhole || !goesOn) return;
      startIndex = next;
    }
  }

  return {
    columns: withDeclared(typeNames, found, context, 'refuse'),
    accepts(part) {
      if (!canDo(part) || !fitsInUrl(filterXml(part, nameOf))) return false;
      if (isJunction(part)) return true;
      const { column, isTestable } = propertyOf(part.column.name);
      const isAsStored = part.kind === 'box' ? column.type === 'geometry' : column.type === part.column.type;
      return isAsStored && isTestable;
    },
    read: (selection, cursor) => abandonable((signal) => read(selection, cursor, signal)),
  };
}
