import { readdirSync, readFileSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { inspect } from '../../src/formats/inspect.js';
import { MAX_RECORD_BYTES } from '../../src/formats/limits.js';
import { hasShared, sharedPath } from '../support/shared.js';
import { read, readFile } from './reading.js';

const table = [
  ['name', 'seen', 'lon', 'visits'],
  ['Café “Zoë”', '2024-01-13 04:05:00', '-73.978165', '12'],
  ['Müller', '2024-02-01 14:00:00', '2.5', '1500'],
];
const expected = [
  { name: 'Café “Zoë”', seen: Date.UTC(2024, 0, 13, 4, 5), lon: -73.978165, visits: 12 },
  { name: 'Müller', seen: Date.UTC(2024, 1, 1, 14), lon: 2.5, visits: 1500 },
];
const written = (delimiter = ',', newline = '\n', cell = (text) => text) =>
  table.map((row) => row.map(cell).join(delimiter) + newline).join('');
const clean = written();
const utf16 = (text) => Buffer.from(text, 'utf16le');

describe('a CSV file as people save it gives the clean rows', () => {
  it.each(
    Object.entries({
      'as it is': clean,
      'with a byte-order mark': `\ufeff${clean}`,
      'in UTF-16': utf16(`\ufeff${clean}`),
      'in big-endian UTF-16': utf16(`\ufeff${clean}`).swap16(),
      'in UTF-16 with tabs and no mark': utf16(written('\t', '\r\n')),
      'in windows-1252': Buffer.from(clean.replace('“', '\x93').replace('”', '\x94'), 'latin1'),
      'with CRLF': written(',', '\r\n'),
      'with CR': written(',', '\r'),
      'with CR CR LF': written(',', '\r\r\n'),
      'with no final newline': clean.trimEnd(),
      'with semicolons': written(';'),
      'with bars': written('|'),
      'with decimal commas': written(';').replaceAll('.', ','),
      'with quoted decimal commas': written(',', '\n', (text) => `"${text.replace('.', ',')}"`),
      'with thousands points': written(';').replaceAll('.', ',').replace('1500', '1.500'),
      'with thousands commas': clean.replace('1500', '"1,500"'),
      'with a typographic minus': clean.replace('-73', '\u221273'),
      'with spaces after commas': written(', '),
      'with spaces before quotes': written(', ', '\n', (text) => `"${text}"`),
      'with spaces in the header': clean.replace('name,seen', ' name ,seen\u00a0'),
      'with a trailing separator': written(',', ',\n'),
      'with a trailing separator below the header only': written(',', ',\n').replace(',\n', '\n'),
      'with blank rows': `\n${written(',', '\n \n,,,\n')}\x1a`,
      'with a title': `Visits, by place\n\n${clean}`,
      'with a padded title and notes': `Visits,,,\nExported:,2024-03-01\n${clean}`,
      'with a line that names the separator': `sep=;\r\n${written(';')}`,
      'with the day first': clean.replace(/(\d{4})-(\d\d)-(\d\d)/g, '$3/$2/$1'),
      'with the month first': clean.replace(/(\d{4})-0(\d)-(\d\d)/g, '$2/$3/$1'),
      'with dotted dates': clean.replace(/(\d{4})-(\d\d)-(\d\d)/g, '$3.$2.$1'),
      'with month names': clean.replace('2024-01-13', '13 Jan 2024').replace('2024-02-01', '1 Feb 2024'),
    }),
  )('%s', async (_, content) => {
    const { objects, bad } = await read(content, { name: 'visits.csv', sizes: [7] });
    expect({ objects, bad }).toEqual({ objects: expected, bad: [] });
  });
});

describe('what a CSV file leaves in doubt', () => {
  const twoWay = 'id,day\n1,01/02/2024\n2,03/04/2024\n';

  it('stops a time field whose day and month could be swapped, and names the setting', async () => {
    await expect(read(twoWay, { timeField: 'day', select: ['id'] })).rejects.toThrow(
      /01\/02\/2024.*dateOrder/,
    );
    const { rows } = await read(twoWay, { timeField: 'day', format: { dateOrder: 'dayFirst' } });
    expect(rows[0]).toEqual([1, Date.UTC(2024, 1, 1)]);
  });

  it('says nothing of such dates in a column that is not used', async () => {
    expect(await read(twoWay, { schema: { day: 'date' }, select: ['id'] })).toMatchObject({
      rows: [[1], [2]],
      messages: [],
    });
  });

  it('keeps such dates as text, with a warning, where no type is declared', async () => {
    const { rows, messages } = await read(twoWay);
    expect(rows[0]).toEqual([1, '01/02/2024']);
    expect(messages).toEqual([expect.stringContaining('dateOrder')]);
  });

  it('takes the order from another column', async () => {
    const { rows } = await read('start,end\n01/02/2024,01/20/2024\n');
    expect(rows).toEqual([[Date.UTC(2024, 0, 2), Date.UTC(2024, 0, 20)]]);
  });

  it('reads two-digit years only when the order is set', async () => {
    const text = 'day\n1/13/13 4:00\n';
    await expect(read(text, { timeField: 'day' })).rejects.toThrow(/dateOrder/);
    expect((await read(text, { format: { dateOrder: 'monthFirst' } })).rows).toEqual([
      [Date.UTC(2013, 0, 13, 4)],
    ]);
  });

  it('asks what the comma of 1,234 means', async () => {
    const text = 'id;amount\n1;1,234\n';
    await expect(read(text, { schema: { amount: 'double' } })).rejects.toThrow(/1,234.*decimal/);
    expect((await read(text, { format: { decimal: ',' } })).rows).toEqual([[1, 1.234]]);
    expect((await read(text, { format: { decimal: '.' } })).rows).toEqual([[1, 1234]]);
  });

  it('keeps a quoted list of numbers as text beside decimal points', async () => {
    expect((await read('ids,x\n"1,2",0.5\n')).rows).toEqual([['1,2', 0.5]]);
  });

  it('warns when it assumes windows-1252, and refuses to guess at other scripts', async () => {
    expect((await read(Buffer.from('a,b\n1,Zo\xeb\n', 'latin1'))).messages).toEqual([
      expect.stringMatching(/windows-1252.*Zoë/),
    ]);
    const cyrillic = Buffer.from('a,b\n1,\xcc\xee\xf1\xea\xe2\xe0\n', 'latin1');
    expect((await read(cyrillic)).bad).toMatchObject([
      { line: 2, reason: expect.stringMatching(/^b: .*encoding/) },
    ]);
    expect((await read(cyrillic, { format: { encoding: 'windows-1251' } })).rows).toEqual([[1, 'Москва']]);
  });

  it('warns of a time field that looks like epoch seconds', async () => {
    expect((await read('t\n1358049600\n', { timeField: 't' })).messages).toEqual([
      expect.stringContaining('epoch seconds'),
    ]);
  });

  it('keeps a first row of data, and says so', async () => {
    const { objects, messages } = await read('1,a,2.5\n2,b,3.5\n');
    expect(objects[0]).toEqual({ column1: 1, column2: 'a', column3: 2.5 });
    expect(messages).toEqual([expect.stringContaining('header: true')]);
  });

  it('does not take a header with an unnamed index column for a title', async () => {
    expect((await read(',name\n0,a\n1,b\n')).objects[0]).toEqual({ column1: 0, name: 'a' });
  });
});

describe('CSV columns', () => {
  it('are matched to a schema in any letter case', async () => {
    expect((await read('ID,Zip\n1,501\n', { schema: { zip: 'string' } })).objects).toEqual([
      { ID: 1, zip: '501' },
    ]);
  });

  it('are named by the schema where there is no header', async () => {
    const { objects } = await read('a,1,x\n', {
      format: { header: false },
      schema: { cab: 'string', n: 'int' },
    });
    expect(objects).toEqual([{ cab: 'a', n: 1, column3: 'x' }]);
  });

  it('get names of their own', async () => {
    expect(Object.keys((await read('a,a,,a_2\n1,2,3,4\n')).types)).toEqual(['a', 'a_3', 'column3', 'a_2']);
  });

  it('refuse a declared name that is not there, and offer the nearest', async () => {
    await expect(read('latitude\n1\n', { schema: { lattitude: 'double' } })).rejects.toMatchObject({
      path: ['schema', 'lattitude'],
      message: expect.stringContaining('Did you mean `latitude`?'),
    });
  });

  it('are unknown in an empty file, and known from a header alone', async () => {
    expect(await read('', { schema: { a: 'int' } })).toMatchObject({
      layout: { columns: undefined },
      rows: [],
    });
    expect((await read('a,b\n')).types).toEqual({ a: 'string as any', b: 'string as any' });
  });

  it('have nulls for empty cells and for the markers that are set', async () => {
    const { rows } = await read('a,b\n,-999\nNA,2\n"",3\n"NA",4\n', { format: { nulls: ['NA', '-999'] } });
    expect(rows).toEqual([
      [null, null],
      [null, 2],
      ['', 3],
      ['NA', 4],
    ]);
    expect((await read('"a","b"\n"","1"\n')).rows).toEqual([[null, 1]]);
  });
});

describe('bad CSV', () => {
  it('makes one bad record of a cut-off last row', async () => {
    for (const tail of ['3,x', '3,x,"cut of']) {
      const { rows, bad } = await read(`a,b,c\n1,x,y\n${tail}`);
      expect(rows).toHaveLength(1);
      expect(bad).toMatchObject([{ line: 3, raw: tail }]);
    }
  });

  it('loses only its own row to a stray opening quote', async () => {
    const { rows, bad } = await read('a,b\n1,"stray\n2,plain\n3,"quoted"\n4,5" pipe\n');
    expect(rows).toEqual([
      [2, 'plain'],
      [3, 'quoted'],
      [4, '5" pipe'],
    ]);
    expect(bad).toEqual([{ line: 2, raw: '1,"stray', reason: 'a quote opens and never closes' }]);
  });

  it('names the column and the value, and only for columns in use', async () => {
    const text = 'a,b\n1,2\n3,abc\n5,6\n';
    const options = { schema: { b: 'double' } };
    expect(await read(text, options)).toMatchObject({
      lines: [2, 4],
      raws: ['1,2', '5,6'],
      bad: [{ line: 3, reason: 'b: "abc" is not a double' }],
    });
    expect((await read(text, { ...options, select: ['a'] })).bad).toEqual([]);
  });

  it('takes short rows when it is told to', async () => {
    expect((await read('a,b,c\n1,2,3\n4\n', { format: { ragged: true } })).rows).toEqual([
      [1, 2, 3],
      [4, null, null],
    ]);
  });

  it('refuses an endless record once it passes the limit', async () => {
    let given = 0;
    const filler = Buffer.alloc(1 << 20, 'x');
    async function* bytes(offset) {
      yield Buffer.from(`a\n${'1\n'.repeat(600_000)}`).subarray(offset);
      for (; ; given += filler.length) yield filler;
    }
    const layout = await inspect({ name: 'endless.csv', bytes }, undefined, {
      declared: [],
      zone: 'UTC',
      log: console,
    });
    const drain = async () => {
      for await (const records of layout.read({ columns: [], width: 0 })) expect(records.bad).toEqual([]);
    };
    await expect(drain()).rejects.toThrow('endless.csv:600002: a record is over the limit of 64 MiB');
    expect(given).toBeLessThan(1.1 * MAX_RECORD_BYTES);
  });

  it('refuses an endless first record too', async () => {
    await expect(read(Buffer.alloc(MAX_RECORD_BYTES + 1, 'x'), { name: 'a.csv' })).rejects.toThrow(
      /^a\.csv.*limit of 64 MiB/,
    );
  });

  it('refuses too many columns, and files that are not text', async () => {
    await expect(read(`${'c,'.repeat(20_000)}c\n`)).rejects.toThrow(/more columns than the limit/);
    await expect(read('PAR1\x15\x04')).rejects.toThrow(/Parquet/);
  });
});

describe('a live pipe', () => {
  it('is inspected without waiting for a full sample', async () => {
    async function* bytes() {
      yield Buffer.from('a,b\n1,x\n2,');
      await new Promise(() => {});
    }
    const { columns } = await inspect({ name: 'stdin', live: true, bytes }, undefined, {
      declared: [],
      zone: 'UTC',
      log: console,
    });
    expect(columns.map((column) => column.type)).toEqual(['long', 'string']);
  });
});

describe.skipIf(!hasShared)('real CSV files', () => {
  it('give the records that csv-spectrum expects', async () => {
    const names = readdirSync(sharedPath('data/csv-spectrum/csvs'));
    expect(names).toHaveLength(11);
    for (const name of names) {
      const wanted = JSON.parse(
        readFileSync(sharedPath('data/csv-spectrum/json', name.replace('.csv', '.json')), 'utf8'),
      );
      const schema = Object.fromEntries(Object.keys(wanted[0]).map((key) => [key, 'string']));
      expect((await readFile(sharedPath('data/csv-spectrum/csvs', name), { schema })).objects, name).toEqual(
        wanted,
      );
    }
  });

  it.each([
    ['nyc-taxi/trip_data_2013-01.csv.gz', 25_005, 0],
    ['nyc-taxi/debs2015_2013-01-01.csv.gz', 10_004, 0],
    ['nyc-taxi/yellow_tripdata_2013-01.csv.gz', 997, 0],
    ['nyc-taxi/yellow_tripdata_2015-01.csv.gz', 1999, 0],
    ['nyc-taxi/yellow_tripdata_2016-03.csv.gz', 15_241, 1],
    ['nyc-poi/Point_Of_Interest.csv.gz', 20_559, 0],
    ['geonames/geonames-sample-US.tsv', 2550, 0],
    ['gdelt/v2_20190121220000.export.CSV.zip', 1629, 0],
    ['tracks/tdrive_1277.txt', 2202, 0],
  ])('%s has %i rows and %i bad, with no settings', async (name, rowCount, badCount) => {
    const { rows, bad } = await readFile(sharedPath('data', name));
    expect([rows.length, bad.length]).toEqual([rowCount, badCount]);
  });
});
