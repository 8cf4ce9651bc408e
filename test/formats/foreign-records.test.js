import { describe, expect, it } from 'vitest';
import { messageDecoder } from './by-name.js';
import { Point } from '../../src/model/geometry.js';
import { jsonl, readAll, rowsOf } from '../stores/support/jobs.js';
import { folderWith } from '../support/cli.js';
import { declare, read } from './reading.js';

/** Gives the row of a message, or the reason for refusing it. */
function outcomeOf(message, types, { select = Object.keys(types), zone = 'UTC', format = 'json' } = {}) {
  const declared = declare(types);
  const columns = declared.filter(({ name }) => select.includes(name));
  const given = [format, { columns, width: columns.length }, { declared, zone }];
  const bytes = Buffer.from(typeof message === 'string' ? message : JSON.stringify(message));
  try {
    return messageDecoder(...given)(bytes, 0, bytes.length);
  } catch (error) {
    if (error.code !== 'BAD_ROW') throw error;
    return error.message;
  }
}

describe('a message with none of the declared columns', () => {
  const types = { id: 'string', speed: 'double' };

  it('is refused with the keys that it has', () => {
    expect(outcomeOf({ error: 'quota', data: { id: 'a' } }, types)).toBe(
      'the record has none of the columns "id", "speed". Its keys are "error", "data"',
    );
    expect(outcomeOf({}, types, { select: [] })).toMatch(/It has no keys$/);
    expect(outcomeOf({ ok: 1 }, types, { format: 'geojson' })).toMatch(/not a GeoJSON feature.*"ok"/);
  });

  it('is not one that has a declared column which is null, unused or in another case', () => {
    expect(outcomeOf({ id: null }, types)).toEqual([null, null]);
    expect(outcomeOf({ ID: 'a', other: 1 }, types, { select: ['speed'] })).toEqual([null]);
  });
});

describe('a record of a file', () => {
  const text = jsonl([{ id: 1, zip: '00501' }, { id: 2 }, { error: 'quota' }]);
  const lineNumbers = ({ lines, bad }) => [lines, bad.map(({ line }) => line)];

  it('is refused if it shares no key with the records that have a declared column', async () => {
    for (const select of [['zip'], ['id'], []]) {
      const result = await read(text, { schema: { zip: 'string' }, select });
      expect(lineNumbers(result)).toEqual([[1, 2], [3]]);
      expect(result.bad[0].reason).toMatch(/none of the columns "zip". Its keys are "error"/);
    }
    expect((await read(text, { schema: { lon: 'double' }, select: ['lon'] })).bad).toHaveLength(3);
  });

  it('is a row if the job reads its keys, or declares none', async () => {
    expect(lineNumbers(await read(text, { schema: { zip: 'string' } }))).toEqual([[1, 2, 3], []]);
    expect(lineNumbers(await read(`${text}{}`, { select: ['zip'] }))).toEqual([[1, 2, 3, 4], []]);
  });

  it('is refused after the sample if it has only new keys', async () => {
    const { rows, bad } = await read(`${'{"id":1}\n'.repeat(30_000)}{"error":"quota"}\n`);
    expect([rows.length, bad[0].reason]).toEqual([30_000, expect.stringMatching(/"id".*"error"/)]);
  });
});

const connect = (name) => `org.apache.kafka.connect.data.${name}`;
const struct = (...fields) => ({ type: 'struct', fields });
const decimal = (scale) => ({
  type: 'bytes',
  name: connect('Decimal'),
  parameters: { scale: String(scale) },
});
const base64 = (hex) => Buffer.from(hex, 'hex').toString('base64');
const trip = (id) => ({
  schema: struct(
    { field: 'id', type: 'string' },
    { field: 'at', type: 'int64', name: connect('Timestamp') },
    { field: 'day', type: 'int32', name: connect('Date') },
    { field: 'fare', ...decimal(2) },
  ),
  payload: { id, at: 1_700_000_000_123, day: 19_000, fare: base64('fb1e') },
});

