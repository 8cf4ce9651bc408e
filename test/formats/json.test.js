import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { messageDecoder } from './by-name.js';
import { SAMPLE_RECORDS } from '../../src/formats/sample.js';
import { RowError } from '../../src/model/errors.js';
import { Point } from '../../src/model/geometry.js';
import { hasShared, sharedPath } from '../support/shared.js';
import { declare, read, readFile } from './reading.js';

const sizes = fc.array(fc.integer({ min: 1, max: 90 }), { minLength: 1, maxLength: 4 });
const schema = { text: 'string', 'nümber "x"': 'double', flag: 'boolean' };
const select = Object.keys(schema);
const record = fc
  .record(
    {
      text: fc.option(fc.string({ unit: 'binary', maxLength: 30 })),
      other: fc.jsonValue({ maxDepth: 3 }),
      'nümber "x"': fc.double({ noNaN: true, noDefaultInfinity: true }),
      flag: fc.boolean(),
      texts: fc.string(),
    },
    { requiredKeys: [] },
  )
  .chain((object) => {
    const entries = Object.entries(object);
    return fc.shuffledSubarray(entries, { minLength: entries.length }).map(Object.fromEntries);
  });
const rowOf = (text) => select.map((key) => JSON.parse(text)[key] ?? null);
const framings = {
  lines: (texts) => texts.join('\n'),
  sequence: (texts) => texts.map((text) => `\x1e${text}\r\n`).join(''),
  array: (texts) => `[${texts.join(' , ')}]`,
  wrapped: (texts) => `{"n": 12, "meta": {"rows": []},\n "rows" : [\n${texts.join(',\n')}\n], "after": [1]}`,
};

describe('the JSON kernel', () => {
  it.each(Object.keys(framings))(
    'reads %s as JSON.parse does, at any chunk boundary and from any cursor',
    async (framing) => {
      await fc.assert(
        fc.asyncProperty(
          fc.array(record, { minLength: 1, maxLength: 5 }),
          fc.nat(2),
          sizes,
          async (records, indent, sizes) => {
            const texts = records.map((each) => JSON.stringify(each, null, indent));
            const content = framings[framing](texts);
            const options = { format: framing === 'wrapped' ? { records: 'rows' } : 'json', schema, select };
            const whole = await read(content, { ...options, sizes });
            expect([whole.rows, whole.raws, whole.bad]).toEqual([texts.map(rowOf), texts, []]);
            let at = 0;
            const starts = texts.map(
              (text) =>
                (at = content.indexOf(text, Math.max(at, content.indexOf('"rows" :'))) + text.length) -
                text.length,
            );
            expect(whole.lines).toEqual(starts.map((start) => content.slice(0, start).split('\n').length));
            for (const { cursor, rows } of whole.stops) {
              const rest = await read(content, { ...options, cursor });
              expect([rest.rows, rest.lines, rest.bad]).toEqual([
                whole.rows.slice(rows),
                whole.lines.slice(rows),
                [],
              ]);
            }
          },
        ),
        { numRuns: 60 },
      );
    },
  );

  it('accepts just the messages that JSON.parse accepts', () => {
    const decode = messageDecoder('json', { columns: [], width: 0 }, { declared: [], zone: 'UTC' });
    const edit = fc.tuple(fc.nat(), fc.nat(2), fc.constantFrom('', ...'{}[]",:\\ue-+.01 \n\0t'));
    const succeeds = (work) => {
      try {
        return Boolean(work());
      } catch (error) {
        if (error instanceof RowError || error instanceof SyntaxError) return false;
        throw error;
      }
    };
    fc.assert(
      fc.property(record, edit, (object, [place, cut, added]) => {
        const text = JSON.stringify(object);
        const at = place % text.length;
        const bytes = Buffer.from(`${text.slice(0, at)}${added}${text.slice(at + cut)}`);
        const padded = Buffer.concat([bytes, Buffer.from('"}]}')]);
        const wanted = succeeds(() => JSON.parse(bytes.toString())?.constructor === Object);
        expect(succeeds(() => decode(padded, 0, bytes.length))).toBe(wanted);
      }),
      { numRuns: 3000 },
    );
  });

  it('finds its keys among more than its table holds', async () => {
    const lines = Array.from({ length: 3000 }, (_, index) => `{"k${index}":0,"late${index % 2}":${index}}`);
    const decode = messageDecoder(
      'json',
      { columns: declare({ late1: 'int' }), width: 1 },
      { declared: [], zone: 'UTC' },
    );
    const filler = Buffer.from(JSON.stringify(Object.fromEntries(lines.map((_, index) => [`f${index}`, 1]))));
    decode(filler, 0, filler.length);
    const values = lines.map((line) => decode(Buffer.from(line), 0, line.length)[0]);
    expect(values).toEqual(lines.map((_, index) => (index % 2 === 1 ? index : null)));
  });
});

