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
 * The checked settings of a source, a table or a sink, less those that only let it into its store or past a
 * refusal. A job that has stopped at a wrong password must be able to go on with the right one.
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
