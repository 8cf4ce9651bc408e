import avsc from 'avsc';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { AvroSchema } from '../../src/formats/avro/types.js';
import { hasPython, runPython } from '../stores/support/python.js';
import { folderWith } from '../support/cli.js';
import { read, readFile } from './reading.js';

/** A column's type with all that it holds, as in `{id: long, tags: [string]}`. */
function outline({ type, members, item, wide, readsAs }) {
  if (members) return `{${members.map((each) => `${each.name}: ${outline(each)}`).join(', ')}}`;
  if (item) return type === 'list' ? `[${outline(item)}]` : `{*: ${outline(item)}}`;
  return `${wide ? 'wide ' : ''}${type}${readsAs ? ` as ${readsAs}` : ''}`;
}

describe('the members of JSON objects', () => {
  it('are typed from the sample', async () => {
    const { layout } = await read(
      '{"p": {"speed": 9, "id": 18446744073709551615, "on": true, "at": "2024-01-13", "odd": 1, "none": null, "legs": [{"km": 1.0}]}}\n' +
        '{"p": {"speed": 100.2, "id": 1, "odd": "n/a", "late": [ [1, 2], [] ], "zip": "00501"}}\n{"p": null}',
    );
    expect(outline(layout.columns[0])).toBe(
      '{speed: double, id: wide long, on: boolean, at: string as date, odd: string as long, none: string as any, ' +
        'legs: [{km: double}], late: [[long]], zip: string as long}',
    );
  });

  it('have the types of the same numbers and booleans as flat columns', async () => {
    const token = fc.constantFrom(
      '1',
      '-7',
      '2.5',
      '1.0',
      '1e3',
      '9007199254740993',
      'true',
      'null',
      '"x"',
      '"5"',
    );
    await fc.assert(
      fc.asyncProperty(fc.array(token, { minLength: 1, maxLength: 5 }), async (tokens) => {
        const lines = tokens.map((each) => `{"v": ${each}, "p": {"v": ${each}}, "l": [${each}]}`);
        const [flat, map, list] = (await read(lines.join('\n'))).layout.columns;
        expect([map.members, list.item]).toEqual([[flat], { ...flat, name: '' }]);
      }),
    );
  });

  it('are described only so deep and so wide', async () => {
    const ids = Object.fromEntries(Array.from({ length: 3000 }, (_, id) => [`id${id}`, id]));
    const { layout } = await read(
      `{"deep": ${'['.repeat(100)}1${']'.repeat(100)}, "ids": ${JSON.stringify(ids)}}`,
    );
    const [deep, wide] = layout.columns;
    expect(outline(deep)).toBe(`${'['.repeat(12)}list${']'.repeat(12)}`);
    expect([wide.members.length, wide.item.type]).toEqual([1024, 'long']);
  });
});

describe('the members of Avro records', () => {
  const decimal = (precision, scale) => ({ type: 'bytes', logicalType: 'decimal', precision, scale });
  const bytesOf = (whole) => Buffer.from(BigInt.asUintN(128, whole).toString(16).padStart(32, '0'), 'hex');
  const record = (name, types) => ({
    type: 'record',
    name,
    fields: Object.entries(types).map(([name, type]) => ({ name, type })),
  });

  it('are typed by the schema, and their numbers keep every digit', () => {
    const types = { id: decimal(38, 0), small: decimal(18, 0), price: decimal(20, 2), long: decimal(30, 9) };
    const values = { id: -(10n ** 37n) - 1n, small: 7n, price: 950n, long: 10n ** 25n + 1n };
    const json = record('Row', { ...types, p: record('P', types), all: { type: 'map', values: 'double' } });
    const stored = Object.fromEntries(Object.entries(values).map(([name, whole]) => [name, bytesOf(whole)]));
    const bytes = avsc.Type.forSchema(json).toBuffer({ ...stored, p: stored, all: {} });
    const schema = new AvroSchema(JSON.stringify(json));
    expect(schema.columns.map(outline)).toEqual([
      ...['string as long', 'string as long', 'string as double', 'string as double'],
      ...['{id: wide long, small: long, price: double, long: double}', '{*: double}'],
    ]);
    const row = schema.reader({ columns: schema.columns, width: 6 }, 'UTC')(bytes, { at: 0 }, bytes.length);
    expect(row.slice(0, 4)).toEqual([String(values.id), '7', '9.50', '10000000000000000.000000001']);
    expect([...row[4].values()]).toEqual([values.id, 7, 9.5, '10000000000000000.000000001']);
  });

  it('end where a record holds itself or doubles at each level', () => {
    const chain = record('Row', { head: record('Link', { value: 'int', next: ['null', 'Link'] }) });
    expect(outline(new AvroSchema(JSON.stringify(chain)).columns[0])).toBe('{value: int, next: map}');
    let type = record('T0', { value: 'int' });
    for (let level = 1; level < 12; level++)
      type = record(`T${level}`, { a: type, b: type.name, c: type.name, d: type.name });
    expect(outline(new AvroSchema(JSON.stringify(type)).columns[3]).length).toBeLessThan(200_000);
  });
});

