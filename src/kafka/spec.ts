import { z } from 'zod';
import { positiveDurationSpec } from '../model/units.js';

export interface Address {
  readonly host: string;
  readonly port: number;
}

const DEFAULT_PORT = 9092;

/** Each commit of a task writes to every partition of the next stage, so the cost of a shuffle is the product of two widths. */
export const MOST_DEFAULT_PARTITIONS = 16;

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

/** YAML reads a password of digits as a number. */
const credential = z.union([z.string().min(1), z.number().transform(String)]);

const pem = (what: string): z.ZodOptional<z.ZodString> =>
  z.string().min(1).optional().describe(`${what}: a PEM file, or its text.`);

const sslSpec = z
  .strictObject({
    ca: pem('The certificates to trust in place of the usual ones'),
    cert: pem('The client certificate'),
    key: pem("The client certificate's key"),
    passphrase: credential.optional().describe('Unlocks `key`.'),
  })
  .refine((ssl) => (ssl.cert === undefined) === (ssl.key === undefined), 'needs both `cert` and `key`.');

const saslSpec = z.strictObject({
  mechanism: z
    .string()
    .toLowerCase()
    .pipe(z.enum(['plain', 'scram-sha-256', 'scram-sha-512']))
    .describe('`plain`, `scram-sha-256` or `scram-sha-512`.'),
  username: credential.describe('Who to sign in as.'),
  password: credential.describe('Best given as `${KAFKA_PASSWORD}`.'),
});

const registryUrl = z.url({ protocol: /^https?$/, error: 'must be an `http://` or `https://` URL.' });

const registrySpec = z.union([
  registryUrl.transform((url) => ({ url, username: undefined, password: undefined, ca: undefined })),
  z.strictObject({
    url: registryUrl.describe('Where the registry is.'),
    username: credential.optional().describe('For basic authentication.'),
    password: credential.optional().describe('For basic authentication.'),
    ca: pem('The certificates to trust in place of the usual ones'),
  }),
]);

export const topicNameSpec = z
  .string()
  .regex(/^(?!\.\.?$)[\w.-]{1,249}$/, 'may hold only letters, digits, `.`, `_` and `-`, 249 at most.');

export const framingSpec = z
  .enum(['confluent', 'plain'])
  .optional()
  .describe(
    'Avro: whether each record starts with the id of its schema, as it does by default with a `schemaRegistry`.',
  );

export const kafkaSpec = z
  .strictObject({
    brokers: brokersSpec.describe('Where to find the cluster: `host:port`, or several.'),
    ssl: z.union([z.boolean(), sslSpec]).optional().describe('`true` for TLS, or its certificates.'),
    sasl: saslSpec.optional().describe('How to sign in.'),
    schemaRegistry: registrySpec.optional().describe('A Confluent-compatible schema registry, for Avro.'),
    partitions: z
      .int()
      .min(1)
      .max(4096)
      .optional()
      .describe(
        `How many tasks each stage after a shuffle has. By default, as many as the widest source, up to ${MOST_DEFAULT_PARTITIONS}.`,
      ),
    replicationFactor: z
      .int()
      .min(1)
      .max(32767)
      .optional()
      .describe(
        'For the topics that Geoweir creates. By default 3, or the number of brokers if that is less.',
      ),
    sessionTimeout: positiveDurationSpec
      .prefault('15 s')
      .describe('How long a process may be silent before its tasks go to the others.'),
  })
  .describe('The Kafka cluster.');

export type KafkaSettings = z.output<typeof kafkaSpec>;
export type RegistrySettings = NonNullable<KafkaSettings['schemaRegistry']>;
