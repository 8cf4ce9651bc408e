// No Docker engine is needed: Compose checks its file, and the commands in it run on this machine.
import { execFileSync, spawnSync } from 'node:child_process';
import { cpSync, readFileSync, symlinkSync } from 'node:fs';
import { basename, join } from 'node:path';
import { describe, expect, it, onTestFinished } from 'vitest';
import { parse } from 'yaml';
import { folderWith, geoweir, root, start } from '../support/cli.js';
import { hasPostgis, startPostgis } from '../support/postgis.js';
import { hasJavaKafka, isAvailable, localKafka, whyNo } from './support/broker.js';
import { consumeJson, javaTool } from './support/clients.js';
import { Runner } from './support/job.js';

const hasTools = isAvailable(whyNo('docker-compose') ?? whyNo('promtool', 'prometheus'));

function services() {
  const env = { ...process.env, REPLAY_SPEED: '10000' };
  return parse(execFileSync('docker-compose', ['config'], { cwd: root, env, encoding: 'utf8' })).services;
}

describe('the image', () => {
  const stages = readFileSync(join(root, 'Dockerfile'), 'utf8')
    .replaceAll('\\\n', '')
    .split(/^FROM .*/m)
    .slice(1);

  /** Does a stage's COPY lines in a new folder. The packages are this checkout's. */
  function copied(stage, built) {
    const { path } = folderWith({});
    symlinkSync(join(root, 'node_modules'), join(path, 'node_modules'));
    for (const [, isBuilt, sources, to] of stage.matchAll(/^COPY (--from=\S+ )?(.*) (\S+)$/gm)) {
      for (const source of sources.replace('/app/', '').split(' ')) {
        if (source === 'node_modules') continue;
        const target = join(path, to, to.endsWith('/') ? basename(source) : '');
        cpSync(join(isBuilt ? built : root, source), target, { recursive: true });
      }
    }
    return path;
  }

  it('runs as a user other than root', () => {
    expect(stages.at(-1)).toMatch(/^USER [1-9]/m);
  });

  it('has all that it needs to build, and to run a query', () => {
    const built = copied(stages[0]);
    for (const [, script] of stages[0].matchAll(/ node (\S+)/g))
      execFileSync(process.execPath, [script], { cwd: built, stdio: 'pipe' });
    const words = ['bin/geoweir.js', 'sql', 'select count(*) as n from trips', '--format', 'csv'];
    const table = ['--table', 'trips=topologies/data/simulated-trips.csv'];
    const options = { cwd: copied(stages[1], built), encoding: 'utf8', stdio: 'pipe' };
    expect(execFileSync(process.execPath, [...words, ...table], options)).toBe('n\n100000\n');
  });
});

describe.skipIf(!hasTools)('the Compose stack', () => {
  it("has settings and rules that Prometheus's own tool accepts", () => {
    const { status, stdout } = spawnSync('promtool', ['check', 'config', 'deploy/prometheus.yml'], {
      cwd: root,
      encoding: 'utf8',
    });
    expect([status, stdout]).toEqual([0, expect.stringMatching(/SUCCESS: [1-9]\d* rules found/)]);
  });

  it.skipIf(!hasJavaKafka || !hasPostgis)(
    'fills PostGIS and a topic when its commands are run here',
    async () => {
      const { topics, feeder, geoweir: replica } = services();
      const { brokers } = await localKafka();
      const database = await startPostgis();
      onTestFinished(() => database.stop());
      const here = (text) =>
        text.replace(replica.environment.KAFKA_BROKERS, brokers).replace('0.0.0.0:9464', '0');

      execFileSync(process.execPath, ['scripts/simulate/example-trips.js'], { cwd: root });
      await javaTool(brokers, 'TopicCommand', topics.command);
      const env = { KAFKA_BROKERS: brokers, DATABASE_URL: database.url };
      expect(Object.keys(replica.environment).sort()).toEqual(Object.keys(env).sort());
      const runners = Array.from(
        { length: replica.deploy.replicas },
        () => new Runner(start(replica.command.map(here), { env })),
      );
      await runners[0].until('two share the work', () =>
        runners.every(({ partitions }) => partitions.length === 3),
      );
      expect(await geoweir(feeder.command.map(here))).toMatchObject({
        status: 0,
        summary: { written: 100_000 },
      });

      // Ten hours have forty windows, and the last stays open.
      const count = async () => (await database.query('select count(*)::int as n from hotspots')).rows[0].n;
      await runners[0].until(
        'the topic has each window',
        async () => (await consumeJson(brokers, 'hotspots').catch(() => [])).length >= 390,
      );
      await runners[0].until('the table has each window', async () => (await count()) >= 390);
      const features = await consumeJson(brokers, 'hotspots');
      const { rows } = await database.query('select name, pickups::int from hotspots');
      const linesOf = (all) => all.map(({ name, pickups }) => `${name} ${pickups}`).sort();
      expect(rows).toHaveLength(390);
      expect(linesOf(rows)).toEqual(linesOf(features.map(({ properties }) => properties)));
      for (const runner of runners)
        expect(await runner.stop()).toMatchObject({ status: 0, summary: { late: 0, rejected: 0 } });
    },
  );
});
