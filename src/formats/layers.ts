// Chooses among the layers or sheets of a file.
import { z } from 'zod';
import { GeoweirError, SpecError } from '../model/errors.js';
import { suggest } from '../model/suggest.js';
import type { ReadOptions } from './format.js';

/** YAML reads a name such as `2024` as a number. */
export const partNameSpec = z.union([z.string().min(1), z.number()]).transform(String);

export const layerSettings = z.object({
  layer: partNameSpec
    .optional()
    .describe(
      'Which table of a GeoPackage, or folder of KML, to read. In GPX: `track_points`, `tracks`, ' +
        '`route_points`, `routes` or `waypoints`.',
    ),
});

export type LayerSettings = z.infer<typeof layerSettings>;

export interface SheetSettings {
  readonly sheet?: string;
}

const MAX_NAMES_SHOWN = 8;

/** The one of `names` that `wanted` means, in any letter case. */
export function partNamed(file: string, key: string, names: readonly string[], wanted: string): string {
  const found = names.includes(wanted)
    ? wanted
    : names.find((name) => name.toLowerCase() === wanted.toLowerCase());
  if (found !== undefined) return found;
  throw new SpecError(`${file} has no ${key} \`${wanted}\`. ${suggest(wanted, names)}`, ['format', key]);
}

/** The first of `names`, with a warning if there are others. */
export function firstPart(file: string, key: string, names: readonly string[], options: ReadOptions): string {
  if (names.length === 0) throw new GeoweirError('BAD_FILE', `${file} holds no ${key} of rows.`);
  const [first, ...others] = names;
  if (others.length === 0) return first;
  options.onChoice?.(key, names);
  const shown = others.slice(0, MAX_NAMES_SHOWN).map((name) => `\`${name}\``);
  const rest = others.length > shown.length ? ` and ${others.length - shown.length} more` : '';
  options.log.warn(
    `${file}: only the ${key} \`${first}\` is read, and not ${shown.join(', ')}${rest}. ` +
      `To choose, set \`format: {${key}: NAME}\`.`,
  );
  return first;
}