describe("Kafka Connect's envelope", () => {
  it('is opened, with its logical types', () => {
    const types = { id: 'string', at: 'date', day: 'date', fare: 'double' };
    expect(outcomeOf(trip('é'), types)).toEqual(['é', 1_700_000_000_123, Date.UTC(2022, 0, 8), -12.5]);
    expect(outcomeOf(trip('a'), { at: 'long', fare: 'string' })).toEqual([1_700_000_000_123, '-12.50']);
    expect(outcomeOf({ payload: { id: 'a' }, schema: null }, { id: 'string' })).toEqual(['a']);
    expect(outcomeOf({ schema: { type: 'string' }, payload: '{"id": "a"}' }, { id: 'string' })).toEqual([
      'a',
    ]);
  });

  it("gives Debezium's types as plain values, at any depth", () => {
    const message = {
      schema: struct(
        { field: 'seen', type: 'int64', name: 'io.debezium.time.MicroTimestamp' },
        { field: 'geom', type: 'struct', name: 'io.debezium.data.geometry.Point' },
        {
          field: 'after',
          ...struct(
            { field: 'sum', type: 'struct', name: 'io.debezium.data.VariableScaleDecimal' },
            { field: 'ids', type: 'array', items: decimal(0) },
          ),
        },
      ),
      payload: {
        seen: Date.UTC(2024, 0, 1, 12) * 1000 + 999,
        geom: { wkb: base64('0101000000000000000000f03f0000000000000040'), srid: 4326 },
        after: { sum: { scale: 1, value: base64('19') }, ids: [base64('20000000000001'), null, 7] },
      },
    };
    const after = new Map(Object.entries({ sum: 2.5, ids: [2n ** 53n + 1n, null, 7] }));
    expect(outcomeOf(message, { seen: 'date', geom: 'point', after: 'map' }, { zone: 'Asia/Tokyo' })).toEqual(
      [Date.UTC(2024, 0, 1, 3), new Point(1, 2), after],
    );
  });

  it('stays shut for a job that declares `payload`, unless the payload has that column', () => {
    expect(outcomeOf({ schema: null, payload: { id: 1 } }, { payload: 'map' })).toEqual([
      new Map([['id', 1]]),
    ]);
    const outbox = { schema: null, payload: { id: 1, payload: 'text' } };
    expect(outcomeOf(outbox, { id: 'int', payload: 'string' })).toEqual([1, 'text']);
  });

  it('is refused if what it holds is no row', () => {
    expect(outcomeOf({ schema: null, payload: null }, { id: 'int' })).toMatch(
      /payload .* is null, not a JSON object/,
    );
    expect(outcomeOf(trip('a'), { lon: 'double' })).toMatch(/payload has none of .*Its keys are "id", "at"/);
    expect(outcomeOf({ schema: 'v2', payload: { id: 1 } }, { id: 'int' })).toMatch(
      /keys are "schema", "payload"/,
    );
  });

  it('may be larger than the room that the scanner has', () => {
    const id = 'x'.repeat(6 << 20);
    expect(outcomeOf(trip(id), { id: 'string', fare: 'double' })).toEqual([id, -12.5]);
  });

  it('is opened in a file for a job that declares or names its columns', async () => {
    const lines = jsonl([trip('a'), { schema: null, payload: null }, trip('b')]);
    const folder = folderWith({ 'in.jsonl': lines });
    const typed = { at: new Date(1_700_000_000_123), day: new Date('2022-01-08'), fare: -12.5 };
    const wanted = ['a', 'b'].map((id) => ({ id, ...typed }));
    for (const [source, steps] of [
      [{ schema: { id: 'string' } }, []],
      [{ time: { field: 'at' } }, []],
      [{}, [{ where: 'fare < 0' }]],
    ]) {
      const { rows, dead } = await readAll({ file: 'in.jsonl', ...source }, folder, steps);
      expect([rows, dead.map(({ raw }) => String(raw))]).toEqual([
        wanted,
        ['{"schema":null,"payload":null}'],
      ]);
    }
    folder.write('odd.jsonl', jsonl([trip('a'), { schema: 'v2', payload: { id: 'b' } }]));
    const odd = await readAll({ file: 'odd.jsonl' }, folder, [{ select: ['id'] }]);
    expect([odd.rows, odd.dead.length]).toEqual([[{ id: 'a' }], 1]);
    const timed = { file: 'odd.jsonl', fields: { at: 'payload.at' }, time: { field: 'at' } };
    expect(await rowsOf(timed, folder, [{ select: ['at'] }])).toEqual([{ at: typed.at }]);
    const asWritten = await rowsOf({ file: 'in.jsonl' }, folder, [{ select: { id: 'payload.id' } }]);
    expect(asWritten).toEqual([{ id: 'a' }, { id: null }, { id: 'b' }]);
  });
});

it.each(['{"id": {"0": 1, "1": 2}, "s": {"0": "a", "1": "b"}}', '{"columns": ["id"], "data": [[1], [2]]}'])(
  'warns that the table of pandas in %s is one row',
  async (text) => {
    expect((await read(text)).messages).toEqual([expect.stringMatching(/one row.*orient='records'/)]);
  },
);
