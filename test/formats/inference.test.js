import { describe, expect, it } from 'vitest';
import { SAMPLE_RECORDS } from '../../src/formats/sample.js';
import { schemaSpec } from '../../src/formats/schema-spec.js';
import { formatSpec } from '../../src/formats/inspect.js';
import { read } from './reading.js';

const csvOf = (cells) => `v,other\n${cells.map((cell) => `"${cell.replaceAll('"', '""')}",x\n`).join('')}`;
const POINT_WKB = '0101000020E6100000000000000000F03F0000000000000040';

describe('the type of a column of text', () => {
  it.each([
    [['1', '-2', ''], 'long'],
    [['1', '.66', '1e-05', 'NaN'], 'double'],
    [['9007199254740993', '1.5'], 'long'],
    [['10001', '00501'], 'string as long'],
    [['+15551234567', '+4930123456'], 'string as long'],
    [['3003e1', '400512'], 'string as double'],
    [['123456789012345678901234567890'], 'string as long'],
    [['1.5', '2.5', 'n/a'], 'string as double'],
    [['TRUE', 'false'], 'boolean'],
    [['Y', 'N'], 'string'],
    [['2013-01-13', '2013-01-13T04:00:00+01:00', '2009-06-15 17:26:21 UTC'], 'date'],
    [['2013-01-13 04:00:00.123456'], 'string as date'],
    [['1.2.3', '10.0.0.1'], 'string'],
    [['POINT (1 2)', 'polygon empty', 'GEOMETRYCOLLECTION (POINT (1 2))'], 'geometry'],
    [['Point (Reyes)', 'Point Pleasant'], 'string'],
    [[POINT_WKB, '{"type":"Point","coordinates":[1,2]}'], 'geometry'],
    [['0101'.padEnd(32, '0')], 'string as long'],
    [['', ''], 'string as any'],
  ])('%j is %s', async (cells, type) => {
    const { types, bad } = await read(csvOf(cells));
    expect([types.v, bad]).toEqual([type, []]);
  });

  it('is explained when one dirty value keeps numbers as text, but not when they are codes', async () => {
    expect((await read(csvOf(['1.5', '2', '(3.5)']))).messages).toEqual([
      expect.stringMatching(/\(3\.5\).*schema: \{v: double\}/),
    ]);
    expect((await read(csvOf(['00501', '10001']))).messages).toEqual([]);
  });

  it('reads a geometry from WKT, hex WKB and GeoJSON alike', async () => {
    const { rows } = await read(csvOf(['POINT (1 2)', POINT_WKB, '{"coordinates":[1,2],"type":"Point"}']));
    expect(rows.map(([point]) => [point.x, point.y])).toEqual([
      [1, 2],
      [1, 2],
      [1, 2],
    ]);
  });
});

describe('one odd value deep in the sample', () => {
  it.each([
    ['1', '2.5', 'double'],
    ['1', '007', 'string as long'],
    ['1.5', 'n/a', 'string as double'],
    ['', '7', 'long'],
    ['01/02/2013', '13/02/2013', 'date'],
  ])('among %j, %j makes the column %s', async (usual, odd, type) => {
    const cells = [...Array(3000).fill(usual), odd];
    expect((await read(`v,other\n${cells.join(',x\n')},x\n`)).types.v).toBe(type);
  });

  it('may be a new key of JSON, or a new type for one', async () => {
    const { types } = await read(`${'{"a":1,"b":1}\n'.repeat(3000)}{"a":1.5,"b":"x","c":true}`);
    expect(types).toEqual({ a: 'double', b: 'string as long', c: 'boolean' });
  });
});

