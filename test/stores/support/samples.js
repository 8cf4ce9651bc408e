export const everyType = {
  id: 'int',
  long: 'long',
  double: 'double',
  text: 'string',
  flag: 'boolean',
  at: 'date',
  bytes: 'bytes',
  list: 'list',
  map: 'map',
  geom: 'geometry',
  spot: 'point',
};

export const shapes = [
  'POINT (-73.98765432109876 40.12345678901234)',
  'POINT Z (1 2 3)',
  'LINESTRING (179.5 -89, -179.5 89)',
  'POLYGON ((0 0, 4 0, 4 4, 0 4, 0 0), (1 1, 1 2, 2 2, 1 1))',
  'MULTIPOINT ((1 2), (3 4))',
  'MULTILINESTRING ((0 0, 1 1), (2 2, 3 3))',
  'MULTIPOLYGON (((0 0, 1 0, 1 1, 0 0)), ((5 5, 6 5, 6 6, 5 5)))',
  'GEOMETRYCOLLECTION (POINT (1 2), LINESTRING (0 0, 1 1))',
  'POINT EMPTY',
  'POLYGON EMPTY',
];

const longs = ['9223372036854775807', '-9223372036854775808', '9007199254740993', '0', '-1'];
const doubles = [0.1, -1.7976931348623157e308, 5e-324, 1e21, 123456789.12345679];
const texts = [
  '',
  ' é 漢字 🚕 \u202eabc ',
  "'); drop table x; --",
  'tab\tline\nreturn\r"\\N\\',
  '\ufeffmarked',
  '\\.',
  '\u{10ffff}',
];
const dates = [
  '2013-01-13T04:00:00.123Z',
  '1969-12-31T23:59:59.999Z',
  '0001-01-01T00:00:00.000Z',
  '9999-12-31T23:59:59.999Z',
];

/** JSON lines with the extremes of every type, and last a record of nulls. */
export const everyTypeLines = [
  ...shapes.map((geom, id) => {
    const cycle = (list) => list[id % list.length];
    const record = {
      id,
      double: cycle(doubles),
      text: cycle(texts),
      flag: id % 2 === 0,
      at: cycle(dates),
      bytes: Buffer.from([0, 255, 92, id]).toString('base64'),
      list: cycle([[], [1, 'two', null, [3.5]]]),
      map: cycle([{ a: { 'b"': [true] }, é: null }, {}]),
      geom,
      spot: `POINT (${id} -${id}.5)`,
    };
    return `{"long":${cycle(longs)},${JSON.stringify(record).slice(1)}`;
  }),
  `{"id":${shapes.length}}`,
];
