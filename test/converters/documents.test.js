import avsc from 'avsc';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { TreeBuilder } from '../../src/formats/converters/xml/tree.js';
import { compileXPath, generalXPath } from '../../src/formats/converters/xml/xpath.js';
import { Point } from '../../src/model/geometry.js';
import { pointShape, shpOf } from '../formats/binary-samples.js';
import { convert, converterOf, fields } from './converting.js';

const json = (more) =>
  converterOf({
    type: 'json',
    'feature-path': '$.ships[*]',
    fields: fields({ id: { path: '$.id', 'json-type': 'long' }, ...more }),
  });
const xml = (more, settings) =>
  converterOf({
    type: 'xml',
    'feature-path': 'ship',
    fields: fields({ id: { path: '@id', transform: '$0::int' }, ...more }),
    ...settings,
  });

describe('JSON', () => {
  test('records come from each document, with values from its root', async () => {
    const converter = await json({
      port: { 'root-path': '$.port', 'json-type': 'string' },
      at: { path: '$.at', 'json-type': 'geometry' },
      flag: { path: "$.tags[?(@.k == 'flag')].v", 'json-type': 'string' },
      crew: { path: '$.crew', 'json-type': 'array', transform: "jsonList('int', $0)" },
    });
    const first =
      '{"id": 9007199254740993, "at": {"type": "Point", "coordinates": [1, 2]}, "tags": [{"k": "flag", "v": "NO"}], "crew": ["1"]}';
    const { rows, bad } = await convert(
      converter,
      `{"ships": [${first}, {"id": "x"}], "port": 7}\n{"ships": [\n{"boats": []}\n{"ships": [{"id": 2, "at": "POINT (3 4)"}]}`,
    );
    expect(rows).toEqual([
      [9007199254740993n, '7', new Point(1, 2), 'NO', [1]],
      [2, null, new Point(3, 4), null, null],
    ]);
    expect(bad.map(({ line, raw }) => [line, raw])).toEqual([
      [1, '{"id":"x"}'],
      [2, '{"ships": ['],
      [3, '{"boats": []}'],
    ]);
  });

  test('a large document is read record by record, and resumes inside', async () => {
    const ships = Array.from({ length: 12_000 }, (_, id) => JSON.stringify({ id, note: 'x'.repeat(100) }));
    const [converter, text] = [await json(), `{"a": 1, "ships": [\n${ships.join(',\n')}\n]}`];
    const { rows, lines, stops } = await convert(converter, text);
    expect([rows.length, lines.at(-1)]).toEqual([12_000, 12_001]);
    expect((await convert(converter, text, { cursor: stops[0].cursor })).rows).toEqual(
      rows.slice(stops[0].rows),
    );
  });

  test('an array at the top holds the records', async () => {
    for (const path of [undefined, '$[*]', '$']) {
      const converter = await converterOf({
        type: 'json',
        'feature-path': path,
        fields: fields({ id: { path: 'id', 'json-type': 'int' } }),
      });
      expect((await convert(converter, '[{"id": 1}, {"id": 2}]')).rows).toEqual([[1], [2]]);
    }
  });

  test('composite-json picks a nested converter for each document', async () => {
    const part = (kind, path) => ({
      predicate: `jsonPath('$.kind', $0) == '${kind}'`,
      fields: fields({ n: { path, 'json-type': 'int' } }),
    });
    const converter = await converterOf({
      type: 'composite-json',
      converters: [part('a', '$.x'), part('b', '$.y')],
    });
    const { rows, bad } = await convert(
      converter,
      '{"kind": "b", "x": 1, "y": 2} {"kind": "a", "x": 3} {"kind": "c"}',
    );
    expect([rows.flat(), bad.length]).toEqual([[2, 3], 1]);
  });
});

