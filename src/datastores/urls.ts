import { unescape } from 'node:querystring';
import { UsageError } from '../model/errors.js';
import { refuseUrl } from '../model/paths.js';
import { isGeoMesaUrl } from './geomesa/url.js';

type Settings = Record<string, unknown>;

/** Splits `address#name`. An error never shows the URL, which may hold a password. */
function named(url: string, example: string): [address: string, name: string] {
  const at = url.lastIndexOf('#');
  if (at < 0 || at === url.length - 1)
    throw new UsageError(`The URL needs a name after \`#\`, as in \`${example}\`.`);
  const name = url.slice(at + 1);
  try {
    return [url.slice(0, at), decodeURIComponent(name)];
  } catch {
    return [url.slice(0, at), name];
  }
}

function eitherWay(url: string): Settings | undefined {
  if (isGeoMesaUrl(url)) return { geomesa: { url } };
  if (/^geoparquet:/i.test(url)) {
    const folder = url.replace(/^geoparquet:(?:\/\/)?/i, '');
    refuseUrl(folder, 'A GeoParquet store is a folder on a file system.');
    return { geoparquet: folder };
  }
  if (!/^postgres(?:ql)?:\/\//i.test(url)) return undefined;
  const [address, table] = named(url, 'postgres://user@host/database#table');
  return { postgis: { url: address, table } };
}

/** Turns a datastore URL, such as `postgres://host/db#table`, into a source's settings. Undefined for other text. */
export function sourceOfUrl(url: string): Settings | undefined {
  if (isGeoMesaUrl(url)) {
    const auths = /\?auths=([^#?@]*)(?=#[^@]*$)/.exec(url);
    const geomesa = {
      url: url.replace(auths?.[0] ?? '', ''),
      ...(/^geomesa-kafka:/i.test(url) && { read: 'current' }),
    };
    return { geomesa, ...(auths && { visibility: { auths: unescape(auths[1]) } }) };
  }
  if (/^wfs\+https?:/i.test(url)) {
    const [address, type] = named(url.slice('wfs+'.length), 'wfs+https://host/geoserver/wfs#prefix:type');
    return { wfs: { url: address, type } };
  }
  if (/^ogcapi\+https?:/i.test(url)) {
    const [address, collection] = named(url.slice('ogcapi+'.length), 'ogcapi+https://host/path#collection');
    return { ogcapi: { url: address, collection } };
  }
  return eitherWay(url);
}

/** Turns a datastore URL into a sink's settings. Undefined for other text. */
export function sinkOfUrl(url: string): Settings | undefined {
  return /^webhook\+https?:/i.test(url) ? { webhook: { url: url.slice('webhook+'.length) } } : eitherWay(url);
}
