import fc from 'fast-check';
import { expect, it } from 'vitest';
import { toWkb } from '../../src/geo/wkb.js';
import { Point } from '../../src/model/geometry.js';
import { messageReader, readMessages } from './messages.js';
import { mutationsOf } from './mutations.js';
import { read } from './reading.js';

const geometry = (x, y, srid = 4326) => ({
  wkb: Buffer.from(toWkb(new Point(x, y))).toString('base64'),
  srid,
});
const event = (op, before, after) => ({
  before,
  after,
  source: { table: 'stops', ts_ms: 1700000000000 },
  op,
  ts_ms: 1700000000999,
});
const rowFields = [
  { type: 'int32', field: 'id' },
  { type: 'struct', name: 'io.debezium.data.geometry.Geometry', field: 'geom' },
  { type: 'int64', name: 'io.debezium.time.MicroTimestamp', field: 'at' },
  { type: 'bytes', name: 'org.apache.kafka.connect.data.Decimal', parameters: { scale: '2' }, field: 'fare' },
];
const withSchema = (payload) => ({
  schema: {
    type: 'struct',
    fields: ['before', 'after'].map((field) => ({ type: 'struct', fields: rowFields, field })),
  },
  payload,
});
const texts = (events) => events.map((each) => JSON.stringify(each));
const schema = { id: 'int', geom: 'point', at: 'date' };
const stop = { id: 1, geom: geometry(10, 50), at: 1714550400500000 };
const events = [
  event('r', null, stop),
  event('u', null, { ...stop, geom: geometry(11, 51) }),
  event('d', { id: 1, geom: null, at: null }, null),
];
const expected = [
  {
    id: 1,
    geom: new Point(10, 50),
    at: 1714550400500,
    _op: 'read',
    _deleted: false,
    _changed_at: 1700000000000,
  },
  {
    id: 1,
    geom: new Point(11, 51),
    at: 1714550400500,
    _op: 'update',
    _deleted: false,
    _changed_at: 1700000000000,
  },
  { id: 1, geom: null, at: null, _op: 'delete', _deleted: true, _changed_at: 1700000000000 },
];

it('a stream has a row for each change, and says once which unit it took for a time with no schema', async () => {
  const plain = await readMessages('debezium', texts(events), { schema });
  expect(plain).toMatchObject({ objects: expected, warnings: [expect.stringMatching(/`at`.*microseconds/)] });
  const described = await readMessages('debezium', texts(events.map(withSchema)), { schema });
  expect(described).toMatchObject({ objects: expected, warnings: [] });
});

it('a file of events shows its columns, and has its decimals and geometries', async () => {
  const text = texts([withSchema(event('c', null, { ...stop, fare: 'BNI=' })), null]).join('\n');
  expect(await read(text, { format: 'debezium', sizes: [7] })).toMatchObject({
    objects: [{ ...expected[0], _op: 'create', fare: 12.34 }],
    types: { geom: 'geometry', at: 'date', fare: 'double' },
    bad: [],
  });
});

it('a delete is not lost to the stand-in for a geometry that may not be null', async () => {
  const deletes = ['', 'AQcAAAAAAAAA'].map((wkb) => event('d', { id: 1, geom: { wkb, srid: null } }, null));
  const { objects } = await readMessages('debezium', texts([...deletes, ...deletes.map(withSchema)]), {
    schema,
  });
  expect(objects).toEqual(Array(4).fill(expected[2]));
});

it('a geometry is moved from the system of its SRID', async () => {
  const message = event('c', null, { id: 1, geom: geometry(20037508.342789244 / 2, 0, 3857) });
  const { objects } = await readMessages('debezium', texts([message]), { schema });
  expect(objects[0].geom.x).toBeCloseTo(90, 9);
});

it('a table gets no row for a delete, and nothing gets one for a tombstone or a heartbeat', async () => {
  const quiet = [events[2], null, { schema: null, payload: null }, { ts_ms: 5 }, { op: 'm' }];
  expect(await readMessages('debezium', texts(quiet), { schema, isTable: true })).toMatchObject({
    rows: [],
    bad: [],
    tombstones: 5,
  });
});

it.each([
  [{ id: 1 }, /no change event.*format: json/],
  [event('t', null, null), /truncated/],
  [event('c', null, null), /no row in `after`/],
  [event('c', null, { other: 1 }), /none of the source's columns/],
  [event('u', null, { id: 1, geom: '__debezium_unavailable_value' }), /REPLICA IDENTITY/],
  [event('c', null, { id: 1, geom: { wkb: 'AQEAAAAA' } }), /^geom: /],
  [event('c', null, { id: 1, at: 9223372036825200000 }), /infinite/],
])('bad event %# is a dead letter with its bytes', async (message, reason) => {
  const [raw] = texts([message]);
  expect((await readMessages('debezium', [raw], { schema })).bad).toEqual([
    { line: 1, raw, reason: expect.stringMatching(reason) },
  ]);
});

it('a damaged event gives at most one row or dead letter', async () => {
  const readBatch = await messageReader('debezium', { schema: { ...schema, fare: 'double' } });
  const samples = texts([...events, withSchema(event('c', null, { ...stop, fare: 'BNI=' }))]);
  fc.assert(
    fc.property(mutationsOf(samples, '{}[]",:9A'), (bytes) => {
      const { rows, bad, tombstones } = readBatch([bytes]);
      expect(rows.length + bad.length + tombstones).toBe(1);
    }),
    { numRuns: Number(process.env.FUZZ_RUNS ?? 1000) },
  );
});