describe('a value after the sample', () => {
  const after = async (sampled, later, sizes) => {
    const { rows, bad } = await read(csvOf([...Array(SAMPLE_RECORDS).fill(sampled), later]), { sizes });
    return bad.length > 0 ? bad[0].reason : rows.at(-1)[0];
  };

  it('keeps its decimals and all its digits in a column that looked whole', async () => {
    expect(await after('1', '2.5')).toBe(2.5);
    expect(await after('1', '2,5')).toBe(2.5);
    expect(await after('1', '9007199254740993')).toBe(9007199254740993n);
  });

  it.each([
    ['1', '007'],
    ['1', 'abc'],
    ['1', '99999999999999999999'],
    ['1.5', '9007199254740993'],
    ['true', '1'],
    ['2013-01-13', '20130113'],
    ['2013-01-13', '2013-01-13 00:00:00.000001'],
  ])('in a column of %s, %s is refused with the way to keep it', async (sampled, later) => {
    for (const sizes of [[1 << 20], [1000]]) {
      const reason = await after(sampled, later, sizes);
      expect(reason).toContain(`v: "${later}"`);
      expect(reason).toContain('schema: {v: string}');
    }
  });
});

describe('a schema setting', () => {
  it('is a mapping', () => {
    expect(schemaSpec.parse({ a: 'double', b: 'Point' })).toEqual({
      columns: [
        { name: 'a', type: 'double' },
        { name: 'b', type: 'point' },
      ],
    });
  });

  it('is a GeoMesa spec string', () => {
    const { columns, geometry } = schemaSpec.parse(
      "n:Integer:index=true, f:Float,u:UUID,l:List[String],m:Map[String,Int]:x='a,b;c',t:java.util.Date,line:LineString,*geom:Point:srid=4326;geomesa.index.dtg='t',k=v",
    );
    expect(columns.map(({ type }) => type)).toEqual([
      'int',
      'double',
      'string',
      'list',
      'map',
      'date',
      'linestring',
      'point',
    ]);
    expect(geometry).toBe('geom');
  });

  it.each([
    [{ a: 'doubel' }, /Did you mean `double`/, ['a']],
    ['a', /a name and a type/, []],
    ['a:Int,a:Int', /twice/, []],
    ['*a:Int', /default geometry/, []],
    ['*g:Point:srid=3857', /crs/, []],
  ])('refuses %j', (setting, message, path) => {
    expect(schemaSpec.safeParse(setting).error.issues).toMatchObject([
      { message: expect.stringMatching(message), path },
    ]);
  });
});

describe('a format setting', () => {
  it.each(['xls', { seperator: ';' }, { delimiter: '::' }, { delimiter: '"' }, { encoding: 'klingon' }])(
    'refuses %j',
    (setting) => {
      expect(formatSpec.safeParse(setting).success).toBe(false);
    },
  );
});

describe('a reading that may not be the one meant', () => {
  const jsonOf = (...values) => values.map((v) => `${JSON.stringify({ v })}\n`).join('');

  it.each([
    ['town;people\nKiel;246.601\nDorf;950\n', /246.601, whose point.*decimal/],
    ['price\n$12.50\n$3\n', /\$12.50, which stay text/],
    ['share;n\n12,5 %;1\n3 %;2\n', /12,5 %, which stay text/],
    ['sum\n2\n(7.5)\n3.5-\n', /\(7.5\), which stay text/],
    [jsonOf('9', '10'), /"9", which stay text.*schema: \{v: double\}/],
    [jsonOf(1.5, '2.5'), /stay text/],
    ['7,n/a,2.5\n8,1,3.5\n9,2,4.5\n', /header: false/],
  ])('of %j is reported', async (content, message) => {
    expect((await read(content)).messages).toEqual([expect.stringMatching(message)]);
  });

  it.each([
    ['a,b\n246.601,1\n', {}],
    ['a;b\n246.601;0.5\n', {}],
    ['a;b\n246.601;1\n', { format: { decimal: '.' } }],
    [jsonOf('10001', '11201'), {}],
    [jsonOf('9', '10'), { schema: { v: 'string' } }],
  ])('of %j is not, with %j', async (content, options) => {
    expect((await read(content, options)).messages).toEqual([]);
  });
});
