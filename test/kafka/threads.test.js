import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { start } from '../support/cli.js';
import { hasKafka, sharedBrokers, uniqueName } from './support/broker.js';
import { consumeJson, createTopic, produce } from './support/clients.js';
import { countLines, countsByMinute, events, expectedCounts, jobOn } from './support/job.js';

describe.skipIf(!hasKafka)('a process with two threads', () => {
  it('shares a table and the partitions, adds up its metrics, and fails cleanly when its worker dies', async () => {
    const brokers = await sharedBrokers();
    const [topic, out] = [await createTopic(brokers, 2), uniqueName('out')];
    const topology = countsByMinute(topic, out, { time: { maxDelay: '1 h' } });
    topology.sources.events.fields = { geom: 'st_point(1, 1)' };
    topology.pipelines.counts.steps.unshift({ join: { table: 'places', within: '1 m' } });
    const tables = { places: { file: 'places.csv' } };
    const job = Object.assign(
      jobOn(brokers, { ...topology, tables }, { 'places.csv': 'geom\nPOINT (1 1)\n' }),
      { threads: 2 },
    );
    const records = events(600);
    await produce(brokers, topic, records.slice(0, 200), { partition: 0 });
    await produce(brokers, topic, records.slice(200), { partition: 1 });

    const runner = job.start();
    await runner.says(/Worker \d+: This consumer has partitions \d\./);
    await runner.ready();
    const joined = () => runner.metric('geoweir_rows_out_total', { name: 'counts.join' });
    await runner.until('both threads have joined their rows', async () => (await joined()) >= 600);
    expect(await runner.metric('geoweir_tasks', { phase: 'running' })).toBe(4);
    expect((await runner.get('/metrics')).text).toContain('process_start_time_seconds');
    expect(await runner.stop()).toMatchObject({ status: 0, summary: { read: 600 } });

    const nodeArgs = ['--import', join(import.meta.dirname, '../support/await-workers.js')];
    const options = { cwd: job.folder.path, nodeArgs, env: { END_WORKER_AT: '2' } };
    const { done } = start(['run', 'job.yaml', '--threads', '2'], options);
    expect(await done).toMatchObject({ status: 1, stderr: expect.stringContaining('A worker thread died') });

    await job.finish();
    expect(countLines(await consumeJson(brokers, out))).toEqual(expectedCounts(records));
  });
});
