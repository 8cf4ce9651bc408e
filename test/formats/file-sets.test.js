import { describe, expect, it } from 'vitest';
import { byId, jsonl, readAll, rowsOf } from '../stores/support/jobs.js';
import { hasPython, runPython } from '../stores/support/python.js';
import { folderWith } from '../support/cli.js';
import { zipOf } from './binary-samples.js';
import { read, readFile } from './reading.js';

const fees = (rows) => rows.map(({ fee }) => fee);

describe('a column that is all null in the first file', () => {
  it('has the type that a later file gives it', async () => {
    const csv = { 'a.csv': 'id,fee\n1,\n', 'b.csv': 'id,fee\n2,\n', 'c.csv': 'id,FEE\n3,9.5\n4,100.2\n' };
    const folder = folderWith({
      ...csv,
      'all.zip': zipOf(csv),
      'a.jsonl': jsonl([{ fee: null }, { fee: null }]),
      'b.jsonl': jsonl([{ fee: 9.5 }, { fee: 100.2 }]),
    });
    for (const file of ['*.csv', '*.jsonl', 'all.zip'])
      expect(fees(await rowsOf({ file }, folder)), file).toEqual([null, null, 9.5, 100.2]);
    expect(fees(await rowsOf({ file: '*.csv', schema: { fee: 'string' } }, folder)).at(2)).toBe('9.5');
  });

  it('is found in the last of many files', async () => {
    const files = Array.from({ length: 60 }, (_, n) => [
      `${100 + n}.csv`,
      `id,fee\n${n},${n === 59 ? 7 : ''}\n`,
    ]);
    expect(fees(await rowsOf({ file: '*.csv' }, folderWith(Object.fromEntries(files)))).at(-1)).toBe(7);
  });

  it('stays text if the first file has more than its sample shows', async () => {
    const folder = folderWith({
      'a.csv': `id,fee\n${'1,\n'.repeat(20_000)}2,n/a\n`,
      'b.csv': 'id,fee\n3,9.5\n',
    });
    expect(fees(await rowsOf({ file: '*.csv' }, folder)).slice(-2)).toEqual(['n/a', '9.5']);
  });
});

describe('Hive folders', () => {
  const files = {
    'year=2013/city=New%20York/a.csv': 'id\n1\n',
    'year=2014/city=__HIVE_DEFAULT_PARTITION__/a.csv': 'id\n2\n"x\n',
    'year=2014/city=Oslo/a.csv': 'id,city\n3,own\n',
  };
  const source = { file: 'year=*/**/*.csv' };

  it('are columns for a topology that names one, unless a file has that column', async () => {
    const { rows, dead } = await readAll(source, folderWith(files), [{ where: 'year > 2000' }]);
    expect(byId(rows)).toEqual([
      { id: 1, year: 2013, city: 'New York' },
      { id: 2, year: 2014, city: null },
      { id: 3, year: 2014, city: 'own' },
    ]);
    expect(dead).toHaveLength(1);
  });

  it('add nothing to any other topology', async () => {
    const steps = [{ set: { year: 'id + 1' } }, { where: 'year = 2' }];
    expect(await rowsOf(source, folderWith(files), steps)).toEqual([{ id: 1, year: 2 }]);
  });

  it('may be declared, or be the event time', async () => {
    const folder = folderWith({ ...files, 'day=2024-01-05/a.jsonl': '{"id": 1}\n' });
    expect((await rowsOf({ ...source, schema: { year: 'string' } }, folder))[0]).toEqual({
      id: 1,
      year: '2013',
    });
    const daily = { file: '*/*.jsonl', time: { field: 'day', zone: 'Europe/Paris' } };
    for (const more of [{}, { schema: { day: 'date' } }])
      expect(await rowsOf({ ...daily, ...more }, folder)).toEqual([
        { id: 1, day: new Date('2024-01-04T23:00Z') },
      ]);
    await expect(rowsOf({ ...source, schema: { city: 'int' } }, folder)).rejects.toThrow(
      /in its folder `city`: "New York" is not an int/,
    );
  });
});

