import { describe, expect, it } from 'vitest';
import { encoders, messageDecoder } from './by-name.js';
import { declare, read } from './reading.js';

const lines = (...rows) => `${rows.join('\n')}\n`;
const secondCells = ({ rows, bad }) => [...rows.map(([, cell]) => cell), ...bad.map(({ reason }) => reason)];

describe('backslashes before quotes', () => {
  it.each([
    [
      'Spark',
      [String.raw`1,"a \"b\", c"`, String.raw`2,"C:\\, \"5\""`, String.raw`3,\\server\x`, '4,""'],
      ['a "b", c', 'C:\\, "5"', '\\\\server\\x', ''],
    ],
    ['MySQL', [String.raw`1,"5\""`, String.raw`2,\N`, '3,"two\\\nlines"'], ['5"', null, 'two\nlines']],
    [
      'Python',
      [String.raw`1,say \"hi\" now`, String.raw`2,"a, \"b\""`, String.raw`3,c:\\d`],
      ['say "hi" now', 'a, "b"', 'c:\\d'],
    ],
  ])('are read as %s means them', async (_, written, cells) => {
    const result = await read(lines('id,s', ...written));
    expect(secondCells(result)).toEqual(cells);
    expect(result.messages).toEqual([expect.stringMatching(/backslash.*escape: '"'/)]);
  });

  it('do not hide the delimiter, and are found late in the sample', async () => {
    const plain = Array.from({ length: 5000 }, (_, id) => `${id};x`);
    const result = await read(lines('id;s', ...plain, String.raw`1;"a \"b\"; c, d"`));
    expect(secondCells(result).slice(5000)).toEqual(['a "b"; c, d']);
  });

  it('are text in a file that doubles its quotes', async () => {
    const result = await read(lines('id,s', String.raw`1,"C:\dir\"`, String.raw`2,"{""a"":""x\""y\\""}"`));
    expect([secondCells(result), result.messages]).toEqual([['C:\\dir\\', String.raw`{"a":"x\"y\\"}`], []]);
  });

  it('are what `escape` says', async () => {
    const text = lines('id,s', String.raw`1,"a\\b"`, String.raw`2,a \"b\"`);
    expect(secondCells(await read(text, { format: { escape: '\\' } }))).toEqual(['a\\b', 'a "b"']);
    expect(secondCells(await read(text, { format: { escape: '"' } }))).toEqual(['a\\\\b', 'a \\"b\\"']);
  });

  it('are read or explained after the sample, and in a message', async () => {
    const plain = Array.from({ length: 20_000 }, (_, id) => `${id},${'x'.repeat(60)}`);
    const late = [String.raw`1,"say \"hi\""`, String.raw`2,"a \"b\", c"`];
    const text = lines('id,s', ...plain, ...late);
    expect(secondCells(await read(text)).slice(20_000)).toEqual([
      'say "hi"',
      expect.stringContaining("set `format: {escape: '\\'}`"),
    ]);
    const columns = declare({ id: 'int', s: 'string' });
    const format = { type: 'csv', escape: '\\' };
    const decode = messageDecoder(format, { columns, width: 2 }, { declared: columns, zone: 'UTC' });
    expect(decode(Buffer.from(late[1]), 0, late[1].length)).toEqual([2, 'a "b", c']);
  });
});

it.each([
  ['csv', { a: 'string', b: 'string' }, ['', 'x']],
  ['tsv', { a: 'string', b: 'long', c: 'date' }, ['', 1, null]],
  ['csv', { a: 'string' }, ['x']],
])('a row of nulls in %s of %j reads back as nulls', async (format, schema, other) => {
  const encoder = encoders[format]({ columns: declare(schema) });
  const nulls = other.map(() => null);
  const rows = [nulls, other, nulls];
  expect((await read(encoder.header() + encoder.rows(rows, 0), { schema })).rows).toEqual(rows);
});
