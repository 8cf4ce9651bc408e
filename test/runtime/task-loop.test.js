// What the task loop promises to a source, shown with one that a test controls.
import { expect, it, vi } from 'vitest';
import { Batch } from '../../src/model/batch.js';
import { runLocal } from '../../src/runtime/local/run-local.js';
import { createServices } from '../../src/runtime/services.js';
import { folderWith } from '../support/cli.js';
import { onePipeline } from '../support/pipeline.js';
import { memoryCheckpoints, memoryLog, plan } from '../support/run-topology.js';

/** A broker that holds the numbers below `count`, and sends no more while `limit` are unacknowledged. */
function broker(count, limit) {
  const seen = { sent: 0, acknowledged: 0, closes: 0 };
  let resume;
  const partition = {
    name: 'broker',
    async *read(_, cursor = 0) {
      for (seen.sent = seen.acknowledged = cursor; ;) {
        while (seen.sent === count || partition.isDue()) await new Promise((resolve) => (resume = resolve));
        const line = seen.sent++;
        yield { batch: Batch.ofRows([[line]]), bad: [], origin: () => ({ line }), cursor: seen.sent };
      }
    },
    isDue: () => seen.sent - seen.acknowledged >= limit,
    committed(cursor) {
      seen.acknowledged = cursor;
      resume?.();
    },
    close: () => void seen.closes++,
  };
  return { seen, partition };
}

/** Starts a job that copies a partition to `rows`. Its interval is too long to bring any checkpoint about. */
async function start(partition, checkpoints, ready = () => undefined) {
  const topology = onePipeline([], {}, { checkpoint: { every: '1 h' } });
  const planned = await plan(topology, folderWith({ 'in.jsonl': '{"n":1}\n' }).path);
  const rows = [];
  const write = (batch) => rows.push(...batch.rows().flat());
  const writer = { write, ready: () => ready(rows), prepare: async () => null, close: async () => {} };
  planned.sinks[0].sink = { description: 'memory', rerun: 'adds', open: async () => writer };
  planned.sources[0].connector = { ...planned.sources[0].connector, partitions: [partition] };
  const stopping = new AbortController();
  const services = createServices(planned, memoryLog());
  const ended = runLocal(planned, { services, checkpoints, signal: stopping.signal });
  return { rows, ended, stop: () => (stopping.abort(), ended) };
}

it('checkpoints when a source asks, tells it of each commit, and closes it after the last', async () => {
  const { seen, partition } = broker(10, 4);
  const job = await start(partition, memoryCheckpoints());
  await vi.waitFor(() => expect(job.rows).toEqual([...Array(10).keys()]), 10_000);
  expect(seen).toEqual({ sent: 10, acknowledged: 8, closes: 0 });
  expect(await job.stop()).toMatchObject({ status: 'stopped' });
  expect(seen).toEqual({ sent: 10, acknowledged: 10, closes: 1 });
});

it('acknowledges nothing that a failed checkpoint held, and resumes from the one before', async () => {
  const { seen, partition } = broker(10, 4);
  const checkpoints = memoryCheckpoints();
  const append = (entry) => (seen.sent > 4 ? Promise.reject(new Error('full')) : checkpoints.append(entry));
  await expect((await start(partition, { ...checkpoints, append })).ended).rejects.toThrow('full');
  expect(seen).toEqual({ sent: 8, acknowledged: 4, closes: 1 });

  const job = await start(broker(10, 4).partition, checkpoints);
  await vi.waitFor(() => expect(job.rows).toEqual([4, 5, 6, 7, 8, 9]), 10_000);
  await job.stop();
});

it('reads no further while a sink has no room', async () => {
  const { seen, partition } = broker(10, Infinity);
  let makeRoom;
  const room = new Promise((resolve) => (makeRoom = resolve));
  const job = await start(partition, memoryCheckpoints(), (rows) => (rows.length >= 3 ? room : undefined));
  await vi.waitFor(() => expect(job.rows.length).toBeGreaterThanOrEqual(3), 10_000);
  expect(seen.sent).toBe(3);
  makeRoom();
  await vi.waitFor(() => expect(job.rows).toHaveLength(10), 10_000);
  await job.stop();
});