describe('a setting of `format` that does nothing', () => {
  it.each([
    ['a\n1\n', { type: 'csv', records: 'a' }, /is read as CSV, so `records` under `format` does nothing/],
    [
      '{"a": "NA"}',
      { nulls: ['NA'], skipLines: 1 },
      /JSON, so `nulls`, `skipLines` under `format` do nothing/,
    ],
    ['a\n1\n', { member: 'a.csv' }, /not as a zip archive, so `member`/],
  ])('for %j is warned of: %j', async (text, format, warning) => {
    expect((await read(text, { format })).messages).toEqual([expect.stringMatching(warning)]);
  });

  it('is warned of once for many files, and not where it works', async () => {
    const folder = folderWith({ '1.jsonl': '{"a": 1}', '2.jsonl': '{"a": 2}' });
    const { log } = await readAll({ file: '*.jsonl', format: { trim: true } }, folder);
    expect(log.filter((line) => line.includes('`trim`'))).toHaveLength(1);
    folder.write('a.zip', zipOf({ 'a.csv': 'a\n1\n' }));
    expect(
      (await readFile(folder.at('a.zip'), { format: { member: 'a.csv', trim: true } })).messages,
    ).toEqual([]);
  });

  it('is refused if it is `records`, and names no array of a large file', async () => {
    const text = JSON.stringify({ items: Array(60_000).fill({ text: 'x'.repeat(90) }) });
    await expect(read(text, { format: { records: 'item' } })).rejects.toThrow(/no array `item`.*`items`/);
  });
});

it('takes text for text, whatever it starts with or is called', async () => {
  for (const header of ['ORC', 'ARROW1', 'LASF', 'FEA1'])
    expect((await read(`${header},b\n1,2\n`, { name: 'a.arrow' })).rows).toEqual([[1, 2]]);
});

describe.skipIf(!hasPython)('files that pyarrow, DuckDB and pandas write', () => {
  it('are typed across files, read from Hive folders, or refused by name', async () => {
    const folder = folderWith();
    await runPython(
      `import duckdb, pickle, pyarrow as pa, pyarrow.feather as feather, pyarrow.orc as orc, pyarrow.parquet as pq, tarfile
table = pa.table({'id': [3, 4], 'fee': [9.5, 100.2], 'year': [2013, 2014]})
pq.write_table(pa.table({'id': [1], 'fee': pa.nulls(1)}), 'm1.parquet')
duckdb.sql("copy (select 2::bigint as id, null as fee) to 'm2.parquet'")
pq.write_table(table.drop_columns('year'), 'm3.parquet')
pq.write_table(pa.table({'id': [5], 'fee': ['free']}), 'other.parquet')
for n, (fee, type) in enumerate([(None, pa.float64()), (1, pa.int32()), (2.5, pa.float64())]):
    pq.write_table(pa.table({'fee': pa.array([fee], type)}), f'typed{n}.parquet')
pq.write_to_dataset(table, 'arrow', partition_cols=['year'])
duckdb.sql("copy (from 'arrow/*/*.parquet') to 'duck' (format parquet, partition_by year)")
feather.write_feather(table, 'feather.csv', compression='uncompressed')
with pa.ipc.new_stream('stream.csv', table.schema) as stream: stream.write_table(table)
orc.write_table(table, 'orc.csv')
pickle.dump({'a': 'x' * 9000}, open('pickle.csv', 'wb'))
duckdb.connect('duckdb.db').sql('create table t (a int)')
with tarfile.open('tar.gz', 'w:gz') as tar: tar.add('m1.parquet')`,
      folder,
    );
    for (const file of ['m*.parquet', 'm[23].parquet'])
      expect(fees(await rowsOf({ file }, folder)).slice(-3)).toEqual([null, 9.5, 100.2]);
    expect(fees(await rowsOf({ file: 'typed*.parquet' }, folder))).toEqual([null, 1, 2.5]);
    const { log, dead } = await readAll({ file: '{m3,other}.parquet' }, folder);
    expect([log.join(), dead.length]).toEqual([
      expect.stringMatching(/`fee` is a string here, but is read as a double/),
      1,
    ]);

    for (const geoparquet of ['arrow', 'duck']) {
      expect(await rowsOf({ geoparquet }, folder, [{ where: 'year = 2014 and id > 0' }])).toEqual([
        { id: 4, fee: 100.2, year: 2014 },
      ]);
      expect((await rowsOf({ geoparquet }, folder))[0]).toEqual({ id: 3, fee: 9.5 });
    }

    const kinds = {
      'feather.csv': 'Feather',
      'stream.csv': 'Arrow',
      'orc.csv': 'ORC',
      'pickle.csv': 'pickle',
      'duckdb.db': 'DuckDB',
      'tar.gz': 'tar archive',
    };
    for (const [name, kind] of Object.entries(kinds))
      for (const format of [undefined, { delimiter: ',' }])
        await expect(readFile(folder.at(name), { format })).rejects.toThrow(
          new RegExp(`is .*${kind}.*cannot be read`),
        );
  });
});
