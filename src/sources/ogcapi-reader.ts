import { Readable } from 'node:stream';
import type { Input, Layout, Origin, Records, Selection } from '../formats/format.js';
import { inspect } from '../formats/inspect.js';
import { SAMPLE_RECORDS } from '../formats/sample.js';
import { SpecError } from '../model/errors.js';
import { silentLog, type Log } from '../model/log.js';
import { isGeometryType, isNumericType, type Column, type Type } from '../model/schema.js';
import { suggest } from '../model/suggest.js';
import type { Value } from '../model/value.js';
import { conditionText, isJunction, joined, type Condition, type Test } from '../query/condition.js';
import { textOf } from '../query/convert.js';
import { jsonOf, parseJson } from '../query/json.js';
import { items, JSON_TYPES, member, pagesFrom, type Page } from '../datastores/ogc/ogcapi-pages.js';
import { FeatureService, PageWatch } from '../datastores/ogc/service.js';
import { boundsOf, fitsInUrl, isPortable, slackBox } from '../datastores/ogc/tests.js';
import { abandonable } from '../datastores/outage.js';
import type { Features, OgcapiSettings } from './feature-services-spec.js';
import { laterFiles } from './later-files.js';
import type { SourceContext } from './source.js';

/** How far to look for a value of a property that is null on the first page, beside `SAMPLE_RECORDS`. */
const MAX_SAMPLE_PAGES = 200;
const MAX_SAMPLE_CHARACTERS = 32 << 20;
const FILTER_CLASSES = [
  /ogcapi-features-3\/[\d.]+\/conf\/features-filter$/,
  /\/conf\/basic-cql2$/,
  /\/conf\/cql2-text$/,
];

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

const isUntyped = ({ readsAs }: Column): boolean => readsAs === 'any';

/** The columns of the first page with a feature. One that is all null there takes its type from a later page. */
async function sampledColumns(
  pages: AsyncIterable<Page>,
  look: (features: readonly Value[]) => Promise<Layout>,
  isEnough: () => boolean,
): Promise<Layout['columns']> {
  let columns: Layout['columns'];
  let count = 0;
  for await (const { features } of pages) {
    const found = features.length > 0 ? (await look(features)).columns : undefined;
    columns = (columns ?? found)?.map((column) =>
      isUntyped(column) ? (found?.find(({ name }) => name === column.name) ?? column) : column,
    );
    count += features.length;
    if (columns && (!columns.some(isUntyped) || count >= SAMPLE_RECORDS || isEnough())) break;
  }
  return columns;
}

const schemaTypes = new Map<Value, Type>([
  ['integer', 'long'],
  ['number', 'long'],
  ['boolean', 'boolean'],
]);

/** Types a column that has shown no value by the server's JSON Schema. An inferred `long` holds any number. */
function asDescribed(column: Column, schema: Value): Column {
  const property = member(member(schema, 'properties'), column.name);
  const type =
    member(property, 'format') === 'date-time' ? 'date' : schemaTypes.get(member(property, 'type'));
  return isUntyped(column) && type ? { name: column.name, type, inferred: true } : column;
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

  const itemsUrl = (filter?: Condition): URL =>
    service.urlOf(`${path}/items`, { f: 'json', limit: pageRows, ...filterParameters(filter) });
  const log = warningOnce(context.log);
  const look = (page: Input): Promise<Layout> => inspect(page, 'geojson', { ...context, log });

  /** The text of the sampled pages, by URL, which the first read does not ask for again. */
  let sampled = new Map<string, string>();
  let characters = 0;
  const sample = async (url: URL): Promise<string> => {
    const text = await service.get(url, JSON_TYPES);
    sampled.set(url.href, text);
    characters += text.length;
    return text;
  };
  let columns = await sampledColumns(
    pagesFrom(service, collection, itemsUrl(), sample),
    (features) => look(inputOf(collection, features)),
    () => sampled.size >= MAX_SAMPLE_PAGES || characters >= MAX_SAMPLE_CHARACTERS,
  );
  if (columns?.some(isUntyped)) {
    const url = service.urlOf(`${path}/queryables`, { f: 'json' });
    const schema = queryables ?? parseJson((await service.glance(url, JSON_TYPES)) ?? '') ?? null;
    columns = columns.map((column) => asDescribed(column, schema));
  }
  const lookLater = laterFiles(look, 'its first page', columns ?? [], log);

  function warnOfLateTypes(wanted: readonly Column[], { columns: found = [] }: Layout): void {
    for (const { name } of wanted.filter(isUntyped)) {
      const { type = 'string' } = found.find((column) => column.name === name) ?? {};
      if (type !== 'string')
        log.warn(
          `${collection}: \`${name}\` is null in the first features, so it is read as text. ` +
            `To read it as what it is, declare \`schema: { ${name}: ${type} }\`.`,
        );
    }
  }

  async function* read(
    selection: Selection,
    cursor: Value | undefined,
    signal: AbortSignal,
  ): AsyncGenerator<Records> {
    const watch = new PageWatch(service, collection, cursor);
    const known = selection.filter ? undefined : sampled;
    sampled = new Map();
    const textAt = async (url: URL): Promise<string> => {
      const text = known?.get(url.href);
      known?.delete(url.href);
      return text ?? service.get(url, JSON_TYPES, signal);
    };
    let stated: number | undefined;
    for await (const { url, features, total } of pagesFrom(
      service,
      collection,
      itemsUrl(selection.filter),
      textAt,
    )) {
      const before = watch.count;
      stated = total;
      const firstId = member(features.at(0), 'id');
      watch.see(features.length, firstId === null ? url.href : jsonOf(firstId), total);
      const numbered = <T extends Origin>(origin: T): T => ({ ...origin, line: before + origin.line });
      if (features.length === 0) continue;
      const layout = await lookLater(inputOf(collection, features));
      warnOfLateTypes(selection.columns, layout);
      for await (const records of layout.read(selection)) {
        const origin = (index: number): Origin => numbered(records.origin(index));
        yield { batch: records.batch, bad: records.bad.map(numbered), origin, cursor: watch.count };
      }
    }
    watch.end(stated);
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
