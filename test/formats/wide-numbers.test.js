import { describe, expect, it } from 'vitest';
import { avroOutput } from '../../src/formats/avro/file-output.js';
import { FileRows } from '../../src/sinks/geoparquet/file-rows.js';
import { copying, jsonl, rowsOf, runForReal } from '../stores/support/jobs.js';
import { hasPython, runPython } from '../stores/support/python.js';
import { folderWith } from '../support/cli.js';
import { dbfOf, pointShape, shpOf } from './binary-samples.js';
import { declare, readFile } from './reading.js';

const UINT64_MAX = 2n ** 64n - 1n;
const wide = (name) => ({ name, type: 'long', inferred: true, wide: true });
const reasons = ({ bad }) => bad.map(({ reason }) => reason);

it('a dBASE number keeps its digits, or is refused with advice that works', async () => {
  const folder = folderWith({
    'a.shp': shpOf(1, [pointShape(1, 2), pointShape(1, 2)]),
    'a.dbf': dbfOf(
      [
        ['cell', 'N', 20],
        ['card', 'N', 24],
      ],
      [
        [' ', String(UINT64_MAX), '7'],
        [' ', '1', '8944500000000000000001'],
      ],
    ),
  });
  const select = ['cell', 'card'];
  const inferred = await readFile(folder.at('a.shp'), { select });
  expect([inferred.rows, reasons(inferred)]).toEqual([
    [[UINT64_MAX, 7]],
    [expect.stringContaining('declare `schema: {card: string}`')],
  ]);
  const declared = await readFile(folder.at('a.shp'), { select, schema: { card: 'string' } });
  expect(declared.rows[1]).toEqual([1, '8944500000000000000001']);
});

describe('Avro', () => {
  const refused = [];
  const contentOf = async (columns, rows, begun) => {
    const output = await avroOutput(
      { columns },
      { compression: 'none', rowCount: 0, reject: (_, reason) => refused.push(reason), begun },
    );
    output.add(rows);
    return Buffer.concat([...(begun ? [] : [output.header()]), output.rest()]);
  };

  it('does not round a long in a union with a double', async () => {
    const folder = folderWith({
      'a.avro': await contentOf([{ ...wide('id'), wide: false }], [[2n ** 53n + 1n], [1]]),
    });
    expect(reasons(await readFile(folder.at('a.avro')))).toEqual([
      expect.stringContaining('`schema: {id: long}`'),
    ]);
    expect((await readFile(folder.at('a.avro'), { schema: { id: 'long' } })).rows).toEqual([
      [2n ** 53n + 1n],
      [1],
    ]);
  });

  it('keeps wide numbers, flat and nested', async () => {
    const columns = [wide('id'), { name: 'ids', type: 'list', item: wide('') }, wide('other')];
    const rows = [UINT64_MAX, -(10n ** 70n), 2n ** 60n, 1.5, null].map((id) => [id, [id, [id]], id]);
    const folder = folderWith({ 'a.avro': await contentOf(columns, rows) });
    const { layout, rows: back } = await readFile(folder.at('a.avro'));
    expect([layout.columns[0], back]).toEqual([wide('id'), rows]);
    folder.write('b.avro', await contentOf([wide('id')], [[10n ** 80n], [1]]));
    expect([(await readFile(folder.at('b.avro'))).rows, refused]).toEqual([
      [[1]],
      [expect.stringMatching(/id: 1000.* does not fit its Avro field/)],
    ]);
  });

  it('goes on in the types of a file that a checkpoint has begun', async () => {
    const before = [
      { name: 'speed', type: 'string' },
      { ...wide('id'), wide: false },
    ];
    const begun = await contentOf(before, [['9.5', 1]]);
    const folder = folderWith({ 'a.avro': begun });
    const path = folder.at('a.avro');
    const added = await contentOf([{ name: 'speed', type: 'double' }, wide('id')], [[100.2, 2]], path);
    folder.write('a.avro', Buffer.concat([begun, added]));
    expect((await readFile(path)).rows).toEqual([
      ['9.5', 1],
      ['100.2', 2],
    ]);
    await expect(contentOf(declare({ speed: 'point' }), [], path)).rejects.toThrow(
      /other columns: speed string/,
    );
  });
});

