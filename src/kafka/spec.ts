// The `kafka` block of a topology, and the settings that Kafka sources and sinks share.
import { z } from 'zod';
import { positiveDurationSpec } from '../model/units.js';
import { internalTopicsSpec, replicationFactorSpec } from './internal-topics-spec.js';
import { credential, httpUrl, pem, saslSpec } from './sign-in-spec.js';

export interface Address {
  readonly host: string;
  readonly port: number;
}

const DEFAULT_PORT = 9092;

/** Every task commits to every partition of the next stage, so a shuffle costs the product of the two counts. */
export const MAX_DEFAULT_PARTITIONS = 16;

/** Reads `host`, `host:port` or `[ipv6]:port`. */
export function parseAddress(text: string): Address | undefined {
  const parts = /^(?:\[([\da-f:.]+)\]|([\w.-]+))(?::(\d{1,5}))?$/i.exec(text.trim());
  if (!parts) return undefined;
  const port = Number(parts.at(3) ?? DEFAULT_PORT);
  return port >= 1 && port <= 65535 ? { host: parts.at(1) ?? parts[2], port } : undefined;
}

const brokersSpec = z.union([z.string(), z.array(z.string()).min(1)]).transform((setting, context) => {
  const addresses = [setting].flat().join().split(',').map(parseAddress);
  if (addresses.every((address) => address !== undefined)) return addresses;
  context.addIssue({ code: 'custom', message: 'must be `host:port`, or several of those between commas.' });
  return z.NEVER;
});

const sslSpec = z
  .strictObject({
    ca: pem('The certificates to trust in place of the usual ones'),
    cert: pem('The client certificate'),
    key: pem("The client certificate's key"),
    passphrase: credential.optional().describe('Unlocks `key`.'),
  })
  .refine((ssl) => (ssl.cert === undefined) === (ssl.key === undefined), 'needs both `cert` and `key`.');

const registrySpec = z.union([
  httpUrl.transform((url) => ({
    url,
    username: undefined,
    password: undefined,
    ca: undefined,
    context: undefined,
  })),
  z.strictObject({
    url: httpUrl.describe('Where the registry is.'),
    username: credential.optional().describe('For basic authentication.'),
    password: credential.optional().describe('For basic authentication.'),
    ca: pem('The certificates to trust in place of the usual ones'),
    context: z
      .string()
      .regex(/^\.?[\w.-]*$/, 'may hold only letters, digits, `.`, `_` and `-`.')
      .optional()
      .describe('The schema context that holds the subjects, such as `.staging`.'),
  }),
]);

export const topicNameSpec = z
  .string()
  .regex(/^(?!\.\.?$)[\w.-]{1,249}$/, 'may hold only letters, digits, `.`, `_` and `-`, 249 at most.');

export const framingSpec = z
  .enum(['confluent', 'plain'])
  .optional()
  .describe(
    'Whether each record carries the id of its schema. Avro does by default with a `schemaRegistry`.',
  );

export const subjectStrategySpec = z
  .enum(['topic', 'record', 'topic-record'])
  .optional()
  .describe(
    "Avro: the subject in the registry is `TOPIC-value` (the default), the record's full name, or `TOPIC-` and that name.",
  );

export const recordNameSpec = z
  .string()
  .regex(
    /^[A-Za-z_]\w*(?:\.[A-Za-z_]\w*)*$/,
    'must be the full name of an Avro record, such as `com.example.Trip`.',
  );

export type SubjectStrategy = NonNullable<z.output<typeof subjectStrategySpec>>;

/** The subject of a topic's values, as Confluent's serializers name it. */
export function subjectOf(strategy: SubjectStrategy, topic: string, recordName: string): string {
  return { topic: `${topic}-value`, record: recordName, 'topic-record': `${topic}-${recordName}` }[strategy];
}

export const kafkaSpec = z
  .strictObject({
    brokers: brokersSpec.describe('Where to find the cluster: `host:port`, or several.'),
    ssl: z.union([z.boolean(), sslSpec]).optional().describe('`true` for TLS, or its certificates.'),
    sasl: saslSpec.optional().describe('How to sign in.'),
    schemaRegistry: registrySpec
      .optional()
      .describe('A Confluent-compatible schema registry, for Avro and Protobuf.'),
    partitions: z
      .int()
      .min(1)
      .max(4096)
      .optional()
      .describe(
        `How many tasks each stage after a shuffle has. By default, as many as the widest source, up to ${MAX_DEFAULT_PARTITIONS}.`,
      ),
    replicationFactor: replicationFactorSpec.describe(
      'For the topics that Geoweir creates. By default 3, or the number of brokers, up or down, if that is less.',
    ),
    internalTopics: internalTopicsSpec.optional(),
    sessionTimeout: positiveDurationSpec
      .prefault('15 s')
      .describe('How long a process may be silent before its tasks go to the others.'),
  })
  .refine(({ sasl, ssl }) => sasl?.mechanism !== 'aws-msk-iam' || Boolean(ssl), {
    path: ['sasl', 'mechanism'],
    error: 'MSK takes IAM over TLS only. Add `ssl: true` beside `sasl`.',
  })
  .describe('The Kafka cluster.');

export type KafkaSettings = z.output<typeof kafkaSpec>;
export type RegistrySettings = NonNullable<KafkaSettings['schemaRegistry']>;
