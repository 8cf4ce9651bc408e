import { once } from 'node:events';
import { createServer } from 'node:http';
import { describe, expect, it, onTestFinished } from 'vitest';
import { silentLog } from '../../src/model/log.js';
import { tokenIn } from '../../src/runtime/live/access.js';
import { parseTopology } from '../../src/topology/load.js';
import { substitute } from '../../src/topology/variables.js';
import { folderWith, geoweir } from '../support/cli.js';

const SECRET = 'p@ss/w#rd %41';

const topologyWith = (sink, more) => ({
  version: 1,
  name: 'app',
  sources: { rows: { file: 'in.csv' } },
  pipelines: { all: { from: 'rows', to: 'out' } },
  sinks: { out: sink },
  ...more,
});

function load(folder, settings, environment = {}) {
  const options = { set: new Map(), environment, log: silentLog };
  return parseTopology(folder.at('app.yaml'), JSON.stringify(settings, null, 1), options);
}

describe('a secret in a file', () => {
  it.each([
    ['${file:secret}', {}, SECRET],
    ['${PASSWORD}', { PASSWORD_FILE: 'secret' }, SECRET],
    ['${PASSWORD:-none}', { PASSWORD: '', PASSWORD_FILE: 'secret' }, SECRET],
    ['${PASSWORD}', { PASSWORD: 'given', PASSWORD_FILE: 'secret' }, 'given'],
    ['${file:digits}', {}, '007'],
    ['${file:-none}', {}, 'none'],
  ])('is read by %s with %j', (password, given, expected) => {
    const folder = folderWith({ secret: `${SECRET}\r\n`, digits: '007' });
    const environment = { ...given, ...(given.PASSWORD_FILE && { PASSWORD_FILE: folder.at('secret') }) };
    const kafka = { brokers: 'localhost', sasl: { mechanism: 'plain', username: 'app', password } };
    const { settings } = load(folder, topologyWith({ stdout: {} }, { kafka }), environment);
    expect(settings.kafka.sasl.password).toBe(expected);
  });

  it('is escaped as the password or a parameter of a URL, and nowhere else', () => {
    const folder = folderWith({ secret: SECRET, url: 'postgres://app:a%40b@db/gis' });
    const store = {
      url: 'postgres://${file:secret}:${file:secret}@db/gis?password=${file:secret}',
      headers: { key: 'a?b=${file:secret}' },
    };
    const settings = { sinks: { out: { postgis: store } }, deadLetters: { postgis: { url: '${file:url}' } } };
    substitute(settings, { valueOf: () => undefined, resolve: folder.at });
    const { username, password, searchParams, host } = new URL(store.url);
    expect([...[username, password].map(decodeURIComponent), searchParams.get('password'), host]).toEqual([
      SECRET,
      SECRET,
      SECRET,
      'db',
    ]);
    expect(store.headers.key).toBe(`a?b=${SECRET}`);
    expect(settings.deadLetters.postgis.url).toBe('postgres://app:a%40b@db/gis');
  });

  it.each([
    [
      { webhook: { url: '${file:gone}' } },
      /app.yaml:\d+:\d+: Cannot read the secret in \S+gone: there is no such file/,
    ],
    [{ webhook: { url: '${file:.}' } }, /not a regular file/],
    [{ webhook: { url: '${file:large}' } }, /over 1 MB/],
    [{ file: '${file:secret}' }, /only under `kafka`, or in the `url` or `headers` of a store/],
    [{ file: '${OUT}' }, /`OUT` is not set/],
  ])('is refused in %j', (sink, cause) => {
    const folder = folderWith({ secret: SECRET, large: 'x'.repeat(1_000_001) });
    expect(() => load(folder, topologyWith(sink), { OUT_FILE: folder.at('secret') })).toThrow(cause);
  });

  it("can be the live page's token", () => {
    const folder = folderWith({ token: '0123456789abcdef\n' });
    expect(tokenIn({ GEOWEIR_HTTP_TOKEN_FILE: folder.at('token') })).toBe('0123456789abcdef');
  });

  it('is in no digest and no explanation, whichever store has it, though another database is', async () => {
    const tables = {
      zones: { wfs: { url: 'https://maps.example/services;key=${file:secret}/wfs', type: 'zones' } },
      stops: { ogcapi: { url: 'https://maps.example/?key=${file:secret}', collection: 'stops' } },
    };
    const settings = topologyWith({ postgis: { url: '${file:url}', table: 'out' } }, { tables });
    settings.pipelines.all.steps = [
      { sql: 'select r.id from rows r join zones z on r.id = z.id join stops s on r.id = s.id' },
    ];
    const folder = folderWith({ 'app.yaml': settings, 'in.csv': 'id\n1\n' });
    const digests = (secret, database = 'gis') => {
      folder.write('secret', secret);
      folder.write('url', `postgres://app:${secret}@db/${database}`);
      const { digestOf } = load(folder, settings);
      return [
        ['tables', 'zones'],
        ['tables', 'stops'],
        ['sinks', 'out'],
      ].map(digestOf);
    };
    expect(digests('first-secret')).toEqual(digests('second-secret'));
    expect(digests('first-secret', 'other')).not.toEqual(digests('first-secret'));
    const { stdout, stderr } = await geoweir(['explain', 'app.yaml'], { cwd: folder.path });
    expect(stdout, stderr).toContain('maps.example/services;key=***/wfs');
    expect(stdout + stderr).not.toContain('first-secret');
  });

  it('that is a password is not blotted out of a path that has the same word', () => {
    const tables = {
      zones: { wfs: { url: 'https://admin:${file:secret}@maps.example/geoserver/wfs', type: 'zones' } },
    };
    const digestWith = (secret) =>
      load(folderWith({ secret }), topologyWith({ stdout: {} }, { tables })).digestOf(['tables', 'zones']);
    expect(digestWith('another')).toBe(digestWith('geoserver'));
  });

  it('can be rotated, and the job goes on from its checkpoint', async () => {
    const accepted = [];
    const server = createServer((request, response) => {
      const isRight = request.headers.authorization === 'Bearer second-secret';
      if (isRight) accepted.push(request.url);
      request
        .resume()
        .on('end', () => response.writeHead(isRight ? 200 : 401).end(request.headers.authorization));
    }).listen(0, '127.0.0.1');
    await once(server, 'listening');
    onTestFinished(() => server.close());
    const webhook = {
      url: `http://127.0.0.1:${server.address().port}/\${file:secret}`,
      headers: { Authorization: 'Bearer ${file:secret}' },
    };
    const folder = folderWith({ 'app.yaml': topologyWith({ webhook }), 'in.csv': 'id\n1\n' });
    const runWith = async (secret) => {
      folder.write('secret', `${secret}\n`);
      const { status, stderr } = await geoweir(['run', 'app.yaml'], { cwd: folder.path });
      expect(stderr).not.toContain(secret);
      return status;
    };
    expect([
      await runWith('first-secret'),
      await runWith('second-secret'),
      await runWith('third-secret'),
    ]).toEqual([1, 0, 0]);
    expect(accepted).toEqual(['/second-secret']);
  });
});
