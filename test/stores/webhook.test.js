import { describe, expect, it } from 'vitest';
import { folderWith, jsonLines } from '../support/cli.js';
import { memoryCheckpoints, plan } from '../support/run-topology.js';
import { copying, jsonl, runForReal } from './support/jobs.js';
import { startReceiver } from './support/receiver.js';

const records = Array.from({ length: 5 }, (_, id) => ({ id, geom: `POINT (${id} 1)` }));
const input = () => folderWith({ 'in.jsonl': jsonl(records) });
const posting = (webhook, more) =>
  copying({ file: 'in.jsonl', schema: { geom: 'point' } }, { webhook }, [], more);
const keysOf = ({ requests }) => requests.map(({ headers }) => headers['idempotency-key']);

describe('a webhook', () => {
  it('gets batches in order, each with a key of its own and the credentials', async () => {
    const hook = await startReceiver();
    const url = hook.url.replace('//', '//me:p%40ss@');
    await runForReal(posting({ url, batchRows: 2, headers: { 'X-Token': 't' } }), input());
    expect(hook.requests.map(({ body }) => JSON.parse(body))).toEqual([
      records.slice(0, 2),
      records.slice(2, 4),
      records.slice(4),
    ]);
    expect(new Set(keysOf(hook)).size).toBe(3);
    expect(hook.requests[0].headers).toMatchObject({
      authorization: `Basic ${btoa('me:p@ss')}`,
      'x-token': 't',
      'content-type': 'application/json',
    });
  });

  it('can get a FeatureCollection', async () => {
    const hook = await startReceiver();
    await runForReal(posting({ url: hook.url, format: 'geojson' }), input());
    expect(JSON.parse(hook.requests[0].body).features[4].geometry).toEqual({
      type: 'Point',
      coordinates: [4, 1],
    });
  });

  it('is asked again under the same key, and not before its Retry-After', async () => {
    const answers = [[500], [429, { 'retry-after': '1' }], [204]];
    const hook = await startReceiver(() => answers.shift());
    const { log } = await runForReal(posting({ url: hook.url }), input());
    expect(keysOf(hook)).toEqual(Array(3).fill(keysOf(hook)[0]));
    expect(hook.requests[2].atMs - hook.requests[1].atMs).toBeGreaterThan(990);
    expect(log.join()).toMatch(/Waiting for the webhook.*HTTP 429.*answers again/);
  });

  it('is asked again when it does not answer in time', async () => {
    let asked = 0;
    const hook = await startReceiver(() => (asked++ === 0 ? new Promise(() => {}) : undefined));
    await runForReal(posting({ url: hook.url, timeout: '500 ms' }), input());
    expect(hook.bodies('/').map((body) => JSON.parse(body))).toEqual([records]);
  });

  it('gets the rest of a batch of which it refuses a row', async () => {
    const hook = await startReceiver(({ body, headers, path }) =>
      body.includes('"id":3') ? [422, {}, `no threes from ${headers.authorization} at ${path}`] : undefined,
    );
    const folder = input();
    const path = '/secret-path?key=secret%2Fkey';
    const settings = { url: hook.url + path, headers: { Authorization: 'Bearer hunter2secret' } };
    const { counts } = await runForReal(posting(settings, { deadLetters: { file: 'dead.jsonl' } }), folder);
    expect(hook.bodies(path).flatMap((body) => JSON.parse(body).map(({ id }) => id))).toEqual([0, 1, 2, 4]);
    expect(counts.out).toMatchObject({ in: 5, out: 4, rejected: 1 });
    expect(jsonLines(folder.read('dead.jsonl'))).toMatchObject([
      {
        values: { id: 3 },
        reason: expect.stringContaining('HTTP 422 (no threes from *** *** at /***?key=***)'),
      },
    ]);
  });

  it('that refuses dead letters has them logged, and is not sent them for ever', async () => {
    const hook = await startReceiver(() => [400]);
    const folder = folderWith({ 'in.jsonl': `${jsonl(records)}{"geom":"nowhere"}\n` });
    const topology = {
      ...posting({}),
      sinks: { out: { file: 'out.csv' } },
      deadLetters: { webhook: { url: hook.url } },
    };
    const { log } = await runForReal(topology, folder);
    expect(hook.requests).toHaveLength(1);
    expect(log.join()).toMatch(/dead letters refused one.*nowhere/);
  });

  it.each([401, 404, 307])(
    'that answers %i stops the job, which keeps the rows for a run with the right path and token',
    async (status) => {
      let answer = [status, { location: '/elsewhere' }];
      const hook = await startReceiver(() => answer);
      const [folder, checkpoints] = [input(), memoryCheckpoints()];
      const run = (secret) =>
        runForReal(posting({ url: `${hook.url}/${secret}`, headers: { token: secret } }), folder, {
          checkpoints,
        });
      await expect(run('wrong')).rejects.toThrow(`the webhook at ${hook.url}: it answers HTTP ${status}.`);
      answer = undefined;
      await run('right');
      expect(hook.requests.map(({ path }) => path)).toEqual(['/wrong', '/right']);
      expect(new Set(keysOf(hook)).size).toBe(1);
    },
  );

  it('cannot have a header with a line break', async () => {
    const topology = posting({ url: 'http://127.0.0.1:1', headers: { a: 'hunter2\r\nb: c' } });
    const { message } = await plan(topology, input().path).catch((error) => error);
    expect(message).toContain('on one line');
    expect(message).not.toContain('hunter2');
  });
});
