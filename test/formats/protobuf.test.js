import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { columnsOf } from '../../src/formats/protobuf/columns.js';
import { readSchema } from '../../src/formats/protobuf/schema.js';
import { fieldsReader } from '../../src/formats/protobuf/values.js';
import { protobufWriter } from '../../src/formats/protobuf/writing.js';
import { RowError } from '../../src/model/errors.js';
import { Point } from '../../src/model/geometry.js';
import { isAvailable, whyNo } from '../kafka/support/broker.js';
import { hasPython, runPython } from '../stores/support/python.js';
import { folderWith, geoweir, jsonLines } from '../support/cli.js';
import { seed } from '../support/seed.js';
import { messageReader, readMessages } from './messages.js';
import { mutationsOf } from './mutations.js';
import { declare, read } from './reading.js';

const protos = join(import.meta.dirname, 'protos');
const proto = join(protos, 'fleet/ping.proto');
const format = { type: 'protobuf', proto };
const folderOf = () => protos;
const ping = readSchema(proto, {}).choose();
const hasProtoc = hasPython && isAvailable(whyNo('protoc', 'protobuf-compiler'));

const hex = (text) => Buffer.from(text.replaceAll(' ', ''), 'hex');
const readPings = (messages, select) => readMessages(format, messages, { select, folder: protos });
const writerFor = (types, settings = { proto }) =>
  protobufWriter({ columns: declare(types) }, 'out', { ...settings, folderOf });

/** As the oracle writes a value. */
function plain(value) {
  if (value instanceof Map) return Object.fromEntries([...value].map(([key, item]) => [key, plain(item)]));
  if (value instanceof Uint8Array) return Buffer.from(value).toString('base64');
  if (Array.isArray(value)) return value.map(plain);
  return typeof value === 'bigint' || Number.isInteger(value) || value === Infinity ? String(value) : value;
}

describe.skipIf(!hasProtoc)("against Google's library", () => {
  const prelude = `import sys; sys.dont_write_bytecode = True; sys.path += ['.', ${JSON.stringify(protos)}]\nimport json, oracle, random\n`;

  it('every kind of field is read from its bytes, and written so that it reads the same message', async () => {
    const folder = folderWith();
    execFileSync('protoc', [
      '-I',
      protos,
      '--python_out',
      folder.path,
      'fleet/ping.proto',
      'fleet/place.proto',
    ]);
    const made = `${prelude}from fleet.ping_pb2 import Ping\nrandom.seed(${seed})\npings = [Ping()] + [oracle.fill(Ping()) for _ in range(300)]\n`;
    const cases = await runPython(
      `${made}print(json.dumps([[each.SerializeToString().hex(), oracle.row(each)] for each in pings]))`,
      folder,
    );
    const messages = cases.map(([bytes]) => hex(bytes));
    const { objects, rows, columns, bad } = await readPings(messages);
    expect(bad).toEqual([]);
    expect(objects.map((row) => plain(new Map(Object.entries(row))))).toEqual(cases.map(([, row]) => row));

    const { encode } = protobufWriter({ columns }, 'out', { proto, folderOf });
    folder.write('ours.json', JSON.stringify(rows.map((row) => encode(row).toString('hex'))));
    const compare = `ours = [Ping.FromString(bytes.fromhex(each)) for each in json.load(open('ours.json'))]\nprint(json.dumps([len(ours), [str(a) for a, b in zip(ours, pings) if a != b]]))`;
    expect(await runPython(made + compare, folder)).toEqual([301, []]);
  });

  it('a schema that is derived from the rows compiles, and reads them', async () => {
    const types = {
      'zone.name': 'string',
      n: 'long',
      at: 'date',
      geom: 'point',
      tags: 'list',
      none: 'double',
    };
    const { schemaText, encode, recordName } = writerFor(types, { isFramed: true });
    const folder = folderWith({ 'out.proto': schemaText });
    execFileSync('protoc', ['--python_out=.', 'out.proto'], { cwd: folder.path });
    const bytes = encode(['a', 2n ** 62n + 1n, -1, new Point(1, 2), ['x', 1], null]);
    const script = `${prelude}from out_pb2 import out\nfrom google.protobuf.json_format import MessageToJson\nprint(MessageToJson(out.FromString(bytes.fromhex('${bytes.toString('hex', 1)}'))))`;
    expect([recordName, bytes[0], await runPython(script, folder)]).toEqual([
      'geoweir.rows.out',
      0,
      {
        zoneName: 'a',
        n: '4611686018427387905',
        at: '1969-12-31T23:59:59.999Z',
        geom: 'AQEAAAAAAAAAAADwPwAAAAAAAABA',
        tags: ['x', 1],
      },
    ]);
  });
});

