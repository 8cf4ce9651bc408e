import { z } from 'zod';
import { httpSettings } from '../../datastores/http.js';
import { positiveDurationSpec } from '../../model/units.js';

const DAY_MS = 86_400_000;

const urlSpec = (schemes: readonly string[]) =>
  z
    .string()
    .refine(
      (url) =>
        URL.canParse(url) && schemes.includes(new URL(url).protocol.slice(0, -1)) && new URL(url).host !== '',
      `must be a URL that starts ${schemes.map((scheme) => `\`${scheme}://\``).join(' or ')}.`,
    );

const timeoutSpec = (usual: string, what: string) =>
  positiveDurationSpec
    .refine((ms) => ms <= DAY_MS / 2, 'must be at most `12 h`.')
    .prefault(usual)
    .describe(what);

const columnSpec = (what: string) => z.string().min(1).optional().describe(what);
const arrival = columnSpec('The time at which it arrived.');
const METADATA = 'Names columns for what is known of a message beside its content.';
const metadata = z.strictObject({ arrival }).default({}).describe(METADATA);

const pemSpec = (what: string) =>
  z.string().min(1).optional().describe(`${what}: PEM text, or the path of a file.`);
const sslSpec = z.strictObject({
  ca: pemSpec('The certificates to trust'),
  cert: pemSpec("The client's certificate"),
  key: pemSpec("The client's key"),
});

const oneOrMore = <Item>(item: z.ZodType<Item>) =>
  z.union([z.array(item), item]).transform((given): Item[] => (Array.isArray(given) ? given : [given]));

export const httpSpec = z
  .strictObject({
    ...httpSettings,
    every: positiveDurationSpec
      .optional()
      .describe('How often to ask. Without it, the URL is read once, as a file.'),
    metadata,
  })
  .describe('Polls a URL. Each body that differs from the last is read as a file is.');

const topicFilter = z
  .string()
  .min(1)
  .refine(
    (filter) =>
      filter
        .split('/')
        .every(
          (level, index, all) =>
            !/[+#]/.test(level) || level === '+' || (level === '#' && index === all.length - 1),
        ),
    'may have `+` only as a whole level, and `#` only as the whole last one.',
  );

export const mqttSpec = z
  .strictObject({
    url: urlSpec(['mqtt', 'mqtts', 'ws', 'wss']).describe('The broker. It may hold a user and a password.'),
    topic: oneOrMore(topicFilter)
      .refine((filters) => filters.length > 0, 'needs at least one topic.')
      .describe('A topic, or a list of them. `+` stands for one level, and `#` for all that follow.'),
    username: z.string().optional().describe('The user, unless it is in `url`.'),
    password: z.string().optional().describe('The password, unless it is in `url`.'),
    clientId: z
      .string()
      .min(1)
      .optional()
      .describe(
        "Names the broker's session. The default comes from the names of the topology and the source.",
      ),
    sessionExpiry: positiveDurationSpec
      .prefault('7 d')
      .describe('How long an MQTT 5 broker keeps messages for a job that is down.'),
    version: z
      .literal(['3.1.1', 5])
      .optional()
      .describe('The version of MQTT. By default 5, or 3.1.1 if the broker lacks it.'),
    ssl: sslSpec.optional().describe('Certificates for `mqtts://` or `wss://`.'),
    timeout: timeoutSpec(
      '1 min',
      'How long the broker may leave pings unanswered before the job connects again.',
    ),
    metadata: z
      .strictObject({ arrival, topic: columnSpec('Its topic.') })
      .default({})
      .describe(METADATA),
  })
  .refine(({ url, ssl }) => !ssl || /^(?:mqtts|wss):/i.test(url), {
    error: 'needs a `url` that starts `mqtts://` or `wss://`.',
    path: ['ssl'],
  })
  .describe(
    'Subscribes to an MQTT broker at QoS 1, and acknowledges each message once a checkpoint holds it.',
  );

export const webSocketSpec = z
  .strictObject({
    url: urlSpec(['ws', 'wss']).describe(
      'The address. A user and password in it are sent as basic authentication.',
    ),
    send: oneOrMore(z.union([z.string(), z.record(z.string(), z.unknown())]))
      .default([])
      .describe('A message to send on each connection, or a list of them. A mapping is sent as JSON.'),
    headers: httpSettings.headers,
    protocols: z
      .array(z.string().regex(/^[\w!#$%&'*+.^`|~-]+$/, 'is not the name of a subprotocol.'))
      .default([])
      .describe('The subprotocols to offer.'),
    ssl: sslSpec.optional().describe('Certificates for `wss://`.'),
    timeout: timeoutSpec(
      '1 min',
      'How long the server may leave pings unanswered before the job connects again.',
    ),
    metadata,
  })
  .refine(({ url, ssl }) => !ssl || /^wss:/i.test(url), {
    error: 'needs a `url` that starts `wss://`.',
    path: ['ssl'],
  })
  .describe('Reads the messages of a WebSocket.');

export const tcpSpec = z
  .strictObject({
    host: z
      .string()
      .regex(/^[\w.:[\]%-]+$/, 'must be the name or the address of a host.')
      .describe('The server.'),
    port: z.int().min(1).max(65_535).describe('Its port.'),
    send: oneOrMore(z.string()).default([]).describe('A line to send on each connection, or a list of them.'),
    ssl: z
      .union([z.boolean(), sslSpec])
      .default(false)
      .describe('Whether to use TLS, or the certificates for it.'),
    timeout: timeoutSpec('5 min', 'How long the server may be silent before the job connects again.'),
    metadata,
  })
  .describe('Connects to a TCP server, and reads each line as a message.');

export type SslSettings = z.output<typeof sslSpec>;
export type MqttSettings = z.output<typeof mqttSpec>;
export type WebSocketSettings = z.output<typeof webSocketSpec>;
export type TcpSettings = z.output<typeof tcpSpec>;
export type PollSettings = z.output<typeof httpSpec>;
