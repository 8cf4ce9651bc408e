// Migrations on a real broker that change where a job reads, and runs that come between.
import { appendFileSync, statSync } from 'node:fs';
import { beforeAll, describe, expect, it } from 'vitest';
import { builtRelease, hasRelease, releases } from '../../scripts/release.js';
import { hasKafka, sharedBrokers, uniqueName } from '../kafka/support/broker.js';
import { consumeJson, createTopic, produce } from '../kafka/support/clients.js';
import { countLines, countsByMinute, events, expectedCounts, jobOn, Runner } from '../kafka/support/job.js';
import { startReceiver } from '../stores/support/receiver.js';
import { jsonLines, start } from '../support/cli.js';
import { toJsonLines } from '../support/pipeline.js';

const records = events(300);

describe.skipIf(!hasKafka)('on Kafka', { timeout: 600_000 }, () => {
  let brokers;
  beforeAll(async () => void (brokers = await sharedBrokers()), 600_000);

  const begin = ({ folder }, [command, ...flags], checkout) =>
    new Runner(start([command, 'job.yaml', ...flags], { cwd: folder.path, checkout }));
  const RUN = ['run', '--threads', '1', '--http', '0'];
  const hasRead = (runner, count) =>
    runner.until(
      'it has read',
      async () => (await runner.metric('geoweir_rows_in_total', { kind: 'source' })) === count,
    );
  async function succeeds(job, command, ...flags) {
    const { status, stdout, stderr } = await job.command(command, flags);
    expect(status, stderr).toBe(0);
    return stdout;
  }

  it.skipIf(!hasRelease(releases[0]))(
    'a run that does not fit the state of the first release sends nothing on before it is refused',
    async () => {
      const [topic, out] = [await createTopic(brokers, 1), uniqueName('counts')];
      const settings = countsByMinute(topic, out);
      const { aggregate } = settings.pipelines.counts.steps[0];
      aggregate.fields = { least: 'min(id)', most: 'max(id)' };
      const job = jobOn(brokers, settings);
      await produce(brokers, topic, records.slice(0, 30), { partition: 0 });
      const old = begin(job, RUN, builtRelease(releases[0]));
      await hasRead(old, 30);
      await old.ready();
      expect((await old.stop()).status).toBe(0);

      await produce(brokers, topic, records.slice(30, 60), { partition: 0 });
      aggregate.fields = { most: 'max(id)', least: 'min(id)' };
      job.edit(settings);
      const refused = await job.command('run', ['--threads', '1']);
      expect(refused.stderr).toContain('no longer fits');
      expect(refused.stderr).not.toMatch(/is (restoring|running)/);
      await succeeds(job, 'migrate', '--yes');
      await job.finish();
      const rows = (await consumeJson(brokers, out)).map(({ zone, least, most }) =>
        [zone, least, most].join(),
      );
      expect(rows.sort()).toEqual(['a,0,57', 'b,1,58', 'c,2,59']);
    },
  );

  it.skipIf(!hasRelease(releases[0]))(
    'a file job of the first release is killed and saved, and goes on from a topic',
    async () => {
      const many = events(30_000, { stepMs: 100 });
      let isDown = true;
      const receiver = await startReceiver(() => (isDown ? [503] : undefined));
      const topic = await createTopic(brokers, 1);
      const settings = { ...countsByMinute(topic), checkpoint: { every: '1 ms' } };
      const { kafka, ...source } = settings.sources.events;
      settings.pipelines.counts.to = ['out', 'copy'];
      const sinks = (file) => ({
        out: { webhook: { url: `${receiver.url}/rows`, format: 'jsonl' } },
        copy: { file },
      });
      const job = jobOn(brokers, settings, { 'all.jsonl': toJsonLines(many) });
      job.edit({
        ...settings,
        sources: { events: { ...source, file: 'all.jsonl' } },
        sinks: sinks('first.jsonl'),
      });
      const old = begin(job, RUN, builtRelease(releases[0]));
      await old.until('rows wait for the webhook', () => receiver.requests.length > 0);
      await old.stop('SIGKILL');
      // As a crash leaves it between two checkpoints.
      const { size } = statSync(job.folder.at('first.jsonl'));
      appendFileSync(job.folder.at('first.jsonl'), '{"window_start":');
      await succeeds(job, 'savepoint', 'saved');

      job.edit({ ...settings, sources: { events: { ...source, kafka } }, sinks: sinks('rest.jsonl') });
      const report = await succeeds(job, 'migrate', '--from', 'saved', '--yes');
      expect(report).toContain(`after the first ${size.toLocaleString('en-US')} bytes of first.jsonl`);
      const read = Number(
        /it had read ([\d,]+) records/.exec(report)?.[1].replaceAll(',', '') ?? many.length,
      );
      const all = many.slice(0, read + 1000);
      await produce(brokers, topic, all.slice(read), { partition: 0 });
      isDown = false;
      await job.finish();
      expect(countLines(jsonLines(receiver.bodies('/rows').join('')))).toEqual(expectedCounts(all));
    },
  );

  it('a job in a folder gains a topic beside its file, and a run cancels its next migration', async () => {
    const [topic, out, totals] = [await createTopic(brokers, 1), uniqueName('counts'), uniqueName('totals')];
    const settings = countsByMinute(topic, out);
    const [{ kafka, ...source }, { counts }] = [settings.sources.events, settings.pipelines];
    const job = jobOn(brokers, settings, { 'past.jsonl': toJsonLines(records.slice(0, 100)) });
    const past = {
      sources: { past: { ...source, file: 'past.jsonl' } },
      pipelines: {
        before: { ...counts, from: 'past', to: 'before' },
        total: { from: 'past', steps: [{ sql: 'select count(*) as n from input' }], to: 'total' },
      },
    };
    job.edit({ ...past, sinks: { before: { file: 'before.jsonl' }, total: { file: 'total.jsonl' } } });
    await succeeds(job, 'run', '--savepoint', 'unused');

    const both = {
      ...settings,
      sources: { ...past.sources, events: { ...source, kafka } },
      pipelines: { ...past.pipelines, counts },
      sinks: {
        ...settings.sinks,
        before: { kafka: { topic: `${out}-before` } },
        total: { kafka: { topic: totals } },
      },
    };
    job.edit(both);
    expect(await succeeds(job, 'migrate', '--yes')).toMatch(/in \.geoweir[^]*source past +kept\n/);
    const asking = begin(job, ['migrate']);
    await asking.says(/Apply this/);
    await produce(brokers, topic, records.slice(0, 150), { partition: 0 });
    const runner = job.start();
    await hasRead(runner, 150);
    await runner.ready();
    await runner.until('the file has ended', async () => (await consumeJson(brokers, totals)).length > 0);
    expect((await runner.stop()).status).toBe(0);
    asking.child.stdin.end('y\n');
    expect((await asking.done).stderr).toContain('so nothing was changed');

    job.edit({ ...both, kafka: { partitions: 2 } });
    expect(await succeeds(job, 'migrate', '--yes')).not.toMatch(/loss|empty|new/);
    await produce(brokers, topic, records.slice(150), { partition: 0 });
    const [{ summary }] = await job.finish();
    expect(summary).toMatchObject({ read: 400, late: 0, rejected: 0 });
    expect(countLines(await consumeJson(brokers, out))).toEqual(expectedCounts(records));
    const before = [
      ...jsonLines(job.folder.read('before.jsonl')),
      ...(await consumeJson(brokers, `${out}-before`)),
    ];
    expect(countLines(before)).toEqual(expectedCounts(records.slice(0, 100)));
    expect(await consumeJson(brokers, totals)).toEqual([{ n: 100 }]);
  });
});
