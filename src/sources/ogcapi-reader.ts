import { Readable } from 'node:stream';
import type { Input, Layout, Origin, Records, Selection } from '../formats/format.js';
import { inspect } from '../formats/inspect.js';
import { SpecError } from '../model/errors.js';
import { silentLog, type Log } from '../model/log.js';
import { isGeometryType, isNumericType } from '../model/schema.js';
import { suggest } from '../model/suggest.js';
import { isList, isMap, type Value } from '../model/value.js';
import { conditionText, isJunction, joined, type Condition, type Test } from '../query/condition.js';
import { textOf } from '../query/convert.js';
import { jsonOf, parseJson } from '../query/json.js';
import { FeatureService, PageWatch } from '../stores/ogc/service.js';
import { boundsOf, fitsInUrl, isPortable, slackBox } from '../stores/ogc/tests.js';
import { abandonable } from '../stores/outage.js';
import type { Features, OgcapiSettings } from './feature-services.js';
import { laterFiles } from './later-files.js';
import type { SourceContext } from './source.js';

const JSON_TYPES = 'application/geo+json, application/schema+json, application/json';
const FILTER_CLASSES = [
  /ogcapi-features-3\/[\d.]+\/conf\/features-filter$/,
  /\/conf\/basic-cql2$/,
  /\/conf\/cql2-text$/,
];

const member = (value: Value | undefined, key: string): Value =>
  value && isMap(value) ? (value.get(key) ?? null) : null;
const items = (value: Value): readonly Value[] => (isList(value) ? value : []);

const hasBox = (part: Condition): boolean =>
  isJunction(part) ? part.parts.some(hasBox) : part.kind === 'box';

function cql2Text(test: Test): string {
  const { name, type } = test.column;
  const literal = (text: string): string =>
    type === 'date' ? `TIMESTAMP('${text}')` : type === 'string' ? `'${text}'` : text;
  const alternatives = boundsOf(test).map((bounds) =>
    bounds.map((bound) => `"${name}" ${bound.operator} ${literal(bound.literal)}`).join(' AND '),
  );
  return `(${alternatives.join(' OR ')})`;
}

/** Every server takes one box. The rest of a filter is only there if the server takes CQL2. */
function filterParameters(filter: Condition | undefined): Record<string, string | undefined> {
  const parts = filter?.kind === 'and' ? filter.parts : filter ? [filter] : [];
  const box = parts.flatMap((part) => (part.kind === 'box' ? slackBox(part.box) : [])).at(0);
  const rest = joined(
    'and',
    parts.filter((part) => !hasBox(part)),
  );
  return {
    bbox: box && [box.minX, box.minY, box.maxX, box.maxY].join(),
    filter: rest && conditionText(rest, cql2Text),
    'filter-lang': rest && 'cql2-text',
  };
}

/** Whether the server lists the column as one to filter on, with the type that we read it as. */
function isQueryable(queryables: Value, { column: { name, type } }: Test): boolean {
  const property = member(member(queryables, 'properties'), name);
  const [kind, format] = [member(property, 'type'), member(property, 'format')];
  if (!/^[\p{L}_][\p{L}\p{N}_]*$/u.test(name)) return false;
  if (isNumericType(type)) return kind === 'number' || kind === 'integer';
  return kind === 'string' && format === (type === 'date' ? 'date-time' : null);
}

/** One feature a line, so that a record's line is its number. */
function inputOf(name: string, features: readonly Value[]): Input {
  const text = Buffer.from(features.map((feature) => `${jsonOf(feature)}\n`).join(''));
  return { name, bytes: (offset) => Readable.from([text.subarray(offset)]) };
}

/** A server behind a proxy often links to its inner address. Of such a link only the parameters are taken. */
function nextUrl({ http }: FeatureService, page: Value, current: URL): URL | undefined {
  const links = items(member(page, 'links')).filter((link) => member(link, 'rel') === 'next');
  const href = member(
    links.find((link) => textOf(member(link, 'type'), 'string').includes('json')) ?? links.at(0),
    'href',
  );
  if (typeof href !== 'string') return undefined;
  if (!URL.canParse(href, current.href)) throw http.failure('its link to the next page is not a URL');
  const [link, next] = [new URL(href, current), new URL(current)];
  if (link.origin === current.origin) next.pathname = link.pathname;
  next.search = link.search;
  for (const [name, value] of http.url.searchParams)
    if (!next.searchParams.has(name)) next.searchParams.set(name, value);
  return next;
}

