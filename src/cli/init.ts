import { writeFile } from 'node:fs/promises';
import { basename, dirname, isAbsolute, relative, resolve, sep } from 'node:path';
import { parseDocument } from 'yaml';
import { isGeoMesaUrl } from '../datastores/geomesa/url.js';
import { formatSpec, settingsOf, type FormatSettings } from '../formats/format-spec.js';
import { codeOf, UsageError } from '../model/errors.js';
import { fileFault, refuseUrl } from '../model/paths.js';
import { printable } from '../model/printable.js';
import { discover } from '../sources/discovery/discover.js';
import { checkSettings } from '../topology/check-settings.js';
import { starterTopology, type Inspection } from './starter-topology.js';

export interface InitOptions {
  /** Where the topology goes, or `-` for stdout. */
  readonly output?: string;
  /** A source's `format`, in YAML. */
  readonly format?: string;
  /** What a WebSocket or a TCP server is to be sent first. */
  readonly send?: string;
}

const MAX_NAME_LENGTH = 60;

/** The file's name without its endings, in the letters that a topology's name may have. */
function nameFor(path: string): string {
  const stem = basename(path).replace(/(?:\.[a-z]\w{0,9})+$/i, '');
  const words = stem
    .normalize('NFKD')
    .replace(/\p{M}/gu, '')
    .match(/[a-z\d_]+/gi);
  return words?.join('-').slice(0, MAX_NAME_LENGTH) ?? 'topology';
}

function formatIn(text: string): FormatSettings {
  const { errors, contents } = parseDocument(text);
  const checked = errors.length === 0 ? checkSettings(formatSpec, contents?.toJSON()) : undefined;
  if (checked && 'value' in checked) return settingsOf(checked.value);
  const advice = "Write it as in a topology, such as `nmea` or `'{ type: protobuf, proto: bus.proto }'`.";
  throw new UsageError(`--format: ${checked?.errors[0].message ?? 'This is not YAML.'} ${advice}`);
}

/** Creates a file, and gives false if one is there already. */
async function created(path: string, text: string): Promise<boolean> {
  try {
    await writeFile(path, text, { flag: 'wx' });
    return true;
  } catch (cause) {
    if (codeOf(cause) === 'EEXIST') return false;
    throw new UsageError(
      `Cannot write ${path}: ${codeOf(cause) === 'ENOENT' ? 'there is no such folder' : fileFault(cause)}.`,
      { cause },
    );
  }
}

async function inspect(
  path: string,
  format: FormatSettings | undefined,
  send: string | undefined,
): Promise<Inspection> {
  if (isGeoMesaUrl(path)) {
    if (format !== undefined || send !== undefined)
      throw new UsageError("GeoMesa's stores take neither --format nor --send.");
    return (await import('./discover-geomesa.js')).inspectGeoMesa(path);
  }
  const mayBeFeed = path.includes('://') || send !== undefined;
  const feed = mayBeFeed
    ? await (await import('./feed-sample.js')).sampleFeed(path, { format, send })
    : undefined;
  if (!feed)
    refuseUrl(
      path,
      '`init` looks at a file, or at a URL that starts `https://`, `mqtt://`, `wss://`, `tcp://`, `kafka://` or `geomesa-`.',
    );
  if (!feed && /\.ya?ml$/i.test(path))
    throw new UsageError(
      `\`init\` looks at a data file, and ${path} is named like a topology. To name the one that it writes, use --output.`,
    );
  const { discovery, source } = feed
    ? await (await import('./discover-feed.js')).discoverFeed(feed)
    : { discovery: await discover(path, { format }), source: undefined };
  return {
    shown: feed?.shown ?? path,
    stem: feed?.stem ?? path,
    discovery,
    source: (moved) => source ?? moved(path),
    kafka: feed?.kafka,
  };
}

/** `geoweir init`: inspects a data file, a feed, a topic or a feature type, and writes a starter topology that reads it. */
export async function init(path: string, { output, format: written, send }: InitOptions): Promise<void> {
  if (path === '-') throw new UsageError('`init` needs a file to look at. Save some of the input to one.');
  const format = written === undefined ? undefined : formatIn(written);
  const inspection = await inspect(path, format, send);
  const { discovery } = inspection;
  const stem = nameFor(inspection.stem);
  const { found, geometry, time } = discovery;
  const say = (...lines: string[]): void =>
    void process.stderr.write(lines.map((line) => `${printable(line)}\n`).join(''));
  const topologyFor = (target: string, name: string): string => {
    // A topology's paths start from its own folder.
    const moved = (file: string): string =>
      isAbsolute(file) ? file : relative(dirname(resolve(target)), resolve(file)).replaceAll(sep, '/');
    const proto = discovery.format?.proto;
    const settings =
      typeof proto === 'string' ? { ...discovery.format, proto: moved(proto) } : discovery.format;
    return starterTopology(
      name,
      inspection.source(moved),
      { ...discovery, format: settings },
      inspection.kafka,
    );
  };

  let target = output ?? `${stem}.yaml`;
  if (output === '-') process.stdout.write(topologyFor('topology.yaml', stem));
  else {
    // State is kept by name, so each new file names its topology after itself.
    for (let number = 2; !(await created(target, topologyFor(target, nameFor(target)))); number++) {
      if (output !== undefined)
        throw new UsageError(`${output} exists already, and \`init\` overwrites nothing.`);
      target = `${stem}-${number}.yaml`;
    }
  }
  say(
    `${inspection.shown}: ${found}`,
    ...[geometry, time].map((finding) => [finding.found, ...finding.doubts].join(' ')),
  );
  if (discovery.label !== undefined)
    say('A column seems to hold visibility labels, which are not applied until you set `visibility`.');
  if (output !== '-')
    say(
      `Wrote ${target}. Run it with: geoweir run ${/^[\w./-]+$/.test(target) ? target : JSON.stringify(target)}`,
    );
}
