import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { GeoweirError } from '../../src/model/errors.js';
import { Point } from '../../src/model/geometry.js';
import { messageReader, readMessages } from './messages.js';
import { mutationsOf } from './mutations.js';
import { read } from './reading.js';

const json = (settings) => ({ type: 'json', ...settings });
const feature = (id, x) => ({
  type: 'Feature',
  properties: { id },
  geometry: { type: 'Point', coordinates: [x, 1] },
});

describe('records inside documents', () => {
  const record = fc.record({
    id: fc.integer(),
    name: fc.string({ unit: 'grapheme-ascii' }).map((text) => `n${text}`),
  });
  const records = fc.array(record, { maxLength: 4 });
  const noise = fc.constantFrom(1, 'a}"]', null, [{ id: 0 }], { list: [{ id: 0 }], at: 0 });
  const shapes = [
    ['data.list', (list, other) => ({ data: { other, list } })],
    ['$.data[1].list', (list, other) => ({ data: [other, { list }, other] })],
    [
      'data[*].list',
      (list) => ({ data: [{ list: list.slice(0, 1) }, { list: null }, { list: list.slice(1) }] }),
    ],
    ['data.*', (list) => ({ data: Object.fromEntries(list.map((each, index) => [`k${index}`, each])) })],
    ['a.b', (list) => ({ 'a.b': list })],
    ["['a.b'].list", (list) => ({ 'a.b': { list } })],
  ];

  it.each(shapes)(
    'at %s are the same from messages, and from a file in any chunks and from any cursor',
    async (path, wrap) => {
      const format = json({ records: path, carry: { polled: 'meta.at' } });
      const schema = { id: 'long', name: 'string', polled: 'long' };
      const readBatch = await messageReader(format, { schema });
      const documents = fc.array(fc.tuple(records, noise, fc.boolean(), fc.constantFrom(0, 1)), {
        minLength: 1,
        maxLength: 3,
      });
      const sizes = fc.array(fc.integer({ min: 1, max: 40 }), { minLength: 1, maxLength: 3 });
      await fc.assert(
        fc.asyncProperty(documents, sizes, async (parts, chunkSizes) => {
          const texts = parts.map(([list, other, isFirst, indent], at) => {
            const [body, meta] = [wrap(list, other), { meta: { other, at } }];
            return JSON.stringify(isFirst ? { ...meta, ...body } : { ...body, ...meta }, null, indent);
          });
          const expected = parts.flatMap(([list], polled) => list.map((each) => ({ ...each, polled })));
          expect(readBatch(texts)).toMatchObject({ objects: expected, bad: [] });
          const options = { format, schema, sizes: chunkSizes };
          const whole = await read(texts.join('\n'), options);
          expect(whole).toMatchObject({ objects: expected, bad: [] });
          for (const { cursor, rows } of whole.stops)
            expect((await read(texts.join('\n'), { ...options, cursor })).objects).toEqual(
              expected.slice(rows),
            );
        }),
        { numRuns: 15 },
      );
    },
  );

  it('may be one object, and a carried value wins over a key of its name', async () => {
    const text = '{"v":2,"VP":{"spd":1.5,"v":"own"}}';
    const format = { records: 'VP', carry: { v: 'v' } };
    expect(await read(text, { format })).toMatchObject({
      objects: [{ spd: 1.5, v: 2 }],
      types: { v: 'long' },
    });
    expect((await readMessages(format, [text], { schema: { spd: 'double' } })).objects).toEqual([
      { spd: 1.5, v: '2' },
    ]);
  });

  it('lose one line of a log to a document that is cut off or lacks them', async () => {
    const lines = [
      '{"a":[{"n":1}]}',
      '{"a":[{"n":2},',
      '{"a":[{"n":3}]}',
      '{"error":"slow down"}',
      '{"a":null}',
      '{"a":[{"n":4}]}',
    ];
    for (const sizes of [[1], [1000]]) {
      const { rows, bad } = await read(lines.join('\n'), { format: { records: 'a' }, sizes });
      expect(rows).toEqual([[1], [3], [4]]);
      expect(bad).toMatchObject([
        { line: 2, raw: lines[1] },
        { line: 4, raw: lines[3], reason: expect.stringContaining('has no array `a`') },
      ]);
    }
    const { rows, bad } = await readMessages({ records: 'a' }, lines, { schema: { n: 'int' } });
    expect([rows, bad.map(({ raw }) => raw)]).toEqual([
      [[1], [3], [4]],
      [lines[1], lines[3]],
    ]);
  });

  it('are pointed to when the path is wrong, short or missing', async () => {
    const text = '{"at":1,"data":{"stations":[{"n":1}]}}';
    await expect(read(text, { format: { records: 'data.station' } })).rejects.toThrow(/`data.stations`/);
    await expect(read(text, { format: { carry: { at: 'at' } } })).rejects.toThrow(/needs `records`/);
    for (const format of [undefined, { records: 'data' }])
      expect((await read(text, { format })).messages).toEqual([
        expect.stringContaining('{records: data.stations}'),
      ]);
    const { messages } = await read(text, { format: { records: 'data.stations', carry: { at: 'when' } } });
    expect(messages).toEqual([expect.stringContaining('no value at `when`')]);
  });

  it('are dead letters if a carried value does not fit its type', async () => {
    const format = { records: 'a', carry: { at: 'at' } };
    const { bad } = await readMessages(format, ['{"at":"noon","a":[{"n":1}]}'], {
      schema: { n: 'int', at: 'date' },
    });
    expect(bad).toEqual([{ line: 1, raw: '{"n":1}', reason: 'at: "noon" is not a date' }]);
  });

  it('take a carried value from a FeatureCollection', async () => {
    const text = JSON.stringify({
      type: 'FeatureCollection',
      features: [feature(1, 5)],
      metadata: { made: 7 },
    });
    const expected = [{ id: 1, geom: new Point(5, 1), made: 7 }];
    const format = { type: 'geojson', carry: { made: 'metadata.made' } };
    expect((await read(text, { format })).objects).toEqual(expected);
    expect((await readMessages(format, [text], { schema: { id: 'int', made: 'int' } })).objects).toEqual(
      expected,
    );
  });
});

