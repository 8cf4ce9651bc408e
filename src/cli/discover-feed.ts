// For `init`: looks at a feed's sample as at a file, and fits what it finds to a source of messages.
import { FEATURE_ID } from '../formats/format.js';
import { GeoweirError } from '../model/errors.js';
import type { Type } from '../model/schema.js';
import { discover, type Discovery } from '../sources/discovery/discover.js';
import { messageFormat } from '../sources/message-format.js';
import { probeContext, type FeedSample } from './saved-sample.js';

export interface FeedDiscovery {
  readonly discovery: Discovery;
  /** The source's settings, with a `schema` where it needs one. */
  readonly source: FeedSample['source'];
}

export async function discoverFeed({
  path,
  shown,
  source,
  format,
  holds,
}: FeedSample): Promise<FeedDiscovery> {
  if (holds === 'rows') {
    const discovery = await discover(path, { format: { type: 'jsonl' } });
    return { source, discovery: { ...discovery, format, found: 'Its schema gives its columns.' } };
  }
  const discovery = await discover(path, { format }).catch((error: unknown) => {
    // The user knows the feed, and not the temporary file that holds its sample.
    if (error instanceof GeoweirError) error.message = error.message.replaceAll(path, () => shown);
    throw error;
  });
  if (holds === 'file') return { source, discovery };

  // A message does not show its format as a file does, so the topology has to name it.
  const { columns, converter, found } = discovery;
  const label = /^It is (GeoJSON|JSON|TSV)/.exec(found)?.[1] ?? 'csv';
  const type = label === 'GeoJSON' ? 'geojson' : (discovery.format?.type ?? label.toLowerCase());
  const settings = converter ? undefined : { ...discovery.format, type };
  const fitted = { ...discovery, format: settings, isHeaderless: false };
  const isSampledByRun = !('kafka' in source) && type.includes('json');
  if (
    converter ??
    (isSampledByRun || (await messageFormat(shown, { ...probeContext, format: settings })).columns)
  )
    return { source, discovery: fitted };
  const declared = columns
    .filter(({ name, hidden }) => !hidden && name !== FEATURE_ID)
    .map(({ name, type: found }): [string, Type] => [name, found === 'null' ? 'string' : found]);
  return { source: { ...source, schema: Object.fromEntries(declared) }, discovery: fitted };
}
