import { isList, isMap, type Value } from '../../model/value.js';
import { textOf } from '../../query/convert.js';
import { parseJson } from '../../query/json.js';
import { EmptyPages, type FeatureService } from './service.js';

export const JSON_TYPES = 'application/geo+json, application/schema+json, application/json';

export const member = (value: Value | undefined, key: string): Value =>
  value && isMap(value) ? (value.get(key) ?? null) : null;
export const items = (value: Value): readonly Value[] => (isList(value) ? value : []);

export interface Page {
  readonly url: URL;
  readonly features: readonly Value[];
  /** How many features the server says that all the pages hold. */
  readonly total: number | undefined;
}

/** The next page's URL. A proxied server often links to its internal address: then only the query is used. */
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

/** Reads an OGC API Features collection page by page, following `next` links. `textAt` fetches one page. */
export async function* pagesFrom(
  service: FeatureService,
  collection: string,
  first: URL,
  textAt: (url: URL) => Promise<string>,
): AsyncGenerator<Page> {
  const empties = new EmptyPages(service, collection);
  for (let url: URL | undefined = first; url;) {
    const page: Value = parseJson(await textAt(url)) ?? null;
    const features: Value = member(page, 'features');
    const matched: Value = member(page, 'numberMatched');
    if (!isList(features)) throw service.http.failure(`the items of ${collection} are not GeoJSON`);
    const total: number | undefined = typeof matched === 'number' ? matched : undefined;
    yield { url, features, total };
    const next = nextUrl(service, page, url);
    url = next && empties.allowNext(features.length, total, next.href === url.href) ? next : undefined;
  }
}