describe('a message', () => {
  it('that is an array gives a row for each item, in order among plain ones', async () => {
    const messages = ['{"n":1}', ' [{"n":2},{"n":"x"},7,{"n":3}]', '[]', '{"n":4}', '[{"n":5}'];
    const { rows, lines, bad, tombstones } = await readMessages('json', messages, { schema: { n: 'int' } });
    expect([rows.flat(), lines, tombstones]).toEqual([[1, 2, 3, 4], [1, 2, 2, 4], 1]);
    expect(bad.map(({ raw }) => raw)).toEqual(['{"n":"x"}', '7', '[{"n":5}']);
  });

  it('may hold more rows than a batch', async () => {
    const items = Array.from({ length: 10_000 }, (_, n) => ({ n }));
    expect((await readMessages('json', [JSON.stringify(items)], { schema: { n: 'int' } })).objects).toEqual(
      items,
    );
  });

  it.each(['json', 'geojson'])(
    'that is a FeatureCollection gives a row for each feature in %s',
    async (format) => {
      const collection = JSON.stringify({
        type: 'FeatureCollection',
        id: 9,
        features: [feature(1, 5), feature(2, 6)],
      });
      const { rows } = await readMessages(format, [collection], { schema: { id: 'int', geom: 'point' } });
      expect(rows).toEqual([
        [1, new Point(5, 1)],
        [2, new Point(6, 1)],
      ]);
    },
  );

  it('stays one row for a job that declares `features`', async () => {
    const collection = JSON.stringify({
      type: 'FeatureCollection',
      features: [feature(1, 5), feature(2, 6)],
    });
    expect((await readMessages('json', [collection], { schema: { features: 'list' } })).rows).toHaveLength(1);
  });
});