describe('XML', () => {
  const name = { name: { path: 'name' } };

  test.each([
    [
      'a byte-order mark and CRLF',
      Buffer.from('\ufeff<d>\r\n<ship id="1"><name>Å &amp; b</name></ship></d>\r\n'),
    ],
    [
      'UTF-16',
      Buffer.from(
        '\ufeff<?xml version="1.0" encoding="UTF-16"?><d><ship id="1"><name>Å &#38; b</name></ship></d>',
        'utf16le',
      ),
    ],
    [
      'a declared code page',
      Buffer.from(
        '<?xml version="1.0" encoding="ISO-8859-1"?><d><ship id="1"><name>Å &amp; b</name></ship></d>',
        'latin1',
      ),
    ],
    [
      'a stale declaration',
      '<?xml version="1.0" encoding="ISO-8859-1"?><d><ship id="1"><name>Å &amp; b</name></ship></d>',
    ],
    ['CDATA and comments', "\n<!-- c --><d><ship id='1'><name>Å<!-- c --> <![CDATA[& b]]></name></ship></d>"],
    ['namespaces', '<x:d xmlns:x="urn:x" xmlns="urn:y"><x:ship id="1"><name>Å &amp; b</name></x:ship></x:d>'],
    [
      'a DTD',
      '<!DOCTYPE d SYSTEM "d.dtd" [<!ENTITY a "Å">]><d><ship id="1"><name>&a; &amp; b</name></ship></d>',
    ],
  ])('%s changes nothing', async (_, content) => {
    expect((await convert(await xml(name), content, { sizes: [3] })).rows).toEqual([[1, 'Å & b']]);
  });

  test.each([
    [
      '<!DOCTYPE d [<!ENTITY x SYSTEM "other.txt">]><d>&x;</d>',
      /input:1: the external entity `x` is refused/,
    ],
    ['<!DOCTYPE d [<!ENTITY % p PUBLIC "a" "other.dtd">]><d/>', /the external entity `p` is refused/],
    ['<!DOCTYPE d [<!ENTITY a "x"><!ENTITY b "&a;&a;">]><d/>', /the entity `b` is refused/],
    ['<d>\n<ship></d>', /input:2: the XML is not well formed/],
    ['<d>'.repeat(300), /nested more than 256/],
    [Buffer.from('<d>\n\n<ship>\xe9</ship></d>', 'latin1'), /input:3: this is not UTF-8/],
  ])('a file that cannot be read fails by name (%#)', async (content, message) => {
    await expect(convert(await xml(name), content)).rejects.toThrow(message);
  });

  test('a cut-off last record is one dead letter', async () => {
    const { rows, bad } = await convert(await xml(), '<d>\n<ship id="1"/>\n<ship id="2"><na');
    expect([rows, bad]).toEqual([
      [[1]],
      [{ line: 3, raw: '<ship id="2"/>', reason: expect.stringMatching(/cut off/) }],
    ]);
  });

  test('paths may look before, after and above a record', async () => {
    const text =
      '<d v="7"><head>h</head><ship id="1"><n>2</n><n>3</n></ship><ship id="2"/><foot>f</foot></d>';
    const column = async (field) =>
      (await convert(await xml({ field }), text, { sizes: [5] })).rows.map((row) => row[1]);
    expect(await column({ path: '/d/head' })).toEqual(['h', 'h']);
    expect(await column({ path: '/d/foot/text()' })).toEqual(['f', 'f']);
    expect(await column({ path: '/d/ship/@id' })).toEqual(['1', '1']);
    expect(await column({ path: '../@v' })).toEqual(['7', '7']);
    expect(await column({ path: 'sum(n)' })).toEqual(['5', '0']);
    expect(await column({ path: 'count(preceding-sibling::ship)' })).toEqual(['0', '1']);
    expect(await column("xpath('/d/foot', $0)")).toEqual(['f', 'f']);
    expect((await column('xmlToString($0)'))[1]).toBe('<ship id="2"/>');
  });

  test('declared namespaces are matched by their addresses', async () => {
    const converter = await xml({}, { 'feature-path': '//a:ship', 'xml-namespaces': { a: 'urn:a' } });
    expect(
      (await convert(converter, '<d xmlns:z="urn:a"><ship id="1"/><e><z:ship id="2"/></e></d>')).rows,
    ).toEqual([[2]]);
  });

  test('with a document on each line, a bad one costs no other', async () => {
    const converter = await xml({}, { options: { 'line-mode': 'single' } });
    const { rows, bad } = await convert(
      converter,
      '<d><ship id="1"/></d>\n<d><ship\n\n<d><ship id="3"/></d>',
    );
    expect([rows.flat(), bad.map(({ line }) => line)]).toEqual([[1, 3], [2]]);
  });

  test('composite-xml picks a nested converter for each document', async () => {
    const part = (kind, path) => ({
      predicate: `xpath('@kind', $0) == '${kind}'`,
      fields: fields({ n: { path } }),
    });
    const converter = await converterOf({
      type: 'composite-xml',
      converters: [part('a', 'x'), part('b', 'y')],
    });
    expect((await convert(converter, '<d kind="b"><x>1</x><y>2</y></d>')).rows).toEqual([['2']]);
  });

  test('plain paths agree with the XPath engine', () => {
    const tag = fc.constantFrom('a', 'b');
    const { element } = fc.letrec((tie) => ({
      element: fc
        .tuple(
          tag,
          fc.constantFrom('', ' a="1"', ' b="2" a="3"'),
          fc.array(fc.oneof({ maxDepth: 3 }, fc.constantFrom('x', 'y'), tie('element')), { maxLength: 3 }),
        )
        .map(([name, attributes, children]) => `<${name}${attributes}>${children.join('')}</${name}>`),
    }));
    const path = fc
      .tuple(
        fc.constantFrom('', '/', './'),
        fc.array(fc.constantFrom('a/', 'b/', '*/'), { maxLength: 2 }),
        fc.constantFrom('a', '*', '@a', '@b', 'text()'),
      )
      .map(([start, steps, end]) => start + steps.join('') + end);
    fc.assert(
      fc.property(element, path, (text, path) => {
        let root;
        new TreeBuilder(false, { closed: (each) => (root = each) }).write(text);
        expect(compileXPath(path, new Map()).text(root)).toBe(generalXPath(path, new Map()).text(root));
      }),
      { numRuns: 200 },
    );
  });
});

