import { hash } from 'node:crypto';
import { appendFileSync } from 'node:fs';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { dialectOf, printRecord, splitRecord } from '../../src/formats/converters/delimited-dialect.js';
import { configIn } from '../../src/formats/converters/hocon/files.js';
import { Point } from '../../src/model/geometry.js';
import { folderWith, start, until } from '../support/cli.js';
import { memoryLog } from '../support/run-topology.js';
import { convert, converterOf, copy, fields } from './converting.js';

const TYPE = 'name:String,age:Int,dtg:Date,*geom:Point';
const people = (more = {}) => ({
  type: 'delimited-text',
  format: 'CSV',
  'id-field': '$name',
  fields: fields({
    geom: 'point($lon, $5::double)',
    lon: '$4::double',
    name: '$1',
    age: '$2::int',
    dtg: 'isoDate($3)',
    unused: '$9::int',
  }),
  ...more,
});
const ANN = 'Ann,30,2020-01-02,1.5,2';

test('fields run in the order of need, and one that nothing needs never runs', async () => {
  const { rows, bad } = await convert(await converterOf(people(), TYPE), ANN);
  expect([rows, bad]).toEqual([[['Ann', 30, Date.UTC(2020, 0, 2), new Point(1.5, 2)]], []]);
});

test('only what the plan, the validators and the id need is converted', async () => {
  const text =
    'Ann,old,2020-01-02,1,2\n,1,2020-01-02,1,2\nBo,1,soon,1,2\nCy,1,1969-12-31,1,2\nDi,1,2020-01-02,1,91\nEd,1,2020';
  const { rows, bad } = await convert(await converterOf(people(), TYPE), text, { select: ['name'] });
  expect(rows).toEqual([['Ann']]);
  expect(bad.map(({ line, reason }) => `${line} ${reason}`)).toEqual([
    '2 id-field: the feature id is empty',
    expect.stringMatching(/^3 dtg: .*"soon" does not fit/),
    expect.stringMatching(/^4 dtg is 1969.*`index` validator/),
    expect.stringMatching(/^5 geom: .*91/),
    '6 the row has only 3 of its cells, and the converter reads $5',
  ]);
});

test('validators can be turned off, or be a filter', async () => {
  const text = `${ANN}\nBo,12,1960-01-01,1,2`;
  const names = async (validators) =>
    (
      await convert(await converterOf(people({ options: { validators } }), TYPE), text, { select: ['name'] })
    ).rows.flat();
  expect(await names([])).toEqual(['Ann', 'Bo']);
  expect(await names(['has-geo', 'cql(age < 18 AND BBOX(geom, 0, 0, 5, 5))'])).toEqual(['Bo']);
});

test('raise-errors ends the run at the first bad record, and the other modes make dead letters', async () => {
  const run = (mode) =>
    copy(
      { file: 'a.csv', converter: { file: 'a.conf' }, schema: TYPE },
      { 'a.csv': `${ANN}\nBo,x,2020-01-02,1,2\n`, 'a.conf': people({ options: { 'error-mode': mode } }) },
    );
  await expect(run('raise-errors')).rejects.toThrow(/a.csv:2: age: "x" is not an int.*raise-errors/);
  expect((await run('skip-bad-records')).dead).toMatchObject([{ line: 2, raw: 'Bo,x,2020-01-02,1,2' }]);
});

test("the type's default date is event time, in the source's zone, and its id can be filtered on", async () => {
  const { rows } = await copy(
    { file: 'a.csv', converter: { file: 'a.conf', featureType: TYPE }, time: { zone: 'America/New_York' } },
    { 'a.csv': `${ANN}\nBo${ANN.slice(3)}`, 'a.conf': people() },
    {
      steps: [
        { cql: "IN ('Ann')" },
        { aggregate: { window: { tumbling: '1 h' }, fields: { n: 'count(*)' } } },
      ],
    },
  );
  expect(rows).toMatchObject([{ window_start: new Date('2020-01-02T05:00:00Z'), n: 1 }]);
});