describe.skipIf(!hasPython)('the members of Parquet structs', () => {
  it('are typed by the schema, and have the values of the same flat columns', async () => {
    const folder = folderWith();
    await runPython(
      `import datetime, decimal, pyarrow as pa, pyarrow.parquet as pq
D = decimal.Decimal
flat = {
    'u': pa.array([2**64 - 1, None], pa.uint64()),
    'whole': pa.array([D(-10**37 - 1), None], pa.decimal128(38, 0)),
    'long': pa.array([D(2**53 + 1), None], pa.decimal128(18, 0)),
    'price': pa.array([D('9.51'), None], pa.decimal128(9, 2)),
    'fine': pa.array([D('100.23'), None], pa.decimal128(38, 30)),
    'half': pa.array([0.5, None], pa.float32()),
    'at': pa.array([datetime.datetime(2024, 7, 1, 12), None], pa.timestamp('us')),
}
table = pa.table({**flat, 'p': pa.StructArray.from_arrays(list(flat.values()), list(flat)),
    'list': pa.array([[D(2**70), None], None], pa.list_(pa.decimal128(38, 0))),
    'map': pa.array([[('k', [{'u': 2**63}])], []], pa.map_(pa.string(), pa.list_(pa.struct([('u', pa.uint64())]))))})
pq.write_table(pa.Table.from_arrays([pa.array([{'x': 1, 'y': 2}]), pa.array([3]), pa.array([{'x': 4}]),
    pa.array([[(datetime.date(2024, 1, 5), 1)]], pa.map_(pa.date32(), pa.int8())),
    pa.array([[(b'key', 1)]], pa.map_(pa.binary(), pa.int8()))], ['a', 'a', 'a', 'days', 'bytes']), 'odd.parquet')
pq.write_table(table, 'bytes.parquet')
pq.write_table(table, 'ints.parquet', store_decimal_as_integer=True, use_dictionary=False)`,
      folder,
    );
    const map = (entries) => new Map(Object.entries(entries));
    expect((await readFile(folder.at('odd.parquet'))).objects).toEqual([
      {
        a: map({ x: 1, y: 2 }),
        a_2: 3,
        a_3: map({ x: 4 }),
        days: map({ '2024-01-05T00:00:00.000Z': 1 }),
        bytes: map({ key: 1 }),
      },
    ]);
    for (const name of ['bytes.parquet', 'ints.parquet']) {
      const { layout, rows, messages } = await readFile(folder.at(name), { zone: 'Europe/Paris' });
      expect(layout.columns.slice(7).map(outline)).toEqual([
        '{u: wide long, whole: wide long, long: long, price: double, fine: double, half: double, at: string as date}',
        '[wide long]',
        '{*: [{u: wide long}]}',
      ]);
      const numbers = [2n ** 64n - 1n, -(10n ** 37n) - 1n, 2n ** 53n + 1n, 9.51, 100.23, 0.5];
      expect(rows[0].slice(0, 7)).toEqual([...numbers, Date.UTC(2024, 6, 1, 10)]);
      expect([...rows[0][7].values()]).toEqual([...numbers, '2024-07-01T10:00:00.000Z']);
      expect(rows[0].slice(8)).toEqual([[2n ** 70n, null], new Map([['k', [new Map([['u', 2n ** 63n]])]]])]);
      expect([...rows[1][7].values(), rows[1][8]]).toEqual(Array(8).fill(null));
      expect(messages).toEqual([]);
    }
  });
});
