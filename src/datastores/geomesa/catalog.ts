// A GeoMesa catalog maps `TYPE~KEY` to text. It holds each type's spec, and the names of its tables.
import { parseFeatureType, type FeatureType } from '../../formats/geomesa/feature-type.js';
import { UsageError } from '../../model/errors.js';
import { suggest } from '../../model/suggest.js';

export type Catalog = ReadonlyMap<string, string>;

const SPEC_KEY = 'attributes';
const ESCAPED_TILDE = '%U+007E';

export function catalogKey(typeName: string, key: string): string {
  return `${typeName.replaceAll('~', ESCAPED_TILDE)}~${key}`;
}

export function typeIn(catalog: Catalog, name: string): FeatureType | undefined {
  const spec = catalog.get(catalogKey(name, SPEC_KEY));
  return spec === undefined ? undefined : parseFeatureType(name, spec);
}

/** `place` names the catalog and its store. */
export function noSuchType(catalog: Catalog, name: string, place: string): UsageError {
  const names = [...catalog.keys()]
    .filter((key) => key.endsWith(`~${SPEC_KEY}`))
    .map((key) => key.split('~')[0].replaceAll(ESCAPED_TILDE, '~'));
  const hint = names.length > 0 ? suggest(name, names) : 'That catalog is empty, or is not there.';
  return new UsageError(`There is no feature type \`${name}\` in ${place}. ${hint}`);
}

/** The entries that register a type. It exists once the last of them, its spec, has been written. */
export function entriesFor(
  name: string,
  spec: string,
  more: Iterable<[string, string]> = [],
): [string, string][] {
  const entries = [...more, ['stats-date', new Date().toISOString()], [SPEC_KEY, spec]];
  return entries.map(([key, value]) => [catalogKey(name, key), value]);
}
