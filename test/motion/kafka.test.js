import { describe, expect, it } from 'vitest';
import { deleteTopic } from '../../src/kafka/topics.js';
import { acceptanceJob, expectAnswer } from '../kafka/support/acceptance.js';
import { hasKafka, sharedBrokers, uniqueName } from '../kafka/support/broker.js';
import { consume, consumeJson, createTopic, openCluster, produce } from '../kafka/support/clients.js';
import { jobOn } from '../kafka/support/job.js';
import { hasShared } from '../support/shared.js';

describe.skipIf(!hasKafka || !hasShared)('through Kafka, with three processes and a SIGKILL', () => {
  it.each([
    ['motion-encounters', 'main.join'],
    ['motion-geofence', 'main.geofence'],
    ['motion-nearest', 'main.aggregate'],
  ])('%s gives its answer', async (name, step) => {
    const job = await acceptanceJob(await sharedBrokers(), name, 6, (settings) => ({
      ...settings,
      kafka: { sessionTimeout: '6 s' },
      checkpoint: { every: '200 ms' },
    }));
    // With no --until-end the answer cannot be written yet, so the kill is sure to hit a process that holds state.
    const runners = [job.start(), job.start(), job.start()];
    const [victim, ...others] = runners;
    await victim.until('each process has partitions', () =>
      runners.every(({ partitions }) => partitions.length === 2),
    );
    await victim.until(
      'it holds state',
      async () => (await victim.metric('geoweir_state_entries', { name: step })) > 0,
    );
    expect(await victim.stop('SIGKILL')).toMatchObject({ signal: 'SIGKILL' });
    await others[0].until('the others have taken over', () =>
      others.every(({ partitions }) => partitions.length === 3),
    );
    for (const { status } of await Promise.all(others.map((runner) => runner.stop()))) expect(status).toBe(0);
    expect(await job.results()).toEqual([]);
    await job.finish(3);
    expectAnswer(name, await job.results());
  });
});

describe.skipIf(!hasKafka)('a table in a compacted topic', () => {
  it('is read to its end before the stream starts, and then follows upserts, tombstones and a new topic', async () => {
    const brokers = await sharedBrokers();
    const places = await createTopic(brokers, 2, { 'cleanup.policy': 'compact' });
    const trips = await createTopic(brokers, 1);
    const [out, dead] = [uniqueName('out'), uniqueName('dead')];
    const place = (key, x, open = true) => `${key}|${JSON.stringify({ geom: `POINT (${x} 0)`, open })}`;
    const write = (...records) => produce(brokers, places, records, { flags: ['-K', '|', '-Z'] });
    const crowd = Array.from({ length: 10_000 }, (_, i) => place(`far${i % 6000}`, 50));
    await write(
      place('moved', 9),
      place('gone', 0),
      place('shut', 0),
      ...crowd,
      place('moved', 0),
      'gone|',
      place('shut', 0, false),
    );
    await produce(brokers, trips, [{ id: 0, geom: 'POINT (0 0)' }]);

    const job = jobOn(brokers, {
      sources: { trips: { kafka: { topic: trips }, schema: { id: 'int', geom: 'point' } } },
      tables: {
        places: {
          kafka: { topic: places, metadata: { key: 'name' } },
          schema: { geom: 'point', open: 'boolean' },
          where: 'open',
          refresh: '50 ms',
        },
      },
      pipelines: {
        main: {
          from: 'trips',
          steps: [
            { join: { table: 'places', within: '1 m', type: 'left' } },
            { select: ['id', 'places.name'] },
          ],
          to: 'out',
        },
      },
      sinks: { out: { kafka: { topic: out } } },
      deadLetters: { kafka: { topic: dead } },
      checkpoint: { every: '100 ms' },
    });
    const runner = job.start();
    await runner.ready();
    const namesFor = (id) =>
      runner.until(`trip ${id} is joined`, async () => {
        const rows = (await consumeJson(brokers, out).catch(() => [])).filter((row) => row.id === id);
        return rows.length > 0 && rows.map(({ name }) => name).join();
      });
    expect(await namesFor(0)).toBe('moved');

    await write(place('b', 0), place('a', 0), 'moved|', 'far0|not json');
    let id = 0;
    await runner.until('a trip meets the new version', async () => {
      await produce(brokers, trips, [{ id: ++id, geom: 'POINT (0 0)' }]);
      return (await namesFor(id)) === 'a,b' && (await consume(brokers, dead)).length > 0;
    });
    expect(await consume(brokers, dead)).toEqual(['not json']);

    await deleteTopic(openCluster(brokers), places);
    await createTopic(brokers, 2, { 'cleanup.policy': 'compact' }, places);
    await write(place('anew', 0));
    await runner.until('a trip meets the new topic', async () => {
      await produce(brokers, trips, [{ id: ++id, geom: 'POINT (0 0)' }]);
      return (await namesFor(id)) === 'anew';
    });
    expect(runner.seen.stderr).toMatch(/Table `places` keeps the rows[^]*can be read again/);
    const { status, summary } = await runner.stop();
    expect(status).toBe(0);
    expect(summary.components.find(({ kind }) => kind === 'table')).toMatchObject({
      in: 10_011,
      rejected: 1,
    });
  });

  it('serves a job on files, which ends by itself', async () => {
    const brokers = await sharedBrokers();
    const places = await createTopic(brokers, 3, { 'cleanup.policy': 'compact' });
    await produce(brokers, places, ['pier|{"geom":"POINT (1 1)"}'], { flags: ['-K', '|'] });
    const settings = (topic) => ({
      sources: { trips: { file: 'trips.csv' } },
      tables: { places: { kafka: { topic, metadata: { key: 'name' } }, schema: { geom: 'point' } } },
      pipelines: {
        main: {
          from: 'trips',
          steps: [{ join: { table: 'places', within: '1 m' } }, { select: ['places.name'] }],
          to: 'out',
        },
      },
      sinks: { out: { stdout: { format: 'jsonl' } } },
    });
    const job = jobOn(brokers, settings(places), { 'trips.csv': 'id,geom\n1,POINT (1 1)\n' });
    expect(await job.command('run')).toMatchObject({ status: 0, stdout: '{"name":"pier"}\n' });
    job.edit(settings(`${places}x`));
    expect(await job.command('run')).toMatchObject({
      status: 1,
      stderr: expect.stringContaining('Kafka has no topic'),
    });
  });
});
