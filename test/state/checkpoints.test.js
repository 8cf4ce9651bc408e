import fc from 'fast-check';
import { readdirSync, readFileSync } from 'node:fs';
import { crc32 } from 'node:zlib';
import { describe, expect, it } from 'vitest';
import { parseWkt } from '../../src/geo/wkt.js';
import { lockDirectory } from '../../src/state/directory-lock.js';
import { DirectoryLog } from '../../src/state/directory-log.js';
import { encodeEntry, restoreEntry } from '../../src/state/entry.js';
import { identityOf, partitionOf } from '../../src/state/identity.js';
import { ValueReader, ValueWriter } from '../../src/state/value-codec.js';
import { WindowedStore } from '../../src/state/windowed-store.js';
import { folderWith } from '../support/cli.js';
import { memoryLog } from '../support/run-topology.js';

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

const plainStore = () => new WindowedStore({ encode: (item) => item, decode: (item) => item });
const contents = (store) =>
  store.due(Infinity).flatMap((end) => [...store.items(end)].sort().map((item) => [end, ...item]));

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

  it('have keys that spread evenly over partitions', () => {
    const sizes = Array(6).fill(0);
    for (const id of [0, 1, 9, 10, 101, 999_999, 1e9, 2 ** 31 - 1, 2 ** 31, -5, 1.5])
      expect(partitionOf(id, 9973)).toBe(partitionOf(String(id), 9973));
    for (let id = 0; id < 60_000; id += 6) sizes[partitionOf(identityOf(id), 6)]++;
    expect(Math.max(...sizes) / Math.min(...sizes)).toBeLessThan(1.2);
  });
});

describe('a windowed store', () => {
  const change = fc.tuple(
    fc.constantFrom('set', 'set', 'delete', 'drop', 'changes', 'snapshot'),
    fc.constantFrom(1, 2, Infinity),
    fc.nat(3),
    fc.nat(),
  );

  it('is rebuilt by its last snapshot and the changes since', () => {
    fc.assert(
      fc.property(fc.array(change, { maxLength: 60, size: 'max' }), (changes) => {
        const store = plainStore();
        let entries = [];
        for (const [kind, ...args] of [...changes, ['changes']]) {
          if (kind !== 'changes' && kind !== 'snapshot') store[kind](...args);
          else
            entries = [
              ...(kind === 'snapshot' ? [] : entries),
              encodeEntry(1, kind === 'snapshot', new Map(), new Map([['s', store]])),
            ];
        }
        const restored = plainStore();
        for (const entry of entries) restoreEntry(entry, new Map([['s', restored]]));
        expect(contents(restored)).toEqual(contents(store));
      }),
    );
  });
});

describe('a checkpoint log in a directory', () => {
  async function threeEntries() {
    const folder = folderWith();
    const log = memoryLog();
    const checkpoints = new DirectoryLog(folder.path, log);
    const entries = [1, 2, 3].map((sequence) =>
      encodeEntry(sequence, sequence === 1, new Map([['n', sequence]]), new Map()),
    );
    for (const entry of entries) await checkpoints.append(entry);
    return { folder, log, checkpoints, entries, bytes: readFileSync(folder.at('checkpoints.log')) };
  }
  const sequences = async (checkpoints) => (await checkpoints.read()).map(({ sequence }) => sequence);

  it('gives only whole entries wherever it is cut, and goes on from them', async () => {
    const { folder, log, checkpoints, entries, bytes } = await threeEntries();
    const size = entries[0].bytes.length;
    for (let length = 0; length < bytes.length; length++) {
      folder.write('checkpoints.log', bytes.subarray(0, length));
      const whole = Math.floor(length / size);
      if (whole === 0) await expect(checkpoints.read()).rejects.toMatchObject({ code: 'STATE_DAMAGED' });
      else expect(await sequences(checkpoints)).toEqual([1, 2].slice(0, whole));
    }
    expect(log.lines).toHaveLength(2 * (size - 1));
    await checkpoints.append(entries[2]);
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
    const { folder, checkpoints, entries } = await threeEntries();
    folder.write('checkpoints.log', Buffer.concat([entries[0].bytes, entries[2].bytes]));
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
    const entry = encodeEntry(2, false, new Map(), new Map());
    for (const work of [() => checkpoints.read(), () => checkpoints.append(entry), () => checkpoints.clear()])
      await expect(work()).rejects.toThrow(/^Cannot keep state in .*checkpoints\.log: /);
  });

  it('drops all before a snapshot', async () => {
    const { checkpoints } = await threeEntries();
    await checkpoints.append(encodeEntry(4, true, new Map(), new Map()));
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
