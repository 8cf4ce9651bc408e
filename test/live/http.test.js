import { once } from 'node:events';
import { connect } from 'node:net';
import { describe, expect, it, onTestFinished } from 'vitest';
import { checkAccess } from '../../src/runtime/live/access.js';
import { tileSource } from '../../src/sinks/map/tiles.js';
import { geoweir, jsonLines, start, until } from '../support/cli.js';
import { AWKWARD, get, getJson, startVisits, visits } from './support.js';

const TOKEN = 'a-token-for-this-test';
const rowRoutes = [
  'job',
  'status',
  'results?name=out&start=0',
  'table?name=places',
  'tap?name=out&id=a&limit=1',
];

async function statuses(port, headers) {
  const answers = await Promise.all(rowRoutes.map((route) => get(port, `/api/${route}`, headers)));
  return [...new Set(answers.map(({ status }) => status))];
}

const counts = async (port) =>
  (await getJson(port, '/api/results?name=out&start=0')).features.map(({ cells }) => cells[2]);

describe('who may see rows', () => {
  it('on loopback, whoever calls it by a loopback name', async () => {
    const { port } = await startVisits();
    for (const host of [`localhost:${port}`, '127.0.0.1:8000', '[::1]'])
      expect(await statuses(port, { host })).toEqual([200]);
    for (const host of ['site.example', 'localhost.example', '127.0.0.1.example:80'])
      expect(await statuses(port, { host })).toEqual([403]);
    expect(await statuses(port, { 'sec-fetch-site': 'cross-site' })).toEqual([403]);
    expect((await get(port, '/metrics', { host: 'site.example' })).status).toBe(200);
    const policy = (await get(port, '/')).headers['content-security-policy'];
    expect(policy).toMatch(/^default-src 'none'; script-src 'sha256-\S+'; .*frame-ancestors 'none'$/);
    expect(policy).not.toContain('unsafe');
  });

  it('with a token, whoever has it, and it reaches no log, metric or page', async () => {
    const job = await startVisits({ env: { GEOWEIR_HTTP_TOKEN: TOKEN, GEOWEIR_LOG_LEVEL: 'debug' } });
    expect(await statuses(job.port)).toEqual([401]);
    expect(await statuses(job.port, { authorization: `Bearer ${TOKEN}x` })).toEqual([401]);
    expect(await statuses(job.port, { authorization: `Bearer ${TOKEN}`, host: 'job.example' })).toEqual([
      200,
    ]);
    for (const path of ['/', '/metrics', '/healthz', '/readyz']) {
      const { status, text } = await get(job.port, path);
      expect([status, text.includes(TOKEN)]).toEqual([200, false]);
    }
    const tap = (env) => geoweir(['tap', '--http', job.url], { env });
    expect(await tap({})).toMatchObject({ status: 1, stderr: expect.stringContaining('GEOWEIR_HTTP_TOKEN') });
    expect((await tap({ GEOWEIR_HTTP_TOKEN: TOKEN })).stdout).toMatch(/^busy\.top +step +\w/m);
    job.child.kill();
    expect((await job.done).stderr).not.toContain(TOKEN);
  });

  it.each(['0.0.0.0', '::', '192.0.2.7'])('on %s with no token, nobody', (address) => {
    expect(() => checkAccess({ host: 'localhost' }, undefined, address)).toThrow('need a token');
    expect(() => checkAccess({ authorization: `Bearer ${TOKEN}` }, TOKEN, address)).not.toThrow();
  });

  it('a short token is refused, and not repeated', async () => {
    const failure = await startVisits({ env: { GEOWEIR_HTTP_TOKEN: 'hunter2' } }).catch((error) => error);
    expect(failure.message).toContain('GEOWEIR_HTTP_TOKEN must be 16');
    expect(failure.message).not.toContain('hunter2');
  });
});

it('a tile URL gives the policy its host and nothing else', () => {
  expect(tileSource('https://{s}.tiles.example/{z}/{x}/{-y}{r}.png?key=1')).toBe('https://*.tiles.example');
  for (const url of [
    'https://a.example/{z}/{x}',
    'https://a;b/{z}/{x}/{y}',
    'https://a/{z}/{x}/{y}/{key}',
    '/{z}/{x}/{y}',
  ])
    expect(tileSource(url)).toBeUndefined();
});

it('a watcher that reads nothing holds up neither the job nor another watcher', async () => {
  const job = await startVisits();
  const stalled = connect(job.port, '127.0.0.1').pause();
  onTestFinished(() => void stalled.destroy());
  await once(stalled, 'connect');
  const ask = (path) => `GET ${path} HTTP/1.1\r\nHost: localhost\r\n\r\n`;
  // Twenty pages are more than the buffers of a socket hold.
  stalled.write(ask('/').repeat(20) + ask('/api/status'));
  job.send(visits(0, 5000));
  await expect.poll(() => counts(job.port), { timeout: 120_000 }).toEqual([5000]);
  job.child.stdin.end();
  expect((await job.done).summary).toMatchObject({ status: 'finished', read: 5001 });
});

it('a watcher that leaves with questions unanswered gives up its places', async () => {
  const job = await startVisits();
  const hasty = connect(job.port, '127.0.0.1')
    .on('error', () => {})
    .pause();
  onTestFinished(() => void hasty.destroy());
  const ask = (path) => `GET ${path} HTTP/1.1\r\nHost: localhost\r\n\r\n`;
  hasty.write(ask('/').repeat(20) + ask('/api/job').repeat(40));
  const answers = (status) =>
    expect.poll(async () => (await get(job.port, '/api/job')).status, { timeout: 120_000 }).toBe(status);
  await answers(503);
  hasty.destroy();
  await answers(200);
});

describe('geoweir tap', () => {
  async function tapping(job, ...args) {
    const tap = start(['tap', ...args, '--http', job.port]);
    await until(() => tap.seen.stderr.includes('Tapping') || tap.child.exitCode !== null);
    return tap;
  }

  it('prints the rows of a step, a pipeline and a source, up to a limit or the end of the job', async () => {
    const job = await startVisits();
    const [step, pipeline, source] = await Promise.all([
      tapping(job, 'busy.join', '-n', '2'),
      tapping(job, 'busy'),
      tapping(job, 'input', '--rate', '0.001'),
    ]);
    job.send(visits(2, 500));
    const joined = await step.done;
    expect(joined.status).toBe(0);
    expect(joined.stdout).not.toContain('\u2028');
    expect(jsonLines(joined.stdout).map((row) => row['place.name'])).toEqual([AWKWARD[2], AWKWARD[2]]);
    await until(() => pipeline.seen.stdout.includes('"visits":500') && source.seen.stdout);
    job.child.kill();
    expect(await pipeline.done).toMatchObject({
      status: 0,
      stderr: expect.stringContaining('The job has stopped'),
    });
    const sampled = await source.done;
    expect(jsonLines(sampled.stdout)).toMatchObject([{ at: '1970-01-01T00:00:00.000Z', lat: 50 }]);
    expect(sampled.stderr).toMatch(/Printed 1 of the [1-9]\d+ rows/);
  });

  it('names the nearest step, and says when no job answers', async () => {
    const job = await startVisits();
    const tap = () => geoweir(['tap', 'busy.jion', '--http', job.port]);
    expect(await tap()).toMatchObject({
      status: 2,
      stderr: expect.stringContaining('Did you mean `busy.join`?'),
    });
    job.child.kill();
    await job.done;
    expect(await tap()).toMatchObject({ status: 1, stderr: expect.stringContaining('No job answers') });
  });
});
