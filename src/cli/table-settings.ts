import { GeoweirError, UsageError } from '../model/errors.js';
import { refuseUrl } from '../model/paths.js';
import { discover } from '../sources/discovery/discover.js';
import { sourceOfUrl } from '../datastores/urls.js';
import { isWebUrl } from '../sources/feeds/addresses.js';
import { settingsOfUrl, type Found } from '../sources/file.js';
import { log } from './logger.js';

/** What a command needs to have found in a file. */
export interface Needs {
  readonly geometry: boolean;
  readonly time: boolean;
  /** Event time must be a column of the file and not a computed one: `column`, or else the one that is found. */
  readonly ownTime?: { readonly column?: string };
  /** If given, records are looked for as `init` does, inside documents too. It tells which columns the user names. */
  readonly mentions?: (column: string) => boolean;
}

async function copyOf(url: string): Promise<Found> {
  const { downloadedForAll } = await import('../sources/feeds/download.js');
  return downloadedForAll(settingsOfUrl(url), log);
}

/** The source settings for a command's PATH argument, with geometry and time detected as `init` does. */
export async function tableSettings(path: string, needs: Needs): Promise<Record<string, unknown>> {
  const elsewhere = path === '-' ? { stdin: {} } : sourceOfUrl(path);
  if (elsewhere) return elsewhere;
  const copy = isWebUrl(path) ? await copyOf(path) : undefined;
  const [local, shown] = [copy?.path ?? path, copy?.name ?? path];
  refuseUrl(
    local,
    'Name a file, an `https://` URL, or a store as `postgres://`, `geoparquet:`, `wfs+https://`, `ogcapi+https://`, `geomesa-kafka://`, `geomesa-fs:`, `geomesa-hbase://` or `geomesa-accumulo://`.',
  );
  const { mentions } = needs;
  const discovery = await discover(local, { mentions, isPlain: !mentions }).catch((error: unknown) => {
    // Planning will hit the same error, and can name the table, or the URL in place of its copy.
    if (error instanceof (copy ? GeoweirError : UsageError)) return undefined;
    throw error;
  });
  if (!discovery) return { file: path };
  const { converter, parsed, geometry, time } = discovery;
  // A layer that nobody has chosen is left to the reader, which warns of the others.
  const format = discovery.format?.type === undefined ? undefined : discovery.format;
  if (converter ?? format) log.info(`${shown}: ${discovery.found}`);
  for (const { found, doubts } of [...(needs.geometry ? [geometry] : []), ...(needs.time ? [time] : [])])
    if (doubts.length > 0)
      log.warn(`${shown}: ${[found, ...doubts].join(' ')} To choose, start from \`geoweir init\`.`);

  const fields: [string, string][] = parsed ? [[parsed.name, parsed.sql]] : [];
  if (needs.geometry && geometry.name !== undefined && geometry.expression !== undefined)
    fields.push([geometry.name, geometry.expression]);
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
    ...(format && { format }),
    ...(fields.length > 0 && { fields: Object.fromEntries(fields) }),
    ...(field !== undefined && { time: { field, ...(isSeconds && { unit: 's' }) } }),
  };
}