const schema = {
  type: 'record',
  name: 'Ship',
  fields: [
    { name: 'id', type: 'long' },
    { name: 'tags', type: { type: 'array', items: 'string' } },
  ],
};
const avro = () =>
  converterOf(
    { type: 'avro', 'schema-file': 'ship.avsc', fields: fields({ id: "avroPath($1, '/id')" }) },
    'id:Long',
    { files: { 'ship.avsc': schema } },
  );
const composite = (type, id) =>
  converterOf(
    { type: `composite-${type}`, converters: [{ predicate: "strEq('a', 'a')", fields: fields({ id }) }] },
    'id:Long',
  );
const ids = [1, 22, 333, 4444];

describe.each([
  [
    'delimited text',
    () => converterOf({ type: 'delimited-text', fields: fields({ id: '$1::int', b: '$2' }) }),
    ids.map((id) => `${id},"é\n"\r\n`).join(''),
  ],
  [
    'fixed width',
    () =>
      converterOf({
        type: 'fixed-width',
        fields: fields({ id: { start: 0, width: 4, transform: 'trim($0)::int' } }),
      }),
    ids.map((id) => `${id}   é\n`).join(''),
  ],
  ['JSON', json, ids.map((id) => `{"ships": [{"id": ${id}, "n": "é"}]}\n`).join('')],
  ['XML', xml, `<d>${ids.map((id) => `<ship id="${id}">é</ship>\r\n`).join('')}</d>`],
  [
    'composite lines',
    () =>
      converterOf(
        {
          type: 'composite-converter',
          converters: [
            { converter: 'object', predicate: "strEq(substr($0, 0, 1), '{')" },
            { converter: 'row', predicate: "strEq(substr($0, 0, 1), 'r')" },
          ],
          object: { type: 'json', fields: fields({ id: { path: '$.id', 'json-type': 'long' } }) },
          row: { type: 'delimited-text', fields: fields({ id: '$2::long' }) },
        },
        'id:Long',
      ),
    ids.map((id) => (id % 2 ? `{"id": ${id}, "n": "é"}\n` : `r,${id},"é"\r\n`)).join(''),
  ],
  ['composite JSON', () => composite('json', { path: '$.id' }), ids.map((id) => `{"id": ${id}}\n`).join('')],
  [
    'composite XML',
    () => composite('xml', { path: '@id' }),
    ids.map((id) => `<ship id="${id}"/>\n`).join(''),
  ],
  [
    'shapes',
    () => converterOf({ type: 'shp', fields: fields({ id: 'cql:getX($1)' }) }, 'id:Long'),
    shpOf(
      1,
      ids.map((id) => pointShape(id, 0)),
    ),
  ],
  [
    'bare Avro',
    avro,
    Buffer.concat(ids.map((id) => avsc.Type.forSchema(schema).toBuffer({ id, tags: ['é'] }))),
  ],
])('the reader of %s', (_, load, content) => {
  const bytes = Buffer.from(content);

  test('resumes from each cursor with the rest', async () => {
    const converter = await load();
    const { rows, stops } = await convert(converter, bytes, { sizes: [4] });
    expect(rows.map(([id]) => id)).toEqual(ids);
    for (const stop of stops)
      expect((await convert(converter, bytes, { cursor: stop.cursor })).rows).toEqual(rows.slice(stop.rows));
  });

  test('gives the same rows or located errors for cut and changed input, in any chunks', async () => {
    const converter = await load();
    const outcome = (damaged, sizes) =>
      convert(converter, damaged, { sizes }).then(
        ({ rows, lines, bad }) => ({ rows, lines, bad }),
        (error) => {
          expect(error).toMatchObject({
            code: expect.stringMatching(/^(?:BAD_FILE|TOO_LARGE)$/),
            message: expect.stringMatching(/^input/),
          });
          return 'failed';
        },
      );
    const change = fc.tuple(
      fc.nat(bytes.length - 1),
      fc.oneof(fc.nat(255), fc.constantFrom(...Buffer.from('"\n<>{}[],&/'))),
    );
    await fc.assert(
      fc.asyncProperty(
        fc.array(change, { maxLength: 3 }),
        fc.nat(2 * bytes.length),
        fc.array(fc.integer({ min: 1, max: 9 }), { minLength: 1 }),
        async (changes, length, sizes) => {
          const damaged = Buffer.from(bytes);
          for (const [at, byte] of changes) damaged[at] = byte;
          expect(await outcome(damaged.subarray(0, length), sizes)).toEqual(
            await outcome(damaged.subarray(0, length)),
          );
        },
      ),
      { numRuns: 200 },
    );
  });
});
