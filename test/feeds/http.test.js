import { gzipSync } from 'node:zlib';
import { describe, expect, it } from 'vitest';
import { shownUrl } from '../../src/sources/feeds/addresses.js';
import { runTopology } from '../support/run-topology.js';
import { numbered, scriptedHttp, scriptedTcp, startJob } from './support.js';

const every = '10 ms';
const status = (code, headers) => (response) => response.writeHead(code, headers).end();

describe('a polled URL', () => {
  it('refuses a body with none of the first columns, and warns of a new key', async () => {
    const server = await scriptedHttp(numbered(0, 1), { error: 'slow down' }, [], [{ id: 1, bikes: 4 }]);
    const job = await startJob({ http: { url: server.url, every } });
    await job.until(() => job.rows.at(-1)?.id === 1 && job.dead.length > 0);
    expect(job.rows).toEqual(numbered(0, 2));
    expect(job.dead).toMatchObject([{ raw: '{"error":"slow down"}' }]);
    expect(job.log.filter((line) => line.includes('is not read'))).toEqual([
      expect.stringContaining('the key "bikes"'),
    ]);
  });

  it('gives rows only for a body that has changed, also across a restart', async () => {
    const body = (at, ids) => JSON.stringify({ at, data: { stations: ids } });
    const tagged = (response, request) =>
      request.headers['if-none-match'] === '"b"'
        ? status(304)(response)
        : response.writeHead(200, { etag: '"b"' }).end(body(2, numbered(2, 3)));
    const server = await scriptedHttp(body(1, numbered(0, 2)), body(1, numbered(0, 2)), tagged);
    const source = {
      http: { url: server.url, every },
      format: { records: 'data.stations', carry: { polled: 'at' } },
    };
    const first = await startJob(source);
    await first.until(() => server.requests.length > 5 && first.rows.length >= 3);
    await first.stop();
    expect(server.requests[3]['if-none-match']).toBe('"b"');
    const second = await startJob(source, { after: first });
    server.steps.push(body(3, []), body(4, numbered(3, 4)));
    await second.until(() => second.rows.at(-1).id === 3);
    expect(second.rows.map(({ id, polled }) => [id, polled])).toEqual([
      [0, 1],
      [1, 1],
      [2, 2],
      [3, 4],
    ]);
    expect(second.dead).toEqual([]);
  });

  it('goes on past a server that stalls, drops, fails, sends rubbish and sends too much', async () => {
    const server = await scriptedHttp(
      numbered(0, 1),
      (response) => response.write('[{"id":'),
      numbered(1, 2),
      (response) => response.writeHead(200, { 'content-length': 99 }).write('[', () => response.destroy()),
      numbered(2, 3),
      status(404),
      '<html>Back soon</html>',
      (response) => response.writeHead(200, { 'content-length': 65 << 20 }).write('['),
      gzipSync(JSON.stringify(numbered(3, 4))),
    );
    const job = await startJob({
      http: { url: server.url, every, timeout: '2 s', metadata: { arrival: 'came' } },
    });
    await job.until(() => job.rows.length === 4);
    expect(job.rows).toEqual(numbered(0, 4).map((row) => ({ ...row, came: expect.any(Date) })));
    expect(job.dead).toMatchObject([
      { raw: '<html>Back soon</html>' },
      { reason: 'the body is over the limit of 64 MiB' },
    ]);
  });

  it('refuses a body that only grows too large as it is unpacked', async () => {
    const packed = gzipSync(Buffer.alloc(65 << 20, ' '), { level: 1 });
    const server = await scriptedHttp(
      (response) => response.writeHead(200, { 'content-encoding': 'gzip' }).end(packed),
      'id\n1\n',
    );
    const job = await startJob({ http: { url: server.url, every } });
    await job.until(() => job.rows.length === 1);
    expect([job.rows, job.dead[0].reason]).toEqual([[{ id: 1 }], 'the body is over the limit of 64 MiB']);
  });

  it('starts with a schema while the server is busy, honours Retry-After, and says that it is not ready', async () => {
    const server = await scriptedHttp(status(429, { 'retry-after': '3600' }), numbered(0, 1));
    const job = await startJob({
      http: { url: `${server.url}/key-123456/a?token=abcdefgh`, every },
      schema: { id: 'long' },
    });
    // Another source that fails twice shows that the usual back-off would have passed.
    const other = await scriptedHttp(status(500), status(500), numbered(0, 1));
    await startJob({ http: { url: other.url, every } });
    expect(server.requests).toHaveLength(1);
    expect(job.notReady()).toBe('waiting for source feed: it answers HTTP 429');
    expect(await job.metric('geoweir_feed_up')).toBe(0);
    expect(job.log.join('\n')).not.toMatch(/123456|abcdefgh/);
  });

  it('stops at once if the first answer is a refusal', async () => {
    const { url } = await scriptedHttp(status(403));
    await expect(startJob({ http: { url, every } })).rejects.toThrow(
      `Cannot read ${url}: it answers HTTP 403. Check the credentials`,
    );
  });
});