test('a cell that a row lacks can be caught with try, and caches, line numbers and the path are there', async () => {
  const converter = await converterOf({
    type: 'delimited-text',
    options: { 'skip-lines': 2, delimiter: ';' },
    caches: { kinds: { type: 'simple', data: { 1: { word: 'one' } } } },
    fields: fields({
      a: "cacheLookup('kinds', $1, 'word')",
      b: "try($2, 'none')",
      c: 'try($2::int, -1)',
      d: 'lineNo()',
      e: '$inputFilePath',
    }),
  });
  const content = Buffer.from('\ufefftitle\r\nheader\r\n1;007\r\n\r\n2\r\n2;\r\n', 'utf16le');
  expect((await convert(converter, content, { name: 'in.csv' })).rows).toEqual([
    ['one', '007', 7, 3, 'in.csv'],
    [null, 'none', -1, 5, 'in.csv'],
    [null, '', -1, 6, 'in.csv'],
  ]);
});

test('MYSQL has escapes and nulls but no quotes, and TSV trims', async () => {
  const cells = async (format, text) =>
    (
      await convert(
        await converterOf({ type: 'delimited-text', format, fields: fields({ a: '$1', b: '$2' }) }),
        text,
      )
    ).rows;
  expect(await cells('mysql', '"a\t\\N\nx\\\ty\\n\tc:\\\\\n')).toEqual([
    ['"a', null],
    ['x\ty\n', 'c:\\'],
  ]);
  expect(await cells('TDF', ' a \t"b\n""c"""\r\n')).toEqual([['a', 'b\n"c"']]);
});

test("`$0` is the row printed again, so ids are GeoMesa's", async () => {
  const converter = await converterOf({
    type: 'delimited-text',
    'id-field': 'md5(stringToBytes($0))',
    fields: fields({ row: '$0' }),
  });
  const { rows } = await convert(converter, '"a","b,c",#d,\r\n', { select: ['row', '__fid__'] });
  expect(rows).toEqual([['a,"b,c","#d",', hash('md5', 'a,"b,c","#d",')]]);
});

test.each(['CSV', 'TSV', 'MYSQL'])(
  'the scan of %s agrees with splitting and casting by hand',
  async (format) => {
    const converter = await converterOf({
      type: 'delimited-text',
      format,
      fields: fields({
        row: '$0',
        a: '$2',
        n: 'try($2::int, null)',
        x: 'try($3::double, null)',
        slowN: 'toInt($2)',
        slowX: 'toDouble($3)',
      }),
    });
    const dialect = dialectOf(configIn('', `format = ${format}`));
    const cell = fc
      .array(fc.constantFrom(...'0 1 7 - + . e é # , " \\ 99999999999'.split(' '), ' ', '\t'), {
        maxLength: 4,
      })
      .map((parts) => parts.join(''));
    await fc.assert(
      fc.asyncProperty(
        fc.array(fc.tuple(fc.constant('k'), cell, cell), { minLength: 1 }),
        fc.integer({ min: 1, max: 40 }),
        async (table, size) => {
          const lines = table.map((cells) => printRecord(cells, dialect));
          const { rows } = await convert(converter, lines.join('\n'), { sizes: [size] });
          expect(rows.map(([row, a]) => [row, a])).toEqual(
            lines
              .map((line) => splitRecord(line, dialect))
              .map((cells) => [printRecord(cells, dialect), cells[1]]),
          );
          for (const [, , n, x, slowN, slowX] of rows) expect([n, x]).toEqual([slowN, slowX]);
        },
      ),
      { numRuns: 60 },
    );
  },
);

test('fixed-width fields are slices, and a short line is a dead letter', async () => {
  const converter = await converterOf({
    type: 'fixed-width',
    fields: fields({ a: { start: 0, width: 3 }, n: { start: 3, width: 2, transform: 'trim($0)::int' } }),
  });
  const { rows, bad } = await convert(converter, 'é,  7\rabc12\rab');
  expect([rows, bad]).toEqual([
    [
      ['é, ', 7],
      ['abc', 12],
    ],
    [{ line: 3, raw: 'ab', reason: expect.stringMatching(/2 characters/) }],
  ]);
});

