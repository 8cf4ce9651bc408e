import { z } from 'zod';
import { shownService } from './ogc/service.js';
import { shownDatabase } from './postgis/spec.js';

/** For each kind of store that is reached by URL, the part of a URL that says which store it is. */
const placeIn = new Map<string, (url: string) => string>([
  ['postgis', shownDatabase],
  ['wfs', shownService],
  ['ogcapi', shownService],
  ['webhook', (url) => new URL(url).origin],
]);

const storeSpec = z.looseObject({ url: z.string() });

/**
 * The checked settings of a source, a table or a sink, less those that only let it into its store. A job that has
 * stopped at a wrong password must be able to go on with the right one.
 */
export function withoutAccess(component: unknown): unknown {
  if (typeof component !== 'object' || component === null) return component;
  const entries = Object.entries<unknown>({ ...component }).map(([kind, settings]) => {
    const [placeOf, store] = [placeIn.get(kind), storeSpec.safeParse(settings).data];
    if (!placeOf || !store) return [kind, settings];
    return [kind, { ...store, url: placeOf(store.url), headers: undefined, timeout: undefined }];
  });
  return Object.fromEntries(entries);
}