describe('JSON records', () => {
  it('keep all 64 bits of a long, also inside a list', async () => {
    const { rows } = await read('{"id":9007199254740993,"in":[9007199254740993]}\n{"id":9007199254740992}');
    expect(rows).toEqual([
      [9007199254740993n, [9007199254740993n]],
      [9007199254740992n, null],
    ]);
  });

  it('have types told from their values, and quoted numbers stay text', async () => {
    const { types, rows } = await read(
      '{"n":1.0,"code":"12","at":"2013-01-13T04:00:00Z","m":{"a":[1,NaN]},"g":{"type":"Point","coordinates":[1,2]},"none":null,"mixed":1}\n{"mixed":"a","n":NaN}',
    );
    expect(types).toEqual({
      n: 'double',
      code: 'string as long',
      at: 'date',
      m: 'map',
      g: 'geometry',
      none: 'string as any',
      mixed: 'string as long',
    });
    expect(rows[0]).toEqual([
      1,
      '12',
      Date.UTC(2013, 0, 13, 4),
      new Map([['a', [1, null]]]),
      new Point(1, 2),
      null,
      '1',
    ]);
    expect(rows[1][0]).toBeNaN();
  });

  it('read a number as epoch milliseconds, and a time with no offset in the zone', async () => {
    const text = '{"t":1358049600000}\n{"t":"2013-01-12 23:00:00"}\n{"t":"2013-01-13T04:00:00Z"}';
    const { rows } = await read(text, { timeField: 't', zone: 'America/New_York' });
    expect(rows.flat()).toEqual(Array(3).fill(Date.UTC(2013, 0, 13, 4)));
  });

  it('warn once of a key that first comes after the sample, unless it is declared', async () => {
    const text = `${'{"a":1}\n'.repeat(2 * SAMPLE_RECORDS)}{"a":1,"b":2}\n{"b":3}`;
    expect((await read(text)).messages).toEqual([expect.stringContaining('"b"')]);
    const { rows, messages } = await read(text, { schema: { b: 'int' } });
    expect([rows[0], rows.at(-1), messages]).toEqual([[1, null], [null, 3], []]);
  });

  it('go on after a bad line', async () => {
    const { lines, bad } = await read('{"a":1}\n{"a":\n{"a":3}\n[4]\n{"a":5,}\n{"a":6}\n{"a":"cut', {
      sizes: [3],
    });
    expect(lines).toEqual([1, 3, 6]);
    expect(bad.map(({ line, reason }) => `${line} ${reason}`)).toEqual([
      '2 not valid JSON: it is cut off',
      '4 "[4]" is not a JSON object',
      '5 not valid JSON at character 8: "}"',
      '7 not valid JSON: it is cut off',
    ]);
  });

  it('lose one indented record to one fault', async () => {
    const { rows, bad } = await read('{\n "a": oops,\n "b": 1\n}\n{\n "a": 2\n}\n');
    expect([rows, bad.length]).toEqual([[[2]], 1]);
  });

  it('go on after a bad element of an array, and report a cut-off one', async () => {
    const { rows, bad } = await read('[{"a":1},{"a":oops},7,{"a":2},{"a":');
    expect(rows).toEqual([[1], [2]]);
    expect(bad.map(({ raw }) => raw)).toEqual(['{"a":oops}', '7', '{"a":']);
    expect((await read('[{"a":1},')).bad).toMatchObject([{ reason: expect.stringContaining('cut off') }]);
  });

  it('fail the run where brackets leave the rest of an array in doubt', async () => {
    await expect(read('[{"a":1},\n{"a":[{,\n{"a":2}]', { name: 'x.json' })).rejects.toThrow(
      /^x\.json:2: not valid JSON/,
    );
  });

  it('are refused past the limit of nesting', async () => {
    const { rows, bad } = await read(`{"a":${'['.repeat(100_000)}${']'.repeat(100_000)}}\n{"a":[]}`);
    expect([rows, bad[0].reason]).toEqual([[[[]]], 'JSON nests deeper than the limit of 128 levels']);
  });

  it('may follow a byte-order mark and a comment, in UTF-16', async () => {
    expect((await read(Buffer.from('\ufeff// note\r\n[{"a":"é"},]', 'utf16le'))).rows).toEqual([['é']]);
  });

  it('inside one object are pointed out', async () => {
    expect((await read('{"count":1,"data":[{"a":1}]}')).messages).toEqual([
      expect.stringContaining('records: data'),
    ]);
  });

  it('are not mistaken for GeoJSON because of a key called features', async () => {
    expect((await read('{"features":[1,2],"label":3}')).rows).toEqual([[[1, 2], 3]]);
  });
});