test('a composite converter gives each line to the first part whose predicate holds', async () => {
  const converter = await converterOf(
    {
      type: 'composite-converter',
      converters: [
        { converter: 'object', predicate: "substr($0, 0, 2) == '{\"'" },
        { converter: 'row', predicate: 'intGT(length($0), 1)' },
      ],
      object: { type: 'json', fields: fields({ n: { path: '$.n', 'json-type': 'int' } }) },
      row: { type: 'delimited-text', fields: fields({ n: '$2::int' }) },
    },
    'n:Int',
  );
  const { rows, bad } = await convert(converter, '{"n": 1}\na,2\nx\n');
  expect([rows.flat(), bad]).toEqual([
    [1, 2],
    [{ line: 3, raw: 'x', reason: expect.stringMatching(/predicates/) }],
  ]);
});

test('a name that is no field is null, with a warning', async () => {
  const log = memoryLog();
  const converter = await converterOf(
    { type: 'delimited-text', fields: fields({ lat: '$1', a: '$latt' }) },
    undefined,
    { log },
  );
  expect((await convert(converter, '1')).rows).toEqual([['1', null]]);
  expect(log.lines).toEqual([expect.stringMatching(/no field `latt`.*Did you mean `lat`/)]);
});

test.each([
  [
    'type = delimited-text\nfields = [{ name = a, transform = "trim(nope($1))" }]',
    /it.conf:2:41: There is no function `nope`/,
  ],
  [
    'type = delimited-text\nfields = [{ name = a, transform = "$b" }, { name = b, transform = "$a" }]',
    /`a` needs itself: a, then b, then a/,
  ],
  ['type = delimited-text\nfields = [{ name = a, transform = "js:f($1)" }]', /`js:f` calls a script/],
  ['type = delimted-text', /it.conf:1:8: .*Did you mean `delimited-text`/],
  ['type = jdbc', /`jdbc` is not supported/],
  ['type = json, caches.a { type = redis }', /`redis` cache is not supported/],
  ['type = json, options.encoding = klingon', /not a known encoding/],
  ['type = xml, fields = [{ name = a, path = "a[" }]', /XPath "a\[" fails/],
  ['type = xml, fields = [{ name = a, path = "gml:pos" }]', /prefix `gml`/],
  ['type = avro, schema-file = "../a.avsc"', /outside the definition's folder/],
  ['geomesa.converters { a.type = json, b.type = json }', /several converters, so set `name`/],
  [
    'geomesa { converters.a.type = json, sfts { b = "x:Int", c = "y:Int" } }',
    /Set `featureType` to one of `b`, `c`/,
  ],
])('a mistake in a definition shows before the run (%#)', async (text, message) => {
  await expect(converterOf(text)).rejects.toThrow(message);
});

test('a mistake names the place in the topology too', async () => {
  await expect(copy({ file: 'a.csv', converter: 'geoname' })).rejects.toThrow(
    /test.yaml:1:\d+: .*`geonames`/,
  );
  await expect(copy({ file: 'a.csv', converter: 'geonames', format: 'csv' })).rejects.toThrow(
    /only `encoding` and `member`/,
  );
});

test('a converter follows a growing file, and skips its header once', async () => {
  const folder = folderWith({
    'a.csv': '',
    'a.conf': people({ options: { 'skip-lines': 1 } }),
    'job.yaml': {
      version: 1,
      name: 'follow',
      sources: { a: { file: 'a.csv', follow: true, converter: { file: 'a.conf', featureType: TYPE } } },
      pipelines: { main: { from: 'a', steps: [{ select: ['name'] }], to: 'out' } },
      sinks: { out: { stdout: { format: 'csv' } } },
    },
  });
  const { seen } = start(['run', 'job.yaml'], { cwd: folder.path });
  await until(() => seen.stderr.includes('Waiting'));
  appendFileSync(folder.at('a.csv'), `Header${ANN.slice(3)}\n${ANN}\nB`);
  await until(() => seen.stdout.includes('Ann'));
  appendFileSync(folder.at('a.csv'), `o${ANN.slice(3)}\n`);
  await until(() => seen.stdout.includes('o\n'));
  expect(seen.stdout).toBe('name\nAnn\nBo\n');
});