describe('a GeoParquet store', () => {
  it('goes on in the types that its checkpoint holds', () => {
    const rows = new FileRows(
      { columns: [...declare({ 'a, b': 'double', on: 'boolean' }), wide('id')] },
      'listed',
    );
    rows.keepDescribed('a, b string, on string, id long');
    expect(rows.describe()).toBe('a, b string, on string, id long');
    expect(rows.reshape([9.5, true, 1]).slice(0, 3)).toEqual(['9.5', 'true', 1]);
    expect(rows.faultOf([1, true, UINT64_MAX])).toMatch(/id: 18446744073709551615 does not fit the 64 bits/);
  });

  it('takes numbers and booleans into the columns that it holds as text', async () => {
    const folder = folderWith({ 'in.jsonl': jsonl([{ speed: 9.5, on: true }]) });
    const run = (schema) => runForReal(copying({ file: 'in.jsonl', schema }, { geoparquet: 'out' }), folder);
    await run({ speed: 'string', on: 'string' });
    await run(undefined);
    expect(await rowsOf({ geoparquet: 'out' }, folder)).toEqual(Array(2).fill({ speed: '9.5', on: 'true' }));
  });

  it('is not emptied by a run whose rows are all refused, and is by a run with none', async () => {
    const folder = folderWith({ 'in.csv': 'id\n1\n' });
    const sink = { geoparquet: { path: 'out', replace: true } };
    const run = (...steps) => runForReal(copying({ file: 'in.csv' }, sink, steps), folder);
    await run();
    folder.write('in.csv', `id\n${'1\n'.repeat(20_000)}2.5\n`);
    const { log } = await run({ where: 'id > 2' });
    expect(log.join()).toMatch(/Every row was refused, so .*out keeps the rows/);
    expect(await rowsOf({ geoparquet: 'out' }, folder)).toEqual([{ id: 1 }]);
    await run({ where: 'id > 3' });
    expect(await rowsOf({ geoparquet: 'out' }, folder)).toEqual([]);
  });
});

describe.skipIf(!hasPython)('Parquet that DuckDB writes', () => {
  it('keeps its wide numbers through a job, and has no infinite dates', async () => {
    const folder = folderWith();
    await runPython(
      `import duckdb
duckdb.sql("""copy (select * from (values (18446744073709551615::ubigint, -${'9'.repeat(38)}::decimal(38,0)), (1, null)) t(cell, card)) to 'ids.parquet'""")
duckdb.sql("copy (select 12345678901234567890.12::decimal(38,2) as amount) to 'fine.parquet'")
duckdb.sql("""copy (select t::timestamp as us, t::timestamp_ns as ns, t::timestamptz as tz, t::date as day, [t::timestamp] as list
  from (values ('infinity'), ('-infinity'), ('2024-01-05 00:00:00+00')) v(t)) to 'times.parquet'""")`,
      folder,
    );
    const ids = [
      { cell: UINT64_MAX, card: 1n - 10n ** 38n },
      { cell: 1, card: null },
    ];
    for (const sink of [{ file: 'out.parquet' }, { file: 'out.avro' }, { geoparquet: 'store' }]) {
      await runForReal(copying({ file: 'ids.parquet' }, sink), folder);
      expect(await rowsOf(sink, folder)).toEqual(ids);
    }
    const script = `import duckdb, json, pyarrow.parquet as pq
print(json.dumps([str(pq.read_table('out.parquet')['card'][0]), duckdb.sql("select cell::text from 'out.parquet' where cell > 5").fetchall()]))`;
    expect(await runPython(script, folder)).toEqual([String(ids[0].card), [[String(UINT64_MAX)]]]);

    const rounded = await readFile(folder.at('fine.parquet'));
    expect(rounded.messages).toEqual([
      expect.stringMatching(/12345678901234567890.12.*rounded.*amount: string/),
    ]);
    const exact = await readFile(folder.at('fine.parquet'), { schema: { amount: 'string' } });
    expect([exact.rows, exact.messages]).toEqual([[['12345678901234567890.12']], []]);

    const texts = ['infinity', '-infinity', '2024-01-05T00:00:00.000Z'];
    for (const name of ['us', 'ns', 'tz', 'day']) {
      const dates = await readFile(folder.at('times.parquet'), { select: [name] });
      expect([dates.rows, reasons(dates)]).toEqual([
        [[Date.UTC(2024, 0, 5)]],
        texts.slice(0, 2).map((text) => expect.stringContaining(`${name}: ${text} is not a date`)),
      ]);
      const asText = await readFile(folder.at('times.parquet'), {
        select: [name],
        schema: { [name]: 'string' },
      });
      expect(asText.rows.flat()).toEqual(texts);
    }
    expect((await readFile(folder.at('times.parquet'), { select: ['list'] })).rows.flat(2)).toEqual(texts);
  });
});
