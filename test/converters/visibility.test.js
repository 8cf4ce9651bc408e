import fc from 'fast-check';
import { expect, test } from 'vitest';
import { judgeLabel } from '../../src/formats/labels.js';
import { folderWith, geoweir } from '../support/cli.js';
import { runTopology } from '../support/run-topology.js';
import { copy, fields } from './converting.js';

const auths = new Set(['USER', 'ADMIN', 'a "b",c']);
const everythingShown = ({ rows, dead, log }) => JSON.stringify([rows, dead, log]);

test.each([
  ['', [true]],
  ['ADMIN&(USER|OPS)', [true]],
  ['(ADMIN&OPS)|user', [false]],
  ['"a \\"b\\",c"&"USER"', [true]],
  ['USER,,OPS', [true, true, false]],
])('the label %j is judged', (label, parts) => expect(judgeLabel(label, auths)).toEqual(parts));

test.each([
  'USER|OPS&ADMIN',
  'USER|',
  '|USER',
  '(USER',
  'USER)',
  '()',
  'USER | OPS',
  ' ',
  '""',
  '"USER',
  'USER"A"',
  '!OPS',
  'USER|é',
  '(USER,USER)',
  `${'('.repeat(9000)}USER${')'.repeat(9000)}`,
])('a malformed label is told apart (%#)', (label) => expect(judgeLabel(label, auths)).toBeUndefined());

test('any well-formed label is judged as its tree is', () => {
  const { tree } = fc.letrec((tie) => ({
    tree: fc.oneof(
      { maxDepth: 4 },
      fc.constantFrom('USER', 'ADMIN', 'OPS', 'x.y').map((text) => ({ text, holds: auths.has(text) })),
      fc.tuple(fc.boolean(), fc.array(tie('tree'), { minLength: 1, maxLength: 3 })).map(([all, parts]) => ({
        text: `(${parts.map(({ text }) => text).join(all ? '&' : '|')})`,
        holds: all ? parts.every(({ holds }) => holds) : parts.some(({ holds }) => holds),
      })),
    ),
  }));
  fc.assert(fc.property(tree, ({ text, holds }) => void expect(judgeLabel(text, auths)).toEqual([holds])));
});

const labelled = (lines, visibility, more, options) =>
  copy(
    { file: 'a.csv', visibility: { label: 'vis', ...visibility }, ...more },
    { 'a.csv': ['name,n,vis', ...lines].join('\n') },
    options,
  );

test('rows pass where the auths satisfy their labels, and the rest are counted', async () => {
  const lines = ['open,1,', 'user,2,USER', 'both,3,USER&ADMIN', 'broken,4,USER|'];
  const names = async (auths) => (await labelled(lines, { auths })).rows.map(({ name }) => name);
  expect(await names(undefined)).toEqual(['open']);
  expect(await names('ADMIN, USER')).toEqual(['open', 'user', 'both']);
  expect((await labelled(lines, { auths: ['USER'] })).counts).toMatchObject({
    in: 4,
    out: 2,
    hidden: 2,
    filtered: 0,
    rejected: 0,
  });
});

test('a label with commas hides attributes before any expression sees them', async () => {
  const lines = [
    'SECRET,1,"OPS,USER"',
    'SECRET,2,"OPS,USER,"',
    'SECRET,3,"OPS,OPS"',
    'SECRET,4,"USER,USER,USER,USER"',
  ];
  const ran = await labelled(
    lines,
    { auths: ['USER'] },
    { fields: { copy: 'lower(name)' }, where: 'name is null' },
    { steps: [{ select: ['n', 'copy'] }] },
  );
  expect(ran.rows).toEqual([
    { n: 1, copy: null },
    { n: 2, copy: null },
  ]);
  expect(ran.counts.hidden).toBe(2);
});

test('a bad record is shown only as far as its label allows', async () => {
  const lines = [
    'SECRET,SECRET,OPS',
    'seen,x,USER',
    'SECRET,1',
    'a,SECRET,"USER,OPS"',
    'SECRET,0,"OPS,USER"',
    'fine,1,',
  ];
  const ran = await labelled(
    lines,
    { auths: ['USER'] },
    { schema: { n: 'int' }, fields: { at: 'st_point(200 - 200 * n, 0)' } },
  );
  expect(ran.counts).toMatchObject({ in: 6, out: 1, hidden: 1, rejected: 4 });
  expect(ran.dead).toMatchObject([
    { line: 3, raw: 'seen,x,USER', reason: expect.stringMatching(/"x" is not an int/) },
    { line: 4, raw: null, reason: expect.stringMatching(/too bad for its visibility label/) },
    { line: 5, raw: null, reason: expect.stringMatching(/some of its attributes are hidden/) },
    { line: 6, raw: null, reason: expect.stringMatching(/200/) },
  ]);
  expect(everythingShown(ran)).not.toMatch(/SECRET/);
});

test('a hidden row does not move time', async () => {
  const ran = await labelled(
    ['a,2020-01-01,', 'SECRET,2021-06-06,OPS', 'b,2020-01-02,'],
    {},
    { time: { field: 'n', maxDelay: '1 h' } },
  );
  expect(ran.counts).toMatchObject({ out: 2, late: 0, hidden: 1 });
});

