import { readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { Fetcher } from '../../src/kafka/fetcher.js';
import { Outbox } from '../../src/kafka/outbox.js';
import { trimPartition } from '../../src/kafka/topics.js';
import { Transactor } from '../../src/kafka/transactor.js';
import { DirectoryLog } from '../../src/state/directory-log.js';
import { NewEntry, restoreEntry } from '../../src/state/entry.js';
import { RecordCache } from '../../src/state/record-cache.js';
import { Disk } from '../../src/state/spill/disk.js';
import { TopicLog } from '../../src/state/topic-log.js';
import { hasKafka, sharedBrokers, uniqueName } from '../kafka/support/broker.js';
import { createTopic, openCluster } from '../kafka/support/clients.js';
import { folderWith } from '../support/cli.js';
import { memoryLog } from '../support/run-topology.js';

/** An entry of this many items of 100 kB, each of which has its number. */
function entryOf(sequence, snapshot, items = 1) {
  const entries = () => Array.from({ length: items }, () => [sequence, Buffer.alloc(100_000, sequence)]);
  return new NewEntry(sequence, snapshot, new Map(), new Map([['store', { entries }]]));
}

/** Such as `3!20 4:1`, for a snapshot of 20 items and then a change of one. */
function described(entries) {
  const itemsIn = (entry) => {
    const items = [];
    restoreEntry(entry, new Map([['store', { restore: (item) => items.push(item) }]]));
    return items.filter(([number, bytes]) => number === entry.sequence && bytes[99_999] === number).length;
  };
  return entries.map((entry) => `${entry.sequence}${entry.snapshot ? '!' : ':'}${itemsIn(entry)}`).join(' ');
}

/** `read` must read the log as another process would. */
async function writeInSlices(log, read, items) {
  await log.append(entryOf(1, true));
  await log.append(entryOf(2, false));
  const abandoned = log.slicing.begin(entryOf(2, true, items));
  expect(await abandoned.advance()).toBe(false);
  await abandoned.abandon();
  await log.append(entryOf(3, false));
  const snapshot = log.slicing.begin(entryOf(3, true, items));
  expect(await snapshot.advance()).toBe(false);
  await log.append(entryOf(4, false));
  while (!(await snapshot.advance()));
  await log.append(entryOf(5, false));
  expect(described(await read())).toBe('1!1 2:1 3:1 4:1 5:1');
  await snapshot.commit();
  await log.append(entryOf(6, false));
  expect(described(await read())).toBe(`3!${items} 4:1 5:1 6:1`);
}

it('in a folder, a snapshot in slices counts only once it is committed, and keeps the checkpoints since it began', async () => {
  const { path } = folderWith({});
  const open = () => new DirectoryLog(path, memoryLog());
  await writeInSlices(open(), () => open().read(), 200);
  expect(readdirSync(path)).toEqual(['checkpoints.log']);
});

describe.skipIf(!hasKafka)('on Kafka', () => {
  async function partition() {
    const brokers = await sharedBrokers();
    const place = { topic: await createTopic(brokers), partition: 0 };
    const cluster = openCluster(brokers);
    const fetcher = new Fetcher(cluster);
    const transactor = await Transactor.fence(cluster, cluster.links, uniqueName('id'), 'unused');
    const seen = { trimAt: 0, fetchedFrom: [] };
    const watched = { open: (where, offset) => (seen.fetchedFrom.push(offset), fetcher.open(where, offset)) };
    const open = (folder) =>
      new TopicLog({
        place,
        output: { session: { cluster, fetcher: watched }, outbox: new Outbox() },
        transactor,
        offsets: () => [],
        onSnapshot: (offset) => (seen.trimAt = offset),
        cache: folder && new RecordCache(folder, new Disk(), memoryLog()),
      });
    return { open, seen, trim: () => trimPartition(cluster, place, seen.trimAt) };
  }

  it('so does one in several transactions, and a huge checkpoint is cut up too', async () => {
    const { open, seen, trim } = await partition();
    const log = open();
    await log.read();
    await writeInSlices(log, () => open().read(), 40);
    await trim();
    expect(seen.trimAt).toBeGreaterThan(0);
    expect(described(await open().read())).toBe('3!40 4:1 5:1 6:1');
    await log.append(entryOf(7, true, 180));
    await trim();
    expect(described(await open().read())).toBe('7!180');
  });

  it('a restore on the same disk fetches only what it lacks, and all if that copy is damaged or gone', async () => {
    const { open, seen, trim } = await partition();
    const { path } = folderWith({});
    const here = open(path);
    await here.read();
    await here.append(entryOf(1, true, 15));
    await here.append(entryOf(2, true, 30));
    await trim();
    const elsewhere = open();
    await elsewhere.read();
    await elsewhere.append(entryOf(3, false));
    const firstFetched = async () => {
      seen.fetchedFrom = [];
      expect(described(await open(path).read())).toBe('2!30 3:1');
      return Math.min(...seen.fetchedFrom);
    };
    // The snapshot takes four records.
    expect(await firstFetched()).toBe(seen.trimAt + 4);
    for (const name of readdirSync(path))
      writeFileSync(join(path, name), readFileSync(join(path, name)).fill(9, 5000, 5010));
    expect(await firstFetched()).toBe(seen.trimAt);
    rmSync(path, { recursive: true });
    expect(await firstFetched()).toBe(seen.trimAt);
  });
});