describe('reading', () => {
  it('takes the last of a repeated value or a oneof, merges messages, and passes over unknown fields', async () => {
    const message = hex(
      '1801 1802 a201 0161 a801 05 b201 09 09000000000000f03f b201 04 1a020203 f807 01 e201 02 0801 e201 04 10c0843d',
    );
    const { objects } = await readPings([message], ['an_int32', 'driver', 'robot', 'place', 'at']);
    expect(objects.map((row) => plain(new Map(Object.entries(row))))).toEqual([
      {
        an_int32: '2',
        driver: null,
        robot: '5',
        at: '1001',
        place: { lon: '1', lat: null, floors: ['1', '-2'], door: null, within: null },
      },
    ]);
  });

  it('converts to declared types, and not the fields that are not in use', async () => {
    const { encode } = writerFor({ blob: 'point', an_int64: 'date', id: 'string' });
    const options = { schema: { blob: 'point', an_int64: 'date', id: 'int' }, folder: protos };
    const messages = [encode([new Point(1, 2), 5, 'x'])];
    expect((await readMessages(format, messages, { ...options, select: ['blob', 'an_int64'] })).rows).toEqual(
      [[new Point(1, 2), 5]],
    );
    expect((await readMessages(format, messages, options)).reasons).toEqual(['id: "x" is not an int']);
  });

  it("passes over a schema registry's id, unless it names another message", async () => {
    const { rows, reasons } = await readPings(
      [hex('0000000007 0202 720161'), hex('0000000007 00 1001')],
      ['id'],
    );
    expect([rows, reasons]).toEqual([[['a']], [expect.stringContaining('is a `fleet.Leg`')]]);
  });

  it('keeps texts apart when there are more than have codes', async () => {
    const readBatch = await messageReader(format, { select: ['id'], folder: protos });
    for (let batch = 0; batch < 18; batch++) {
      const ids = Array.from({ length: 4000 }, (_, index) =>
        String(index % 50 === 0 ? 7 : 4000 * batch + index),
      );
      const { rows } = readBatch(ids.map((id) => `\x72${String.fromCharCode(id.length)}${id}`));
      expect(rows.join()).toBe(ids.join());
    }
  });

  const nested = (depth) =>
    depth === 0
      ? []
      : ((inner) => [0x2a, (inner.length & 127) | 128, inner.length >> 7, ...inner])(nested(depth - 1));
  const deep = nested(120);
  it.each([
    [hex('7205 61'), /cut off/],
    [hex('0801'), /field 1 is not written as `double a_double` is/],
    [hex('7201 ff'), /^id: .*not UTF-8/],
    [hex('f807 01'), /none of the fields of `fleet.Ping`/],
    [hex('18 ffffffffffffffffffffff'), /longer than 64 bits/],
    [hex('e201 0a 08ffffffffffffffff7f'), /^at: .*out of range/],
    [Buffer.from('{"id":"a"}'), /is no `fleet.Ping`|not valid Protobuf/],
    [Buffer.from([0xb2, 1, (deep.length & 127) | 128, deep.length >> 7, ...deep]), /limit of 100 levels/],
    [Buffer.concat(Array(200).fill(hex('fb07'))), /limit of 100 levels/],
  ])('bad message %# is a dead letter with its bytes', async (bytes, reason) => {
    const { rows, bad } = await readPings([bytes, hex('720161')]);
    expect([rows.length, bad]).toEqual([
      1,
      [{ line: 1, raw: bytes.toString('latin1'), reason: expect.stringMatching(reason) }],
    ]);
  });

  it('into columns agrees with the plain reader of values, on damaged messages too', async () => {
    const names = columnsOf(ping).map(({ name }) => name);
    const types = {
      a_double: 'double',
      a_float: 'double',
      an_int32: 'int',
      an_int64: 'long',
      id: 'string',
      mode: 'string',
      robot: 'int',
      at: 'date',
      place: 'map',
      samples: 'list',
      gauges: 'map',
      extra: 'map',
    };
    const map = (object) => new Map(Object.entries(object));
    const sample = writerFor(types).encode([
      1.5,
      NaN,
      -1,
      2n ** 60n,
      'bus',
      'LOST',
      3,
      1700000000123,
      map({ lon: 1, door: map({ side: 'l' }) }),
      [1, -1],
      map({ a: 1 }),
      map({ b: [null] }),
    ]);
    for (const select of [names, ['an_int64', 'id', 'at', 'a_float', 'a_bool', 'note']]) {
      const readBatch = await messageReader(format, { select, folder: protos });
      const readFields = fieldsReader(ping, new Set(select.map((name) => names.indexOf(name))));
      const model = (bytes) => {
        try {
          const values = readFields(bytes, 0, bytes.length);
          return [select.map((name) => values[names.indexOf(name)])];
        } catch (error) {
          if (error instanceof RowError) return [];
          throw error;
        }
      };
      // Those that start so are taken to have a schema id.
      const damaged = mutationsOf([sample], '\x08\x7f\x00').filter((bytes) => !(bytes[0] <= 1));
      fc.assert(
        fc.property(fc.array(damaged, { maxLength: 4 }), (messages) => {
          const { rows, bad } = readBatch(messages);
          const foreign = bad
            .filter(({ reason }) => reason.includes('none of the fields'))
            .map(({ line }) => line - 1);
          expect(rows).toEqual(
            messages.flatMap((bytes, index) => (foreign.includes(index) ? [] : model(bytes))),
          );
        }),
        { numRuns: Number(process.env.FUZZ_RUNS ?? 300) },
      );
    }
  });
});

