// Migrations and savepoints on a real broker, of a job with every kind of state and every sink.
import { copyFileSync, writeFileSync } from 'node:fs';
import { extname } from 'node:path';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { builtRelease, hasRelease, releases } from '../../scripts/release.js';
import { hasKafka, sharedBrokers } from '../kafka/support/broker.js';
import { createTopic, produce } from '../kafka/support/clients.js';
import { Runner } from '../kafka/support/job.js';
import { startReceiver } from '../stores/support/receiver.js';
import { folderWith, geoweir, start } from '../support/cli.js';
import { toJsonLines } from '../support/pipeline.js';
import { hasPostgis, startPostgis } from '../support/postgis.js';
import { everyState, files, outputOf, reports as allReports } from '../upgrade/every-state.js';

const LONG = 600_000;
const SOURCE_ROWS = ['geoweir_rows_in_total', { kind: 'source' }];
const reports = allReports.slice(0, 4000);
const RUN = ['run', 'job.yaml', '--threads', '1'];

describe.skipIf(!hasKafka || !hasPostgis)('on Kafka', () => {
  let postgis, brokers, undisturbed;
  beforeAll(async () => {
    [postgis, brokers] = await Promise.all([startPostgis(), sharedBrokers()]);
  }, LONG);
  afterAll(() => postgis?.stop());

  async function jobOf(input, onKafka = true) {
    const receiver = await startReceiver(() => (job.isDown ? [503] : undefined));
    const places = {
      webhookUrl: receiver.url,
      postgisUrl: postgis.url,
      brokers: onKafka ? brokers : undefined,
    };
    const topology = structuredClone(everyState({ input, ...places }));
    const folder = folderWith({ ...files, 'job.yaml': topology, 'reports.jsonl': toJsonLines(reports) });
    const job = {
      topology,
      folder,
      isDown: false,
      hasFailed: () => receiver.requests.some(({ status }) => status === 503),
      edit(change) {
        change(topology);
        writeFileSync(folder.at('job.yaml'), JSON.stringify(topology));
      },
      start: (checkout, args = [...RUN, '--http', '0']) =>
        new Runner(start(args, { cwd: folder.path, env: { GEOWEIR_LOG_LEVEL: 'debug' }, checkout })),
      async command(args, status = 0) {
        const result = await geoweir(args, { cwd: folder.path });
        expect(result.status, result.stderr).toBe(status);
        return result;
      },
      output: () => outputOf(topology, folder, receiver),
    };
    return job;
  }

  async function oneRun() {
    if (undisturbed) return undisturbed;
    const job = await jobOf({ file: 'reports.jsonl' }, false);
    await job.command(RUN);
    undisturbed = await job.output();
    for (const [sink, rows] of Object.entries(undisturbed)) expect(rows.length, sink).toBeGreaterThan(2);
    return undisturbed;
  }

  async function send(topic, from, to) {
    for (const partition of [0, 1]) {
      const some = reports.slice(from, to).filter(({ n }) => n % 2 === partition);
      await produce(brokers, topic, some, { partition });
    }
  }

  /** The earlier release, where the history has it. Its checkpoints say least about their state. */
  const release = () => (hasRelease(releases[0]) ? builtRelease(releases[0]) : undefined);

  it(
    'a killed job goes from 2 to 5 to 3 partitions, gains fields and a pipeline, and writes each row once',
    { timeout: LONG },
    async () => {
      const topic = await createTopic(brokers, 2);
      const job = await jobOf({ kafka: { topic } });
      await send(topic, 0, 1000);
      const old = job.start(release());
      await old.until('it has read', async () => (await old.metric(...SOURCE_ROWS)) === 1000);
      job.isDown = true;
      await send(topic, 1000, 2400);
      await old.until('rows wait for the webhook', job.hasFailed);
      await old.stop('SIGKILL');

      job.edit(({ name, kafka, pipelines, sinks }) => {
        kafka.partitions = 5;
        const { aggregate } = pipelines.windows.steps[1];
        aggregate.fields = { earliest: 'min(t)', ...aggregate.fields };
        pipelines.counts = {
          from: 'reports',
          steps: [{ aggregate: { fields: { n: 'count(*)' }, emit: 'final' } }],
          to: 'counts',
        };
        sinks.counts = { kafka: { topic: `${name}-counts`, partitions: 1 } };
      });
      expect((await job.command(RUN, 2)).stderr).toContain('`geoweir migrate`');
      const { stdout } = await job.command(['migrate', 'job.yaml', '--yes']);
      expect(stdout).toMatch(
        /step windows\.aggregate +repartitioned, from 2 to 5 partitions, with a loss:\n +`min\(t\)` counts from now in \d open window/,
      );
      expect(stdout).toMatch(/step counts\.aggregate +starts empty/);
      expect(stdout).toMatch(/sink windows +kept, with \d+ rows? still to publish/);

      job.isDown = false;
      const second = job.start();
      await second.ready();
      await send(topic, 2400, 3200);
      await second.until('it has read', async () => (await second.metric(...SOURCE_ROWS)) >= 800);
      expect((await job.command(['state', 'job.yaml'])).stdout).toMatch(/^leaders\.aggregate +20 +20 +\d/m);
      await second.stop();

      job.edit(({ kafka }) => (kafka.partitions = 3));
      const killed = job.start(undefined, ['migrate', 'job.yaml', '--yes']);
      await killed.says(/Writing the new state/);
      await killed.stop('SIGKILL');
      await job.command(['migrate', 'job.yaml', '--yes']);
      await send(topic, 3200, reports.length);
      await job.command([...RUN, '--until-end']);

      const { counts, ...output } = await job.output();
      const without = (line) => JSON.stringify({ ...JSON.parse(line), earliest: undefined });
      expect(output.windows.some((line) => JSON.parse(line).earliest)).toBe(true);
      expect({ ...output, windows: output.windows.map(without).sort() }).toEqual(await oneRun());
      expect(JSON.parse(counts[0]).n).toBeGreaterThanOrEqual(reports.length - 2400);
      // The topics of earlier generations have gone, and so has what the killed migration made.
      const asked = await job.command(['reset', 'job.yaml'], 2);
      expect(new Set(asked.stderr.match(/\.\w{12}-(?=checkpoints)/g)).size).toBe(1);
    },
  );

  it(
    'half the input from a file and the rest from a topic give the answer of one run',
    { timeout: LONG },
    async () => {
      const topic = await createTopic(brokers, 2);
      const job = await jobOf({ file: 'half.jsonl' });
      writeFileSync(job.folder.at('half.jsonl'), toJsonLines(reports.slice(0, 2000)));
      // From a topic, a file sink writes a folder of parts, and so cannot go on in the same file.
      const inFiles = Object.keys(job.topology.sinks).filter((id) => job.topology.sinks[id].file);
      await job.command([...RUN, '--savepoint', 'half']);

      job.edit(({ sources, sinks }) => {
        delete sources.reports.file;
        sources.reports.kafka = { topic };
        for (const id of inFiles) sinks[id].file = sinks[id].file.replace('out/', 'rest/');
      });
      await send(topic, 2000, reports.length);
      const { stdout } = await job.command(['migrate', 'job.yaml', '--from', 'half', '--yes']);
      expect(stdout).toMatch(/source reports +is new, as it is another input/);
      expect(stdout).not.toMatch(/loss|empty/);
      await job.command([...RUN, '--until-end']);
      for (const path of inFiles.map((id) => job.topology.sinks[id].file))
        copyFileSync(
          job.folder.at(path.replace('rest/', 'out/')),
          job.folder.at(`${path}/part-0${extname(path)}`),
        );
      expect(await job.output()).toEqual(await oneRun());
    },
  );
});
