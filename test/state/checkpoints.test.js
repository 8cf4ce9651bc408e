import fc from 'fast-check';
import { readdirSync, readFileSync, statSync } from 'node:fs';
import { crc32 } from 'node:zlib';
import { describe, expect, it } from 'vitest';
import { parseWkt } from '../../src/geo/wkt.js';
import { lockDirectory } from '../../src/state/directory-lock.js';
import { DirectoryLog } from '../../src/state/directory-log.js';
import { CHUNK_BYTES, NewEntry } from '../../src/state/entry.js';
import { identityOf, partitionOf } from '../../src/state/identity.js';
import { ValueReader, ValueWriter } from '../../src/state/value-codec.js';
import { folderWith } from '../support/cli.js';
import { memoryLog } from '../support/run-topology.js';
import { inChunksOf, restore, save } from './saving.js';

const anyText = fc.array(fc.integer({ min: 0, max: 0xffff })).map((units) => String.fromCharCode(...units));
const geometries = [
  'POINT (1 2)',
  'POINT Z (1 2 0)',
  'POINT EMPTY',
  'GEOMETRYCOLLECTION (POINT (1 2), LINESTRING (0 0, 1 1))',
];
const { value } = fc.letrec((tie) => ({
  value: fc.oneof(
    { maxDepth: 3 },
    fc.constantFrom(
      null,
      true,
      false,
      2n ** 63n - 1n,
      -(2n ** 63n),
      -(2 ** 31),
      2 ** 31,
      ...geometries.map((text) => parseWkt(text)),
    ),
    fc.integer(),
    fc.double(),
    fc.string({ maxLength: 200, size: 'max' }),
    anyText,
    fc.uint8Array(),
    fc.array(tie('value'), { maxLength: 4 }),
    fc.array(fc.tuple(anyText, tie('value')), { maxLength: 4 }).map((entries) => new Map(entries)),
  ),
}));

/** A store that is just its entries. */
const listStore = (all = []) => ({
  all,
  entries: () => all,
  restore: (entry) => all.push(entry),
  markSaved() {},
});

describe('stored values', () => {
  it('come back exactly', () => {
    fc.assert(
      fc.property(fc.array(value), (values) => {
        const writer = new ValueWriter();
        for (const each of values) writer.write(each);
        const reader = new ValueReader(writer.bytes());
        expect(values.map(() => reader.read())).toStrictEqual(values);
        expect(reader.done).toBe(true);
      }),
      { numRuns: 300 },
    );
  });

  it('are restored wherever the chunks of a log cut them', () => {
    fc.assert(
      fc.property(
        fc.array(fc.array(value, { maxLength: 3 })),
        fc.integer({ min: 1, max: 300 }),
        (entries, size) => {
          const entry = inChunksOf(size, save(listStore(entries), true));
          expect(restore(listStore(), [entry]).all).toStrictEqual(entries);
        },
      ),
    );
  });

  it('have keys that spread evenly over partitions', () => {
    const sizes = Array(6).fill(0);
    for (const id of [0, 1, 9, 10, 101, 999_999, 1e9, 2 ** 31 - 1, 2 ** 31, -5, 1.5])
      expect(partitionOf(id, 9973)).toBe(partitionOf(String(id), 9973));
    for (let id = 0; id < 60_000; id += 6) sizes[partitionOf(identityOf(id), 6)]++;
    expect(Math.max(...sizes) / Math.min(...sizes)).toBeLessThan(1.2);
  });
});

