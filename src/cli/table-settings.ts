import { UsageError } from '../model/errors.js';
import { refuseUrl } from '../model/paths.js';
import { discover } from '../sources/discovery/discover.js';
import { sourceOfUrl } from '../datastores/urls.js';
import { log } from './logger.js';

/** What a command needs to have found in a file. */
export interface Needs {
  readonly geometry: boolean;
  readonly time: boolean;
  /** Event time must be a column of the file and not a computed one: `column`, or else the one that is found. */
  readonly ownTime?: { readonly column?: string };
}

/** The source settings for a command's PATH argument, with geometry and time detected as `init` does. */
export async function tableSettings(path: string, needs: Needs): Promise<Record<string, unknown>> {
  const elsewhere = path === '-' ? { stdin: {} } : sourceOfUrl(path);
  if (elsewhere) return elsewhere;
  refuseUrl(
    path,
    'Name a file, or a store as `postgres://`, `geoparquet:`, `wfs+https://` or `ogcapi+https://`.',
  );
  const discovery = await discover(path).catch((error: unknown) => {
    // Planning will hit the same error, and can say which table the path belongs to.
    if (error instanceof UsageError) return undefined;
    throw error;
  });
  if (!discovery) return { file: path };
  const { converter, geometry, time } = discovery;
  if (converter) log.info(`${path}: ${discovery.found}`);
  for (const { found, doubts } of [...(needs.geometry ? [geometry] : []), ...(needs.time ? [time] : [])])
    if (doubts.length > 0)
      log.warn(`${path}: ${[found, ...doubts].join(' ')} To choose, start from \`geoweir init\`.`);

  const fields: [string, string][] = [];
  if (needs.geometry && geometry.name !== undefined && geometry.point) {
    // The user did not ask for this point, so a row with impossible coordinates gets null and is not rejected.
    const [x, y] = [geometry.point.x, geometry.point.y].map((column) => `try_cast(${column} as double)`);
    fields.push([
      geometry.name,
      `case when abs(${x}) <= 180 and abs(${y}) <= 90 then st_point(${x}, ${y}) end`,
    ]);
  }
  const { ownTime } = needs;
  const found = ownTime && time.expression !== undefined ? time.inSeconds?.at(0) : time.name;
  const field = ownTime?.column ?? (needs.time ? found : undefined);
  if (!ownTime && field !== undefined && time.expression !== undefined) fields.push([field, time.expression]);
  const isSeconds = time.inSeconds?.some((name) => name.toLowerCase() === field?.toLowerCase());
  return {
    file: path,
    ...(converter && { converter }),
    ...(fields.length > 0 && { fields: Object.fromEntries(fields) }),
    ...(field !== undefined && { time: { field, ...(isSeconds && { unit: 's' }) } }),
  };
}
