import { unescape } from 'node:querystring';
import { UsageError } from '../model/errors.js';
import { secretIn } from '../model/secrets.js';
import { suggest } from '../model/suggest.js';
import { sinkOfUrl } from '../datastores/urls.js';

/** Settings as a topology would give them: a sink's, and any top-level ones that it needs. */
export interface Destination {
  readonly sink: Record<string, unknown>;
  readonly kafka?: Record<string, unknown>;
}

/** Parses the `--to` URL of `geoweir load`. An error never repeats the URL, which may hold a password. */
export function destinationOf(url: string): Destination {
  if (/^kafka:/i.test(url)) {
    const { kafka, sink } = topicAt(url, '--to');
    return { kafka, sink };
  }
  const sink = sinkOfUrl(url);
  if (sink) return { sink };
  throw new UsageError(
    '--to takes a URL such as kafka://localhost:9092/trips, postgres://localhost/db#trips or geomesa-fs:store#trips.',
  );
}

const topicOptions = [
  'key',
  'format',
  'compression',
  'partitions',
  'ssl',
  'ca',
  'mechanism',
  'schemaRegistry',
  'tokenUrl',
  'scope',
  'region',
];

/** Parses a `kafka://` URL by hand, since `URL` does not take a list of hosts. Errors call it `what`. */
export function topicAt(
  url: string,
  what: string,
): Required<Destination> & { readonly topic: string; readonly format?: string } {
  const parts = /^kafka:\/\/(?:([^/?#]*)@)?([^/?#@]+)\/([^/?#]+)(?:\?(.*))?$/i.exec(url);
  if (!parts)
    throw new UsageError(`Write ${what} as kafka://HOST:PORT/TOPIC, with any options after a \`?\`.`);
  const given = new Map(new URLSearchParams(parts.at(4)));
  for (const name of given.keys())
    if (!topicOptions.includes(name))
      throw new UsageError(`${what} has no option \`${name}\`. ${suggest(name, topicOptions)}`);
  const [
    key,
    format,
    compression,
    partitions,
    ssl,
    ca,
    mechanism = 'plain',
    schemaRegistry,
    tokenUrl,
    scope,
    region,
  ] = topicOptions.map((name) => given.get(name));
  if (ssl !== undefined && ssl !== 'true' && ssl !== 'false')
    throw new UsageError(`In ${what}, \`ssl\` is \`true\` or \`false\`.`);
  const [username, ...password] = parts
    .at(1)
    ?.split(':')
    .map((part) => unescape(part)) ?? [''];
  const secret = password.length > 0 ? password.join(':') : secretIn(process.env, 'KAFKA_PASSWORD');
  const identity =
    mechanism.toLowerCase() === 'oauthbearer'
      ? { clientId: username, clientSecret: secret }
      : { username, password: secret };
  const signsIn = username !== '' || mechanism.toLowerCase() === 'aws-msk-iam';
  const sasl = { mechanism, tokenUrl, scope, region, ...(username !== '' && identity) };
  return {
    topic: parts[3],
    format,
    kafka: {
      brokers: parts[2],
      ssl: ca === undefined ? ssl === 'true' : { ca },
      sasl: signsIn ? sasl : undefined,
      schemaRegistry,
    },
    sink: {
      kafka: {
        topic: parts[3],
        key: key?.includes(',') ? key.split(',') : key,
        format,
        compression,
        partitions: partitions === undefined ? undefined : Number(partitions),
      },
    },
  };
}