describe('GeoJSON', () => {
  const features = [
    {
      type: 'Feature',
      id: 7,
      properties: { id: 'own', geom: 'word' },
      geometry: { type: 'Point', coordinates: [1, 2] },
    },
    { geometry: null, properties: null, type: 'Feature' },
  ];
  const texts = features.map((feature) => JSON.stringify(feature));

  it.each(
    Object.entries({
      'a collection': JSON.stringify({ type: 'FeatureCollection', bbox: [0, 0, 1, 1], features }),
      'an indented collection with its type last': JSON.stringify(
        { features, type: 'FeatureCollection' },
        null,
        2,
      ),
      'an array': framings.array(texts),
      lines: framings.lines(texts),
      'a text sequence': framings.sequence(texts),
    }),
  )('is read from %s', async (_, content) => {
    const { objects, bad, layout } = await read(content, { sizes: [5] });
    expect([layout.description, bad]).toEqual(['GeoJSON', []]);
    expect(objects).toEqual([
      { id: 'own', geom_property: 'word', __fid__: '7', geom: new Point(1, 2) },
      { id: null, geom_property: null, __fid__: null, geom: null },
    ]);
  });

  it('gives its geometry the declared name', async () => {
    const { objects } = await read(texts[0], { schema: { place: 'point' } });
    expect(objects).toEqual([{ id: 'own', geom: 'word', __fid__: '7', place: new Point(1, 2) }]);
  });

  it('may be a bare geometry', async () => {
    expect((await read('{"type":"Point","coordinates":[1,2]}')).objects).toEqual([{ geom: new Point(1, 2) }]);
  });

  it('makes a bad record of a bad geometry, and of an object that is no feature', async () => {
    const { bad } = await read('{"geometry":{"type":"Point","coordinates":["a"]}}\n{"x":1}', {
      format: 'geojson',
    });
    expect(bad.map(({ reason }) => reason)).toEqual([
      expect.stringMatching(/^geom: .*position/),
      expect.stringMatching(/not a GeoJSON feature/),
    ]);
  });

  it('has no rows in an empty collection', async () => {
    expect(await read('{"type":"FeatureCollection","features":[]}')).toMatchObject({ rows: [], bad: [] });
  });

  it('reads a feature that is larger than the first sample', async () => {
    const coordinates = Array.from({ length: 200_000 }, (_, index) => [index / 2000, 45.123456]);
    const feature = { type: 'Feature', geometry: { type: 'LineString', coordinates }, properties: { n: 1 } };
    const { objects } = await read(JSON.stringify({ type: 'FeatureCollection', features: [feature] }), {
      sizes: [65_536],
    });
    expect([objects[0].n, objects[0].geom.coordinates.length]).toEqual([1, 200_000]);
  });
});

describe('messages', () => {
  const decoderOf = (format, types) => {
    const columns = declare(types);
    return messageDecoder(format, { columns, width: columns.length + 1 }, { declared: columns, zone: 'UTC' });
  };
  const one = (decode, text) => decode(Buffer.from(text), 0, Buffer.byteLength(text));

  it('are read in any order from one buffer', () => {
    const decode = decoderOf('json', { n: 'long' });
    const bytes = Buffer.from(
      Array.from({ length: 20_000 }, (_, index) => `{"n":${10_000 + index}}`).join(''),
    );
    const order = [...Array(20_000).keys(), 5, 3, 19_999, 0];
    expect(order.map((index) => decode(bytes, index * 11, index * 11 + 11)[0] - 10_000)).toEqual(order);
  });

  it('match keys in any letter case, and prefer the exact one', () => {
    const decode = decoderOf('json', { lat: 'double' });
    expect(
      ['{"LAT":1}', '{"lat":2,"LAT":1}', '{"LAT":1,"lat":2}'].map((text) => one(decode, text)[0]),
    ).toEqual([1, 2, 2]);
  });

  it('may hold a feature or a CSV row', () => {
    const feature = '{"type":"Feature","geometry":{"type":"Point","coordinates":[1,2]},"properties":{"n":3}}';
    expect(one(decoderOf('geojson', { at: 'point', n: 'int' }), feature)).toEqual([new Point(1, 2), 3, null]);
    expect(one(decoderOf('csv', { a: 'string', n: 'int' }), '"x,y",3,more\r\n')).toEqual(['x,y', 3, null]);
  });

  it.each([
    ['json', '', /empty/],
    ['json', ' {"n":1} x', /follows the value/],
    ['json', '{"n":"x"}', /^n: "x" is not an int/],
    ['csv', '1\n2', /more than one row/],
    ['csv', '"1', /never closes/],
  ])('in %s refuse %j', (format, text, reason) => {
    expect(() => one(decoderOf(format, { n: 'int' }), text)).toThrow(reason);
  });
});

describe.skipIf(!hasShared)('real JSON files', () => {
  it.each([
    ['tracks/adsb_switzerland_2018-08-01.json.gz', 139_098],
    ['nyc-polygons/nyc-boroughs.geojson', 104],
    ['cql2/ne_110m_admin_0_countries.geojson', 177],
  ])('%s has %i rows', async (name, count) => {
    const { rows, bad } = await readFile(sharedPath('data', name));
    expect([rows.length, bad]).toEqual([count, []]);
  });
});
