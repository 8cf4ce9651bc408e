import { readFileSync } from 'node:fs';
import { devNull } from 'node:os';
import { join } from 'node:path';
import { afterAll, afterEach, beforeAll, describe, expect, it, vi } from 'vitest';
import { startKafka } from '../../scripts/kafka/local-kafka.js';
import { askMetadata } from '../../src/kafka/metadata.js';
import { signInOf } from '../../src/kafka/sign-in.js';
import { kafkaSpec } from '../../src/kafka/spec.js';
import { folderWith, geoweir, root } from '../support/cli.js';
import { hasJavaKafka } from './support/broker.js';
import { consumeJson, createTopic, openCluster, produce, quietLog, until } from './support/clients.js';
import { events, jobOn, passThrough } from './support/job.js';
import { startTokenServer } from './support/token-server.js';

const client = { clientId: 'app', clientSecret: 'p@ss:w+rd/%41' };
const oauth = (server, more) => ({
  mechanism: 'oauthbearer',
  tokenUrl: server.url,
  ...client,
  scope: 'kafka',
  ...more,
});

/** Made-up credentials. With these the SDK looks nowhere else, and it could not reach for an instance's. */
function useStaticAwsCredentials() {
  const environment = {
    AWS_ACCESS_KEY_ID: 'AKIAEXAMPLE',
    AWS_SECRET_ACCESS_KEY: 'made-up-aws-secret',
    AWS_EC2_METADATA_DISABLED: 'true',
    AWS_CONFIG_FILE: devNull,
    AWS_SHARED_CREDENTIALS_FILE: devNull,
  };
  for (const name of Object.keys(process.env)) if (name.startsWith('AWS_')) vi.stubEnv(name, undefined);
  for (const [name, value] of Object.entries(environment)) vi.stubEnv(name, value);
}

afterEach(() => {
  vi.unstubAllEnvs();
  vi.useRealTimers();
});

/** Gives a function that signs one more connection in, and returns the fields of the message that it sent. */
function connections(settings, log = quietLog) {
  const signIn = signInOf(kafkaSpec.parse({ brokers: 'localhost', ssl: true, ...settings }), log);
  return async () => {
    let sent;
    const saslAuthenticate = async ({ request }) => void (sent = await request.encode());
    await signIn
      .optionsFor(() => undefined)
      .authenticationProvider({ saslAuthenticate })
      .authenticate();
    return sent.subarray(4).toString().split('\x01');
  };
}

describe('the request', () => {
  it('has a token that all connections share, and the extensions', async () => {
    const server = await startTokenServer({ ...client, inForm: true });
    const connect = connections({
      sasl: oauth(server, { audience: 'brokers', extensions: { logicalCluster: 'lkc-1' } }),
    });
    const messages = await Promise.all([connect(), connect(), connect()]);
    expect(server.forms).toMatchObject([{ scope: 'kafka', audience: 'brokers' }]);
    for (const message of messages)
      expect(message).toEqual(['n,,', `auth=Bearer ${server.tokens[0]}`, 'logicalCluster=lkc-1', '', '']);
  });

  it('has the last token while that is valid, if the token server is down', async () => {
    vi.useFakeTimers({ toFake: ['Date'] });
    const server = await startTokenServer({ ...client, lifeSeconds: 100 });
    const warn = vi.fn();
    const connect = connections({ sasl: oauth(server) }, { ...quietLog, warn });
    const first = await connect();
    server.isDown = true;
    vi.advanceTimersByTime(85_000);
    expect(await connect()).toEqual(first);
    expect(warn).toHaveBeenCalledWith(expect.stringContaining('Going on with the last token'));
    vi.advanceTimersByTime(15_000);
    await expect(connect()).rejects.toMatchObject({ remedy: 'retry' });
    server.isDown = false;
    expect(await connect()).not.toEqual(first);
  });

  it.each([
    ['b-1.trips.abc123.c2.kafka.eu-west-1.amazonaws.com:9098', undefined, 'eu-west-1'],
    ['boot-abc.c1.kafka-serverless.us-east-2.amazonaws.com:9098', undefined, 'us-east-2'],
    ['kafka.internal:9098', 'ap-south-1', 'ap-south-1'],
  ])('to MSK at %s is signed for its region', async (brokers, region, signedFor) => {
    useStaticAwsCredentials();
    const [, auth] = await connections({ brokers, sasl: { mechanism: 'aws-msk-iam', region } })();
    const url = new URL(Buffer.from(auth.replace('auth=Bearer ', ''), 'base64url').toString());
    expect(url.host).toBe(`kafka.${signedFor}.amazonaws.com`);
    expect(Object.fromEntries(url.searchParams)).toMatchObject({
      Action: 'kafka-cluster:Connect',
      'X-Amz-Credential': expect.stringMatching(`^AKIAEXAMPLE/\\d{8}/${signedFor}/kafka-cluster/`),
      'X-Amz-Signature': expect.stringMatching(/^[\da-f]{64}$/),
    });
  });

  it('to MSK needs a region', () => {
    useStaticAwsCredentials();
    expect(() => connections({ sasl: { mechanism: 'aws-msk-iam' } })).toThrow('Give `kafka.sasl.region`');
  });
});

it('the AWS SDK is no part of the command', () => {
  expect(readFileSync(join(root, 'dist/cli/geoweir.cjs'), 'utf8')).not.toMatch(/X-Amz-Signature|@aws-sdk/);
});

