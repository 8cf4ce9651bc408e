import { messageOf } from '../../model/errors.js';
import type { FeatureService } from './service.js';
import { findAll, parseXml, type Element } from './xml.js';

const XML_TYPES = 'application/gml+xml, text/xml, application/xml';
const MAX_SCHEMAS = 20;

type Parameters = Record<string, string | number | undefined>;

export const requestUrl = (service: FeatureService, request: string, parameters: Parameters): URL =>
  service.urlOf('', { service: 'WFS', version: '2.0.0', request, ...parameters });

type Ask = (request: string, parameters: Parameters, signal?: AbortSignal) => Promise<Element>;

/** Makes the function that sends a WFS 2.0 request, parses the XML, and throws if it is an exception report. */
export function asker(service: FeatureService): Ask {
  return async (request, parameters, signal) => {
    const text = await service.get(requestUrl(service, request, parameters), XML_TYPES, signal);
    let root: Element;
    try {
      root = parseXml(text);
    } catch (error) {
      throw service.http.failure(`its answer to ${request} is not XML (${messageOf(error).split('\n')[0]})`);
    }
    // A server that fails partway through a response can only report that at its end.
    if (
      !/ExceptionReport$/.test(root.name) &&
      !root.children.some(({ name }) => name === 'truncatedResponse')
    )
      return root;
    const complaint = findAll(root, 'ExceptionText', 'ServiceException').map((each) => each.text);
    throw service.http.failure(`${request} failed: ${service.http.quoted(complaint.join(' '))}`);
  };
}

/** The document at a URL, if one try gives XML. */
export async function glanceAt(service: FeatureService, url: URL): Promise<Element | undefined> {
  const text = await service.glance(url, XML_TYPES);
  try {
    return text === undefined ? undefined : parseXml(text);
  } catch {
    return undefined;
  }
}

/** An XML Schema and those that it includes or imports from the same origin, except GML's own. */
export async function withIncluded(service: FeatureService, first: Element): Promise<Element[]> {
  const schemas = [{ root: first, url: service.http.url }];
  for (const { root, url: base } of schemas) {
    for (const { name, attributes } of root.children) {
      const isWanted =
        /^(?:include|import)$/.test(name) && !/opengis\.net|w3\.org/.test(attributes.get('namespace') ?? '');
      const url = isWanted ? URL.parse(attributes.get('schemaLocation') ?? '', base.href) : null;
      if (url?.origin !== base.origin || schemas.length >= MAX_SCHEMAS) continue;
      const included = schemas.some((each) => each.url.href === url.href)
        ? undefined
        : await glanceAt(service, url);
      if (included) schemas.push({ root: included, url });
    }
  }
  return schemas.map(({ root }) => root);
}