describe('records that are arrays', () => {
  const schema = { id: 'string', x: 'double' };

  it.each([
    ['an array', '[["a",1.5,true],["b",null,false,[1]]]', undefined],
    ['lines', '["a",1.5,true]\n["b",null,false,[1]]\n', undefined],
    ['a document', '{"states":[["a",1.5,true],["b",null,false,[1]]]}', { records: 'states' }],
    ['the values of an object', '{"k":["a",1.5,true],"l":["b",null,false,[1]]}', { records: '*' }],
  ])('in %s are named as the cells of a CSV file with no header', async (_, text, settings) => {
    const format = json(settings);
    expect((await read(text, { format, schema, sizes: [3] })).objects).toEqual([
      { id: 'a', x: 1.5, column3: true, column4: null },
      { id: 'b', x: null, column3: false, column4: [1] },
    ]);
    const { rows } = await readMessages(format, text.trim().split('\n'), { schema });
    expect(rows).toEqual([
      ['a', 1.5],
      ['b', null],
    ]);
  });

  it('give no place to a carried column', async () => {
    const format = { records: 's', carry: { at: 't' } };
    const options = { schema: { at: 'long', id: 'string' } };
    expect((await read('{"t":5,"s":[["a"]]}', { format, ...options })).objects).toEqual([{ id: 'a', at: 5 }]);
    expect((await readMessages(format, ['{"t":5,"s":[["a"]]}'], options)).objects).toEqual([
      { id: 'a', at: 5 },
    ]);
  });

  it('are refused past the limit of columns', async () => {
    await expect(read(`[[${'1,'.repeat(20_000)}1]]`, { format: 'json' })).rejects.toThrow(
      /more columns than the limit/,
    );
  });
});

describe('lines', () => {
  it('are rows, blank ones too, in any chunks and from any cursor', async () => {
    const text = '\ufeffone, "1\r\n\nzwölf\nlast';
    const expected = [['one, "1'], [''], ['zwölf'], ['last']];
    const whole = await read(text, { format: 'lines', sizes: [1, 5] });
    expect(whole).toMatchObject({ rows: expected, lines: [1, 2, 3, 4] });
    for (const { cursor, rows } of whole.stops)
      expect((await read(text, { format: 'lines', cursor })).rows).toEqual(expected.slice(rows));
    expect((await readMessages('lines', [`${text}\n`])).rows).toEqual(expected);
  });

  it('that are not UTF-8 are dead letters, unless the encoding is named', async () => {
    const bytes = Buffer.from('caf\xe9', 'latin1');
    expect((await readMessages('lines', [bytes])).bad).toMatchObject([{ raw: 'caf\xe9' }]);
    expect((await readMessages({ type: 'lines', encoding: 'latin1' }, [bytes])).rows).toEqual([['café']]);
  });

  it('are refused past the limit of a record', async () => {
    await expect(read(Buffer.alloc(66 << 20, 'a'), { format: 'lines' })).rejects.toThrow(/input:1.*64 MiB/);
  });
});

it('a damaged document gives rows, dead letters or a located error, and the same in any chunks', async () => {
  const samples = [
    '{"at":1,"d":[{"l":[{"n":1},{"n":2}]},{"l":{"n":3}}]}\n{"d":[{"l":[[4],[5]]}],"at":2}\n',
    '{\n "d": [\n  {"l": [{"n": 1}], "x": [1, {}]}\n ],\n "at": 3\n}',
  ];
  const format = json({ records: 'd[*].l', carry: { at: 'at' } });
  const schema = { n: 'long' };
  const readers = await Promise.all(
    [format, 'json', 'geojson'].map((each) => messageReader(each, { schema })),
  );
  const outcome = (bytes, sizes) =>
    read(bytes, { format, schema, sizes }).then(
      ({ rows, bad }) => ({ rows, bad: bad.map(({ line }) => line) }),
      (error) => (error instanceof GeoweirError ? 'refused' : Promise.reject(error)),
    );
  await fc.assert(
    fc.asyncProperty(mutationsOf(samples, '{}[]",:\n'), async (bytes) => {
      for (const readBatch of readers) readBatch([bytes]);
      expect(await outcome(bytes, [1])).toEqual(await outcome(bytes, [1000]));
    }),
    { numRuns: Number(process.env.FUZZ_RUNS ?? 300) },
  );
});
