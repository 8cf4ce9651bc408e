import { once } from 'node:events';
import { readdirSync } from 'node:fs';
import { createServer } from 'node:http';
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { freePorts } from '../../scripts/kafka/local-kafka.js';
import { folderWith, geoweir } from '../support/cli.js';
import { hasPostgis, startPostgis } from '../support/postgis.js';

const POINTS = { file: 'in.csv', fields: { geom: 'st_point(x, y)' } };

/** The first source goes to every sink. */
function jobWith(sources, sinks, steps = []) {
  const pipelines = { all: { from: Object.keys(sources)[0], steps, to: Object.keys(sinks) } };
  const folder = folderWith({
    'app.yaml': { version: 1, name: 'app', sources, sinks, pipelines },
    'in.csv': 'x,y\n1,2\n',
  });
  const command = (name, ...flags) => geoweir([name, 'app.yaml', ...flags], { cwd: folder.path });
  async function check(...flags) {
    const result = await command('check', '--connect', ...flags);
    return { ...result, errors: [...result.stdout.matchAll(/^error +(.*)/gm)].map(([, text]) => text) };
  }
  return { folder, command, check };
}
const like = (...patterns) => patterns.map((pattern) => expect.stringMatching(pattern));

async function startServer() {
  const methods = [];
  const server = createServer((request, response) => {
    methods.push(request.method);
    response.writeHead(Number(request.url.split('/')[1])).end();
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  onTestFinished(() => server.close());
  return { methods, answering: (status) => `http://127.0.0.1:${server.address().port}/${status}/` };
}

describe('check --connect', () => {
  it('passes a webhook that takes only POST, and writes nothing', async () => {
    const { answering, methods } = await startServer();
    const job = jobWith(
      { rows: POINTS },
      { hook: { webhook: { url: answering(405) } }, copy: { file: 'out/copy.csv' } },
    );
    expect(await job.check()).toMatchObject({
      status: 0,
      stdout: 'ok      source rows\nok      sink hook\nok      sink copy\nok      state\napp.yaml: ok\n',
    });
    expect(methods).toEqual(['HEAD']);
    expect(readdirSync(job.folder.path)).toEqual(['app.yaml', 'in.csv']);
  });

  it('does not wait for the first file of a source that follows', async () => {
    const job = jobWith({ rows: { file: '*.jsonl', follow: true } }, { out: { stdout: {} } });
    expect(await job.check()).toMatchObject({ status: 0 });
  });

  it('lists every input and sink that fails, and waits for none', async () => {
    const { answering } = await startServer();
    const away = `127.0.0.1:${(await freePorts(1))[0]}`;
    const job = jobWith(
      {
        rows: { file: 'gone.csv' },
        features: { ogcapi: { url: answering(503), collection: 'stops' } },
        types: { wfs: { url: answering(401), type: 'zones' } },
        database: { postgis: { url: `postgres://app:hunter2@${away}/gis`, table: 'trips' } },
      },
      {
        locked: { webhook: { url: answering(401) } },
        away: { webhook: { url: `http://${away}/hunter2` } },
        copy: { file: 'in.csv/copy.csv' },
      },
    );
    const { status, errors, stdout, stderr } = await job.check('--state-dir', 'in.csv');
    expect(errors, stderr).toEqual(
      like(
        /^source rows: .*gone.csv/,
        /^source features: .*HTTP 503/,
        /^source types: .*HTTP 401/,
        /^source database: .*ECONNREFUSED/,
        /^sink copy: app.yaml:\d+:\d+: Cannot write/,
        /^sink locked: .*HTTP 401. Check the credentials/,
        /^sink away: .*ECONNREFUSED/,
        /^state: .*--state-dir/,
      ),
    );
    expect([status, stdout]).toEqual([1, expect.stringMatching(/app.yaml: 8 errors\n$/)]);
    expect(stdout + stderr).not.toContain('hunter2');
  });
});

describe.skipIf(!hasPostgis)('check --connect on PostGIS', () => {
  let server;
  beforeAll(async () => (server = await startPostgis()));
  afterAll(() => server?.stop());

  it('lists missing privileges and misfits, and the statements that it gives are enough', async () => {
    await server.query(`
      create user writer; create schema fresh; grant usage on schema fresh to writer;
      revoke temporary on database postgres from public;
      create table counts (x bigint primary key, n bigint);
      create table narrow (x bigint primary key); grant all on narrow to writer`);
    const url = server.url.replace('postgres@', 'writer@');
    const sinks = Object.fromEntries(
      ['counts', 'fresh.counts', 'narrow', 'absent.counts'].map((table, index) => [
        `s${index}`,
        { postgis: { url, table } },
      ]),
    );
    const steps = [{ aggregate: { by: { x: 'x' }, fields: { n: 'count(*)' } } }];
    const { errors } = await jobWith({ rows: POINTS }, sinks, steps).check();
    expect(errors.filter((line) => !/TEMPORARY|make geoweir_commits/.test(line))).toEqual(
      like(
        /^sink s0: .*lacks INSERT, SELECT, UPDATE/,
        /^sink s1: .*lacks CREATE on SCHEMA "fresh", to make fresh.counts and geoweir_commits/,
        /^sink s2: .*it has no column `n`/,
        /^sink s3: .*there is no schema/,
      ),
    );
    expect((await server.query("select from pg_tables where tablename = 'geoweir_commits'")).rowCount).toBe(
      0,
    );

    for (const line of errors) await server.query(/Run `(.+)` there/.exec(line)?.[1] ?? 'select');
    const job = jobWith({ rows: POINTS }, { s0: sinks.s0, s1: sinks.s1 }, steps);
    expect(await job.check()).toMatchObject({ status: 0, errors: [] });
    expect(await job.command('run')).toMatchObject({ status: 0 });
    expect(await job.check()).toMatchObject({ status: 0, errors: [] });
  });

  it('finds a database with no PostGIS, and a column that a table lacks', async () => {
    await server.query('create database plain');
    await server.query('create table trips (id int)');
    const sink = { postgis: { url: server.url.replace(/postgres$/, 'plain'), table: 'points' } };
    expect((await jobWith({ rows: POINTS }, { out: sink }).check()).errors).toEqual(
      like(/CREATE EXTENSION postgis/),
    );
    const job = jobWith(
      { trips: { postgis: { url: server.url, table: 'trips' } } },
      { out: { stdout: {} } },
      [{ where: 'idd > 1' }],
    );
    expect(await job.check()).toMatchObject({
      status: 2,
      stderr: expect.stringContaining('Did you mean `id`'),
    });
  });
});