test("the reader's warnings and errors quote no values", async () => {
  const mostlyNumbers = [...Array.from({ length: 300 }, (_, n) => `a,${n},`), 'SECRETé,SECRET,OPS'];
  const warned = await copy(
    { file: 'a.csv', visibility: { label: 'vis' } },
    { 'a.csv': Buffer.from(['name,n,vis', ...mostlyNumbers].join('\n'), 'latin1') },
  );
  expect(warned.log.join()).toMatch(/withheld.*`format: \{encoding/);
  expect(everythingShown(warned)).not.toMatch(/SECRET/);

  const ambiguous = await labelled(['a,03/04/1999,OPS'], {}, { time: { field: 'n' } }).catch(
    (error) => error.message,
  );
  expect(ambiguous).toMatch(/order of day and month/);
  expect(ambiguous).not.toMatch(/1999/);

  const files = { 'a.json': '{"rows": [{"vis": "", "n": 1}], SECRET: 1, "more": 2}' };
  const lost = await copy(
    { file: 'a.json', format: { records: 'rows' }, visibility: { label: 'vis' } },
    files,
  ).catch((error) => error.stack);
  expect(lost).toMatch(/a.json:1: not valid JSON/);
  expect(lost).not.toMatch(/SECRET/);
});

test('the error about first rows quotes none that is hidden', async () => {
  const run = labelled(Array(9).fill('SECRET,SECRET'), {}, { schema: { n: 'int' } });
  await expect(run).rejects.toThrow(/^9 of the first 9 rows(?!.*SECRET)/);
});

test('settings that would let labels be lost are refused', async () => {
  await expect(labelled(['a,1,'], { label: 'viss' })).rejects.toThrow(/no column `viss`/);
  await expect(labelled(['a,1,'], { label: undefined })).rejects.toThrow(/needs a `label`/);
  await expect(labelled(['a,1,'], {}, { format: { ragged: true } })).rejects.toThrow(/lose its label/);
});

test.each([
  [
    'json',
    '$.ships',
    '$.',
    '{"ships": [{"n": "SECRET", "vis": "OPS"}, {"n": "x", "vis": "USER"}, {"n": "1", "vis": "USER"}]}',
  ],
  ['xml', 'ship', '@', '<d><ship n="SECRET" vis="OPS"/><ship n="x" vis="USER"/><ship n="1" vis="USER"/></d>'],
])(
  "a %s converter's label is judged for each record of a document",
  async (type, featurePath, prefix, content) => {
    const definition = {
      type,
      'feature-path': featurePath,
      'user-data': { 'geomesa.feature.visibility': '$vis' },
      fields: fields({ n: { path: `${prefix}n`, transform: '$0::int' }, vis: { path: `${prefix}vis` } }),
    };
    const run = (visibility) =>
      copy(
        { file: 'data', converter: { file: 'a.conf', featureType: 'n:Int' }, visibility },
        { data: content, 'a.conf': definition },
      );
    const ran = await run({ auths: ['USER'] });
    expect(ran.rows).toEqual([{ n: 1, __fid__: expect.any(String) }]);
    expect(ran.dead).toMatchObject([{ raw: expect.stringMatching(/"x"/) }]);
    expect(everythingShown(ran)).not.toMatch(/SECRET/);
    expect((await run(undefined)).counts).toMatchObject({ in: 3, hidden: 3 });
  },
);

test.each([
  ['$viss', '$2'],
  ['$vis', 'trim($viss)'],
])("a converter's label %s that needs a missing field is refused", async (label, vis) => {
  const definition = {
    type: 'delimited-text',
    'user-data': { 'geomesa.feature.visibility': label },
    fields: fields({ name: '$1', vis }),
  };
  await expect(
    copy({ file: 'a.csv', converter: { file: 'a.conf' } }, { 'a.csv': 'SECRET,OPS\n', 'a.conf': definition }),
  ).rejects.toThrow(/a.conf:\d+:\d+: The label needs `viss`.*`vis`/);
});

test("a converter's warnings quote no values either", async () => {
  const definition = {
    type: 'delimited-text',
    'user-data': { 'geomesa.feature.visibility': '$2' },
    fields: fields({ name: '$1' }),
  };
  const ran = await copy(
    { file: 'a.csv', converter: { file: 'a.conf' } },
    { 'a.csv': Buffer.from('SECRETé,OPS\n', 'latin1'), 'a.conf': definition },
  );
  expect(ran.log.join()).toMatch(/withheld/);
  expect(everythingShown(ran)).not.toMatch(/SECRET/);
});

test('a table has labels too', async () => {
  const folder = folderWith({
    'a.csv': 'geom\nPOINT (1 1)',
    'b.csv': 'name,geom,vis\nopen,POINT (1 1),\nSECRET,POINT (1 1),OPS',
  });
  const topology = {
    sources: { a: { file: 'a.csv' } },
    tables: { b: { file: 'b.csv', visibility: { label: 'vis' } } },
    pipelines: {
      main: {
        from: 'a',
        steps: [{ join: { table: 'b', as: 'b', within: '1 m' } }, { select: ['b.name'] }],
        to: 'out',
      },
    },
    sinks: { out: { stdout: {} } },
  };
  const { results, counts } = await runTopology(topology, folder.path);
  expect([results.out, counts.b.hidden]).toEqual([[{ name: 'open' }], 1]);
});

test('the summary counts the hidden rows of stdin', async () => {
  const folder = folderWith({
    'job.yaml': {
      version: 1,
      name: 'labels',
      sources: { a: { stdin: {}, visibility: { label: 'vis', auths: '${AUTHS:-}' } } },
      pipelines: { main: { from: 'a', to: 'out' } },
      sinks: { out: { stdout: { format: 'csv' } } },
    },
  });
  const ran = await geoweir(['run', 'job.yaml', '--set', 'AUTHS=A,B'], {
    cwd: folder.path,
    input: 'name,vis\nx,A&B\nSECRET,C\n',
  });
  expect([ran.stdout, ran.summary.hidden]).toEqual(['name,vis\nx,A&B\n', 1]);
});