describe('a URL as a file', () => {
  const copy = (source) => ({
    sources: { a: source },
    pipelines: { all: { from: 'a', to: 'out' } },
    sinks: { out: { stdout: {} } },
  });

  it('follows a redirect, and keeps the credentials from another server', async () => {
    const store = await scriptedHttp(status(503), gzipSync('id,name\n1,a\n2\n3,c\n'));
    const front = await scriptedHttp(status(302, { location: `${store.url}/blob` }));
    const http = { url: `${front.url}/trips.csv.gz`, headers: { 'x-key': 'secret' } };
    const { results, dead } = await runTopology(copy({ http }), '/');
    expect(results.out).toEqual([
      { id: 1, name: 'a' },
      { id: 3, name: 'c' },
    ]);
    expect(dead).toMatchObject([{ file: http.url, line: 3 }]);
    expect([front.requests[0]['x-key'], store.requests[0]['x-key']]).toEqual(['secret', undefined]);
  });

  it('serves as `file`', async () => {
    const { url } = await scriptedHttp(numbered(0, 2), status(404));
    expect((await runTopology(copy({ file: `${url}/a.json` }), '/')).results.out).toEqual(numbered(0, 2));
    await expect(runTopology(copy({ file: `${url}/b.json?key=1` }), '/')).rejects.toThrow(
      `Cannot read ${url}/b.json: it answers HTTP 404`,
    );
  });

  it('keeps a table current, and keeps its rows while the server fails', async () => {
    const server = await scriptedHttp('id,name\n1,old\n', status(500));
    let feed;
    const port = await scriptedTcp((socket) => (feed = socket));
    const settings = {
      tables: { names: { http: { url: `${server.url}/names.csv`, every } } },
      pipelines: {
        all: {
          from: 'feed',
          steps: [{ sql: 'select n.name from feed f join names n on f.id = n.id' }],
          to: 'out',
        },
      },
    };
    const job = await startJob({ tcp: { host: '127.0.0.1', port }, schema: { id: 'long' } }, { settings });
    await job.until(() => feed && job.log.some((line) => line.includes('keeps the 1 rows')));
    feed.write('{"id":1}\n');
    await job.until(() => job.rows.length === 1);
    server.steps.push('id,name\n1,new\n');
    await job.until(() => job.log.some((line) => line.includes('has changed')));
    feed.write('{"id":1}\n');
    await job.until(() => job.rows.length === 2);
    expect(job.rows).toEqual([{ name: 'old' }, { name: 'new' }]);
  });

  it.each([
    ['https://ann:pw@example.org/api/KEY/stops.json?key=1', 'https://example.org/.../stops.json'],
    ['https://example.org/KEY', 'https://example.org/...'],
    ['mqtt://ann:pw@example.org:1883', 'mqtt://example.org:1883'],
  ])('shows %s as %s', (url, shown) => expect(shownUrl(url)).toBe(shown));
});
