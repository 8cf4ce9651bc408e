// Jobs that an earlier release started go on under this one, with no extra command.
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { builtRelease, hasRelease, releases } from '../../scripts/release.js';
import { hasKafka, sharedBrokers } from '../kafka/support/broker.js';
import { createTopic, produce } from '../kafka/support/clients.js';
import { Runner } from '../kafka/support/job.js';
import { startReceiver } from '../stores/support/receiver.js';
import { folderWith, geoweir, start } from '../support/cli.js';
import { toJsonLines } from '../support/pipeline.js';
import { hasPostgis, startPostgis } from '../support/postgis.js';
import { everyState, files, outputOf, reports } from './every-state.js';

const LONG = 600_000;
const SOURCE_ROWS = ['geoweir_rows_in_total', { kind: 'source' }];

describe.skipIf(!hasPostgis).each(releases)('after release %s', (commit) => {
  const skip = !hasRelease(commit);
  let postgis, release, undisturbed;
  beforeAll(async () => {
    if (!skip) [postgis, release] = [await startPostgis(), builtRelease(commit)];
  }, LONG);
  afterAll(() => postgis?.stop());

  /** `isDown` says whether the webhook fails a request, given those before it. */
  async function jobOf(input, { brokers, without, isDown = () => false } = {}) {
    const receiver = await startReceiver((_, before) => (isDown(before) ? [503] : undefined));
    const topology = everyState({
      input,
      brokers,
      without,
      webhookUrl: receiver.url,
      postgisUrl: postgis.url,
    });
    const folder = folderWith({ ...files, 'job.yaml': topology, 'reports.jsonl': toJsonLines(reports) });
    const run = ['run', 'job.yaml', '--threads', '1'];
    const env = { GEOWEIR_LOG_LEVEL: 'debug' };
    return {
      start: (checkout) => new Runner(start([...run, '--http', '0'], { cwd: folder.path, env, checkout })),
      hasFailed: () => receiver.requests.some(({ status }) => status === 503),
      async finish() {
        const { status, stderr } = await geoweir([...run, ...(brokers ? ['--until-end'] : [])], {
          cwd: folder.path,
        });
        expect(status, stderr).toBe(0);
        return outputOf(topology, folder, receiver);
      },
    };
  }

  async function expectUndisturbed(output, without) {
    undisturbed ??= await (await jobOf({ file: 'reports.jsonl' })).finish();
    for (const [sink, rows] of Object.entries(undisturbed).filter(([id]) => id !== without)) {
      expect(rows.length, sink).toBeGreaterThan(2);
      expect(output[sink], sink).toEqual(rows);
    }
  }

  async function topicOfReports() {
    const brokers = await sharedBrokers();
    const topic = await createTopic(brokers, 2);
    const third = Math.ceil(reports.length / 3);
    async function send(part) {
      const some = reports.slice(part * third, (part + 1) * third);
      for (const partition of [0, 1])
        await produce(
          brokers,
          topic,
          some.filter(({ n }) => n % 2 === partition),
          { partition },
        );
      return some.length;
    }
    return { brokers, input: { kafka: { topic } }, send };
  }

  it('a job that was killed with its state in a folder finishes', { skip, timeout: LONG }, async () => {
    let isDown = (before) => before.length > 0;
    const job = await jobOf({ file: 'reports.jsonl' }, { isDown: (before) => isDown(before) });
    const old = job.start(release);
    await old.until('rows wait for the webhook', job.hasFailed);
    expect(await old.metric(...SOURCE_ROWS)).toBeLessThan(reports.length);
    await old.stop('SIGKILL');
    isDown = () => false;
    await expectUndisturbed(await job.finish());
  });

  it('a job that was killed on Kafka finishes', { skip: skip || !hasKafka, timeout: LONG }, async () => {
    const { brokers, input, send } = await topicOfReports();
    let isDown = (before) => before.length > 0;
    const job = await jobOf(input, { brokers, isDown: (before) => isDown(before) });
    const first = await send(0);
    const old = job.start(release);
    await old.until('it has read', async () => (await old.metric(...SOURCE_ROWS)) === first);
    await send(1);
    await old.until('rows wait for the webhook', job.hasFailed);
    await old.stop('SIGKILL');
    isDown = () => false;
    await send(2);
    await expectUndisturbed(await job.finish());
  });

  it(
    'tasks pass both ways between it and this release',
    { skip: skip || !hasKafka, timeout: LONG },
    async () => {
      const { brokers, input, send } = await topicOfReports();
      // The earlier release cannot read what this one stores for a SQL join by key.
      const job = await jobOf(input, { brokers, without: 'by_key' });
      const old = job.start(release);
      await old.ready();
      const current = job.start();
      await current.until('it has a share', () => current.partitions.length === 1);
      await send(0);
      await current.until('it has written', () => current.metric('geoweir_rows_out_total', { kind: 'sink' }));
      expect((await current.stop()).status).toBe(0);
      await old.until('it has all tasks', () => old.partitions.length === 2);
      await send(1);
      await old.ready();
      expect((await old.stop()).status).toBe(0);
      await send(2);
      await expectUndisturbed(await job.finish(), 'by_key');
    },
  );
});
