import { z } from 'zod';
import { parseGeoMesaUrl } from './geomesa/url.js';
import { shownService } from './ogc/service.js';
import { shownDatabase } from './postgis/spec.js';

/** For each kind of datastore with a URL, how to get the part of the URL that identifies the datastore. */
const placeIn = new Map<string, (url: string) => string>([
  ['postgis', shownDatabase],
  ['geomesa', (url) => parseGeoMesaUrl(url).shown],
  ['wfs', shownService],
  ['ogcapi', shownService],
  ['webhook', (url) => new URL(url).origin],
]);

const storeSpec = z.looseObject({ url: z.string() });

/**
 * A source's, table's or sink's settings without credentials, time-outs and `onRefusedBatch`. Those may change between
 * runs: a job that stopped at a wrong password must be able to resume with the right one.
 */
export function withoutAccess(component: unknown): unknown {
  if (typeof component !== 'object' || component === null) return component;
  const entries = Object.entries<unknown>({ ...component }).map(([kind, given]) => {
    const settings =
      typeof given === 'object' && given !== null && 'onRefusedBatch' in given
        ? { ...given, onRefusedBatch: undefined }
        : given;
    const [placeOf, store] = [placeIn.get(kind), storeSpec.safeParse(settings).data];
    if (!placeOf || !store) return [kind, settings];
    return [kind, { ...store, url: placeOf(store.url), headers: undefined, timeout: undefined }];
  });
  return Object.fromEntries(entries);
}