describe('a checkpoint log in a directory', () => {
  const numbered = (sequence) => new NewEntry(sequence, sequence === 1, new Map([['n', sequence]]));
  async function threeEntries() {
    const folder = folderWith();
    const log = memoryLog();
    const checkpoints = new DirectoryLog(folder.path, log);
    const entries = [1, 2, 3].map(numbered);
    for (const entry of entries) await checkpoints.append(entry);
    return { folder, log, checkpoints, entries, bytes: readFileSync(folder.at('checkpoints.log')) };
  }
  const sequences = async (checkpoints) => (await checkpoints.read()).map(({ sequence }) => sequence);

  it('gives only whole entries wherever it is cut, and goes on from them', async () => {
    const { folder, log, checkpoints, entries, bytes } = await threeEntries();
    const size = entries[0].length;
    for (let length = 0; length < bytes.length; length++) {
      folder.write('checkpoints.log', bytes.subarray(0, length));
      const whole = Math.floor(length / size);
      if (whole === 0) await expect(checkpoints.read()).rejects.toMatchObject({ code: 'STATE_DAMAGED' });
      else expect(await sequences(checkpoints)).toEqual([1, 2].slice(0, whole));
    }
    expect(log.lines).toHaveLength(2 * (size - 1));
    await checkpoints.append(numbered(3));
    expect(await sequences(checkpoints)).toEqual([1, 2, 3]);
  });

  it('is refused whichever byte is changed', async () => {
    const { folder, checkpoints, bytes } = await threeEntries();
    for (let at = 0; at < bytes.length; at++) {
      folder.write('checkpoints.log', bytes.with(at, bytes[at] ^ 0x10));
      await expect(checkpoints.read()).rejects.toMatchObject({ code: 'STATE_DAMAGED' });
    }
  });

  it('is refused when an entry is missing', async () => {
    const { folder, checkpoints } = await threeEntries();
    folder.write('checkpoints.log', Buffer.concat([1, 3].flatMap((n) => numbered(n).chunks())));
    await expect(checkpoints.read()).rejects.toThrow('the entry before number 3 is missing');
  });

  it('passes over the zeros that a power cut can leave', async () => {
    const { folder, checkpoints, bytes } = await threeEntries();
    folder.write('checkpoints.log', Buffer.concat([bytes, Buffer.alloc(100)]));
    expect(await sequences(checkpoints)).toEqual([1, 2, 3]);
  });

  it('is refused, not taken for damaged, when a later release wrote it', async () => {
    const { folder, checkpoints, bytes } = await threeEntries();
    bytes.writeUInt16LE(99, 4);
    bytes.writeUInt32LE(crc32(bytes.subarray(0, 24)), 24);
    folder.write('checkpoints.log', bytes);
    await expect(checkpoints.read()).rejects.toMatchObject({ code: 'STATE_TOO_NEW' });
  });

  it('names the file and the cause when the disk refuses', async () => {
    const folder = folderWith({ 'checkpoints.log/in-the-way': '' });
    const checkpoints = new DirectoryLog(folder.path, memoryLog());
    const entry = numbered(2);
    for (const work of [() => checkpoints.read(), () => checkpoints.append(entry), () => checkpoints.clear()])
      await expect(work()).rejects.toThrow(/^Cannot keep state in .*checkpoints\.log: /);
  });

  it('writes a large snapshot while its store is still being read, and reads it back in chunks', async () => {
    const folder = folderWith();
    const checkpoints = new DirectoryLog(folder.path, memoryLog());
    const all = Array.from({ length: 4000 }, (_, n) => [n, 'x'.repeat(n === 1000 ? 3 * CHUNK_BYTES : 1000)]);
    let writtenAtEnd;
    function* entries() {
      yield* all;
      writtenAtEnd = statSync(folder.at('checkpoints.log.next')).size;
    }
    await checkpoints.append(new NewEntry(1, true, new Map(), new Map([['store', { entries }]])));
    const [entry] = await checkpoints.read();
    expect(entry.length - writtenAtEnd).toBeLessThan(2 * CHUNK_BYTES);
    expect(Math.max(...[...entry.body()].map(({ length }) => length))).toBe(CHUNK_BYTES);
    expect(restore(listStore(), [entry]).all).toEqual(all);
  });

  it('drops all before a snapshot', async () => {
    const { checkpoints } = await threeEntries();
    await checkpoints.append(new NewEntry(4, true, new Map()));
    expect(await sequences(checkpoints)).toEqual([4]);
  });
});

describe('the lock on a state directory', () => {
  it.each(['short', 'a long name '.repeat(15)])(
    'never has two holders, and leaves nothing behind, in %s',
    async (name) => {
      const directory = folderWith().at(name);
      const tries = await Promise.allSettled([1, 2, 3, 4].map(() => lockDirectory(directory)));
      const held = tries.flatMap(({ value }) => value ?? []);
      expect(held.length).toBeLessThanOrEqual(1);
      const unlock = held[0] ?? (await lockDirectory(directory));
      await expect(lockDirectory(directory)).rejects.toMatchObject({ code: 'STATE_LOCKED' });
      await unlock();
      expect(readdirSync(directory)).toEqual([]);
    },
  );
});
