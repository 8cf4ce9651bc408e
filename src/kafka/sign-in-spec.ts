// The `kafka.sasl` settings, and which of them each mechanism needs.
import { z } from 'zod';

/** YAML reads a password of digits as a number. */
export const credential = z.union([z.string().min(1), z.number().transform(String)]);

export const pem = (what: string): z.ZodOptional<z.ZodString> =>
  z.string().min(1).optional().describe(`${what}: a PEM file, or its text.`);

export const httpUrl = z.url({ protocol: /^https?$/, error: 'must be an `http://` or `https://` URL.' });

const passwordKeys = { needs: ['username', 'password'], takes: [] };

const mechanisms = ['plain', 'scram-sha-256', 'scram-sha-512', 'oauthbearer', 'aws-msk-iam'] as const;

const keysOf: Record<(typeof mechanisms)[number], Record<'needs' | 'takes', readonly string[]>> = {
  plain: passwordKeys,
  'scram-sha-256': passwordKeys,
  'scram-sha-512': passwordKeys,
  oauthbearer: {
    needs: ['tokenUrl', 'clientId', 'clientSecret'],
    takes: ['scope', 'audience', 'extensions', 'ca'],
  },
  'aws-msk-iam': { needs: [], takes: ['region'] },
};

/** The characters are those of RFC 7628, which keeps the name `auth` for the token. */
const extensionsSpec = z.record(
  z.string().regex(/^(?!auth$)[A-Za-z]+$/, 'may hold only letters, and cannot be `auth`.'),
  z.string().regex(/^[\x20-\x7e]+$/, 'may hold only printable ASCII, on one line.'),
);

export const saslSpec = z
  .strictObject({
    mechanism: z
      .string()
      .toLowerCase()
      .pipe(z.enum(mechanisms))
      .describe('`plain`, `scram-sha-256`, `scram-sha-512`, `oauthbearer` or `aws-msk-iam`.'),
    username: credential.optional().describe('PLAIN and SCRAM: who to sign in as.'),
    password: credential.optional().describe('PLAIN and SCRAM: best given as `${KAFKA_PASSWORD}`.'),
    tokenUrl: httpUrl.optional().describe('OAuth: the token endpoint.'),
    clientId: credential.optional().describe('OAuth: the client to ask for tokens as.'),
    clientSecret: credential.optional().describe("OAuth: the client's secret."),
    scope: z.string().min(1).optional().describe('OAuth: the scopes to ask for, between spaces.'),
    audience: z.string().min(1).optional().describe('OAuth: the audience, for a server that needs one.'),
    extensions: extensionsSpec
      .optional()
      .describe("OAuth: SASL extensions, such as Confluent Cloud's `logicalCluster`."),
    ca: pem('OAuth: the certificates to trust for `tokenUrl`'),
    region: z
      .string()
      .regex(/^[a-z\d-]+$/, 'must be an AWS region, such as `eu-west-1`.')
      .optional()
      .describe("MSK: the cluster's region. By default the one in the brokers' names, or `AWS_REGION`."),
  })
  .superRefine(({ mechanism, ...given }, context) => {
    const { needs, takes } = keysOf[mechanism];
    const refuse = (key: string, message: string): void =>
      context.addIssue({ code: 'custom', path: [key], message });
    const keys = Object.entries<unknown>(given).flatMap(([key, value]) => (value === undefined ? [] : [key]));
    for (const key of needs) if (!keys.includes(key)) refuse(key, 'is missing.');
    for (const key of keys)
      if (!needs.includes(key) && !takes.includes(key)) refuse(key, `has no use with \`${mechanism}\`.`);
  })
  // Defaults only simplify the type: each mechanism's own keys were checked above, and it reads no others.
  .transform((given) => ({
    username: '',
    password: '',
    tokenUrl: '',
    clientId: '',
    clientSecret: '',
    ...given,
  }));

export type SaslSettings = z.output<typeof saslSpec>;