describe.skipIf(!hasJavaKafka)('a broker that takes OAUTHBEARER', () => {
  let kafka, ssl;
  beforeAll(async () => {
    const login = 'org.apache.kafka.common.security.oauthbearer.OAuthBearerLoginModule required';
    kafka = await startKafka({
      secure: true,
      properties: {
        'sasl.enabled.mechanisms': 'PLAIN,OAUTHBEARER',
        'listener.name.sasl_ssl.oauthbearer.sasl.jaas.config': `${login} unsecuredLoginStringClaim_sub="app" unsecuredValidatorRequiredScope="kafka" unsecuredValidatorAllowableClockSkewMs="5000";`,
        // With this, the broker hangs up on a session that outlives its token.
        'connections.max.reauth.ms': 3_600_000,
      },
    });
    ssl = { ca: kafka.secure.ca };
  });
  afterAll(() => kafka?.stop());

  it('keeps one connection open through several tokens', async () => {
    const server = await startTokenServer({ ...client, lifeSeconds: 4 });
    const cluster = openCluster(kafka.secure.brokers, { ssl, sasl: oauth(server) });
    // A link never reconnects, so a request fails if the broker has hung up.
    const link = cluster.links.to(cluster.settings.brokers[0]);
    await until(
      'there is a third token',
      async () => (await askMetadata(link, [])) && server.tokens.length >= 3,
    );
    expect((await askMetadata(link, [])).brokers.size).toBe(1);
  });

  // An assumed AWS role has a new session name each time, and so is a new principal to MSK.
  it('is connected to afresh when a new token names another principal', async () => {
    const server = await startTokenServer({ ...client, lifeSeconds: 4 });
    const cluster = openCluster(kafka.secure.brokers, { ssl, sasl: oauth(server) });
    const link = cluster.links.to(cluster.settings.brokers[0]);
    await link.ready();
    server.subject = 'another-session';
    const ask = () => cluster.retrying(() => cluster.metadata([], 'fresh'));
    await until('the first connection is given up', async () => (await ask()) && link.isClosed);
    expect((await ask()).brokers.size).toBe(1);
  });

  it('runs a job that waits for the token server, with its secret in a file, and logs neither secret nor token', async () => {
    const server = await startTokenServer({ ...client, lifeSeconds: 4 });
    const [topic, out] = [await createTopic(kafka.brokers), await createTopic(kafka.brokers)];
    const settings = {
      ...passThrough(topic, { kafka: { topic: out } }),
      kafka: { ssl, sasl: oauth(server, { clientSecret: '${file:secret}' }) },
    };
    const runner = jobOn(kafka.secure.brokers, settings, { secret: `${client.clientSecret}\n` }).start();
    const copies = (count) =>
      runner.until(
        `${count} are copied`,
        async () => (await consumeJson(kafka.brokers, out)).length >= count,
      );
    await produce(kafka.brokers, topic, events(2));
    await copies(2);
    server.isDown = true;
    await runner.says(/token server at \S+ cannot be used: it answers with status 503. Trying again/);
    await produce(kafka.brokers, topic, events(3));
    server.isDown = false;
    await copies(5);
    const { status, stderr } = await runner.stop();
    expect(status).toBe(0);
    expect(await consumeJson(kafka.brokers, out)).toHaveLength(5);
    for (const secret of [client.clientSecret, ...server.tokens]) expect(stderr).not.toContain(secret);
  });

  it.each([
    [
      'a wrong secret',
      { clientSecret: 'hunter2' },
      /gave no token to `app` \(status 401, invalid_client, No client has the secret \*\*\*\)/,
    ],
    [
      'a token that it refuses',
      { scope: 'mail' },
      /did not let in the client `app` with oauthbearer.*insufficient_scope/,
    ],
  ])('stops a job with %s', async (_, change, cause) => {
    const sasl = oauth(await startTokenServer(client), change);
    const job = jobOn(kafka.secure.brokers, {
      ...passThrough('unread', { stdout: {} }),
      kafka: { ssl, sasl },
    });
    expect(await job.command('run')).toMatchObject({ status: 1, stderr: expect.stringMatching(cause) });
  });

  it("is sent MSK's token by the command, and its refusal is told", async () => {
    useStaticAwsCredentials();
    const sasl = { mechanism: 'aws-msk-iam', region: 'eu-west-1' };
    const job = jobOn(kafka.secure.brokers, {
      ...passThrough('unread', { stdout: {} }),
      kafka: { ssl, sasl },
    });
    const { status, stderr } = await job.command('run');
    expect([status, stderr]).toEqual([1, expect.stringContaining('did not let in this AWS identity')]);
    expect(stderr).not.toContain('made-up-aws-secret');
  });

  it("lets `load` in with a password or a client's secret in KAFKA_PASSWORD_FILE", async () => {
    const topic = await createTopic(kafka.brokers);
    const folder = folderWith({ password: `${kafka.secure.password}\n` });
    const to = `kafka://app@${kafka.secure.brokers}/${topic}?ca=${ssl.ca}`;
    const options = { input: '{"id":1}\n', env: { KAFKA_PASSWORD_FILE: folder.at('password') } };
    expect(await geoweir(['load', '-', '--to', to], options)).toMatchObject({ status: 0 });
    folder.write('password', client.clientSecret);
    const withOauth = `${to}&mechanism=oauthbearer&scope=kafka&tokenUrl=${(await startTokenServer(client)).url}`;
    expect(await geoweir(['load', '-', '--to', withOauth], options)).toMatchObject({ status: 0 });
    expect(await consumeJson(kafka.brokers, topic)).toEqual([{ id: 1 }, { id: 1 }]);
  });
});