describe('a schema', () => {
  const layoutOf = (files, settings) =>
    messageReader({ proto: 'a.proto', ...settings }, { folder: folderWith(files).path });

  it.each([
    [{}, {}, /Cannot use .*a.proto/],
    [{ 'a.proto': 'syntax = "proto3";\nmessage A {\n int32 = 1; }' }, {}, /line 3/],
    [
      { 'a.proto': 'syntax = "proto3"; import "b.proto"; message A { B b = 1; }' },
      {},
      /import b.proto was not found.*importPaths/,
    ],
    [{ 'a.proto': 'syntax = "proto3"; message A {} message B {}' }, {}, /several messages.*`A`/],
    [{ 'a.proto': 'syntax = "proto3"; message Trip {}' }, { message: 'Trips' }, /`Trip`/],
  ])('with mistake %# is refused with the cause', async (files, settings, message) => {
    await expect(layoutOf(files, settings)).rejects.toThrow(message);
  });

  it('may be an edition, import from another folder, and lack an import that gives only options', async () => {
    const text =
      'edition = "2023"; import "fleet/place.proto"; import "validate/validate.proto"; message A { int32 n = 1 [(validate.rules).int32.gt = 0]; fleet.Place p = 2; }';
    expect((await layoutOf({ 'a.proto': text }, { importPaths: [protos] }))(['']).objects).toEqual([
      { n: null, p: null },
    ]);
  });
});

describe('writing', () => {
  it.each([
    [{ sped: 'double' }, /no field for the column `sped`.*`speed`/],
    [{ speed: 'point' }, /is a point, which the field `double speed` cannot hold/],
  ])('refuses column %# before the run', (types, message) => {
    expect(() => writerFor(types)).toThrow(message);
  });

  it.each([
    [{ an_int32: 'long' }, [2 ** 31], 'an_int32: 2147483648 does not fit the type `int32`'],
    [{ a_uint64: 'long' }, [-1], 'a_uint64: -1 does not fit the type `uint64`'],
    [{ count: 'double' }, [1.5], 'count: 1.5 does not fit the type `int64`'],
    [{ mode: 'string' }, ['OFF'], 'mode: "OFF" is none of IDLE, BUSY, LOST'],
    [{ tags: 'list' }, [[null]], 'tags: a list cannot hold a null'],
    [{ place: 'map' }, [new Map([['lat', 1]])], 'place: lon: it is null, and the field is required'],
    [
      { driver: 'string', robot: 'int' },
      ['a', 1],
      'robot: `driver` has a value too, and they share a `oneof`',
    ],
  ])('refuses row %# and changes no value to fit', (types, row, message) => {
    expect(() => writerFor(types).encode(row)).toThrow(new RowError(message));
  });

  it('makes a file of delimited messages, which reads back in any chunks and from any cursor', async () => {
    const long = 'y'.repeat(300);
    const folder = folderWith({
      'in.csv': `id,an_int32\na,1\n${long},2\nb,99999999999\nc,3\n`,
      'job.yaml': {
        version: 1,
        name: 'job',
        sources: { rows: { file: 'in.csv' } },
        pipelines: { all: { from: 'rows', to: 'out' } },
        sinks: { out: { file: { path: 'out.pb', proto } } },
        deadLetters: { stdout: { format: 'jsonl' } },
      },
    });
    const { stdout } = await geoweir(['run', 'job.yaml'], { cwd: folder.path });
    expect(jsonLines(stdout)).toMatchObject([
      { reason: expect.stringContaining('99999999999 does not fit') },
    ]);
    const bytes = readFileSync(folder.at('out.pb'));
    const options = { format: { proto, delimited: true }, select: ['id', 'an_int32'], sizes: [1, 50] };
    const whole = await read(bytes, options);
    expect(whole.rows).toEqual([
      ['a', 1],
      [long, 2],
      ['c', 3],
    ]);
    for (const { cursor, rows } of whole.stops)
      expect((await read(bytes, { ...options, cursor })).rows).toEqual(whole.rows.slice(rows));
    expect((await read(bytes.subarray(0, -1), options)).bad).toMatchObject([
      { line: 3, reason: expect.stringContaining('cut off') },
    ]);
    expect((await read(bytes, { format })).bad).toMatchObject([
      { reason: expect.stringContaining('`delimited: true`') },
    ]);
    await expect(read(hex('ffffffff07'), options)).rejects.toThrow(/64 MiB/);
  });
});