/** Each page is looked at afresh, and would draw the same warning. */
function warningOnce(log: Log): Log {
  const said = new Set<string>();
  return {
    ...silentLog,
    warn(message) {
      if (!said.has(message)) log.warn(message);
      said.add(message);
    },
  };
}

/** Reads GeoJSON pages. The columns are those of the first, and their types are inferred as a file's are. */
export async function ogcapiFeatures(settings: OgcapiSettings, context: SourceContext): Promise<Features> {
  const { collection, pageRows } = settings;
  const service = new FeatureService(settings, context.log);
  const path = `/collections/${encodeURIComponent(collection)}`;
  const documentAt = async (at: string): Promise<Value> =>
    parseJson((await service.find(service.urlOf(at, { f: 'json' }), JSON_TYPES)) ?? '') ?? null;

  const classes = items(member(await documentAt('/conformance'), 'conformsTo')).map((name) =>
    textOf(name, 'string'),
  );
  if (!classes.some((name) => name.includes('ogcapi-features-1')))
    throw service.http.failure('it does not say that it is OGC API Features. `url` must be its landing page');
  if (member(await documentAt(path), 'id') === null) {
    const ids = items(member(await documentAt('/collections'), 'collections')).map((each) =>
      textOf(member(each, 'id'), 'string'),
    );
    const message = `There is no collection \`${collection}\` in ${service.http.store}. ${suggest(collection, ids)}`;
    throw new SpecError(message, ['ogcapi', 'collection']);
  }
  const filters = FILTER_CLASSES.every((pattern) => classes.some((name) => pattern.test(name)));
  const queryables = filters ? await documentAt(`${path}/queryables`) : null;

  async function pageAt(
    url: URL,
    signal?: AbortSignal,
  ): Promise<{ page: Value; features: readonly Value[] }> {
    const page = parseJson(await service.get(url, JSON_TYPES, signal)) ?? null;
    const features = member(page, 'features');
    if (!isList(features)) throw service.http.failure(`the items of ${collection} are not GeoJSON`);
    return { page, features };
  }

  const log = warningOnce(context.log);
  const look = (page: Input): Promise<Layout> => inspect(page, 'geojson', { ...context, log });
  const sample = await pageAt(service.urlOf(`${path}/items`, { f: 'json', limit: pageRows }));
  const { columns } = await look(inputOf(collection, sample.features));
  const lookLater = laterFiles(look, 'its first page', columns ?? [], log);

  async function* read(
    selection: Selection,
    cursor: Value | undefined,
    signal: AbortSignal,
  ): AsyncGenerator<Records> {
    const watch = new PageWatch(service, collection, cursor);
    let url: URL | undefined = service.urlOf(`${path}/items`, {
      f: 'json',
      limit: pageRows,
      ...filterParameters(selection.filter),
    });
    while (url) {
      const { page, features } = await pageAt(url, signal);
      const [before, matched] = [watch.count, member(page, 'numberMatched')];
      const total = typeof matched === 'number' ? matched : undefined;
      const firstId = member(features.at(0), 'id');
      watch.see(features.length, firstId === null ? url.href : jsonOf(firstId), total);
      const numbered = <T extends Origin>(origin: T): T => ({ ...origin, line: before + origin.line });
      for await (const records of (await lookLater(inputOf(collection, features))).read(selection)) {
        const origin = (index: number): Origin => numbered(records.origin(index));
        yield { rows: records.rows, bad: records.bad.map(numbered), origin, cursor: watch.count };
      }
      url = features.length > 0 ? nextUrl(service, page, url) : undefined;
      if (!url) watch.end(total);
    }
  }

  const geometry = columns?.findLast(({ type }) => isGeometryType(type));
  return {
    columns,
    accepts(part) {
      if (part.kind === 'box') return part.column.name === geometry?.name;
      const isTaken = isJunction(part)
        ? filters && (part.kind === 'and' || !hasBox(part))
        : isQueryable(queryables, part) && isPortable(part, context.zone);
      return isTaken && fitsInUrl(filterParameters(part).filter ?? '');
    },
    read: (selection, cursor) => abandonable((signal) => read(selection, cursor, signal)),
  };
}
