import { from, lastValueFrom, toArray } from 'rxjs';
import { describe, expect, it } from 'vitest';
import { cql, cql2, fromRows, toRows } from '../../src/index.js';
import { ExpressionError } from '../../src/model/errors.js';
import { Point } from '../../src/model/geometry.js';
import { parseCql2 } from '../../src/query/cql2/parse.js';
import { parseEcql } from '../../src/query/ecql/parse.js';
import { check, evaluate, failureOf } from './evaluate.js';

const cells = {
  __fid__: ['string', '7'],
  n: ['long', 5],
  none: ['long', null],
  code: ['string', '10'],
  word: ['string', 'two\nlines'],
  flag: ['boolean', null],
  dtg: ['date', Date.parse('2020-01-31T10:00:00.500Z')],
  stamp: ['string', '2020-01-31T10:00:00Z'],
  geom: ['point', new Point(179.9995, 5)],
  nowhere: ['point', null],
  modes: ['list', ['bus', 'tram']],
  json: ['string', '{"a": {"b": [1, 12]}}'],
};

function refusal(parse) {
  return (text, offset, advice) => {
    const error = failureOf(() => check(text, cells, { parse }));
    expect(error).toBeInstanceOf(ExpressionError);
    expect(error.message).toContain(advice);
    expect(error.offset).toBe(offset);
  };
}

describe('ECQL', () => {
  const holds = (text, more) => evaluate(text, cells, { parse: parseEcql, ...more });

  it.each([
    "none <> 1 AND NOT (none > 1) AND none NOT BETWEEN 1 AND 2 AND none NOT IN (1) AND none NOT LIKE '%'",
    'none = none AND none + 1 IS NOT NULL AND NOT flag',
    'n != 4 && ![n eq 4] AND NOT NOT n gte 5',
    '1 / 2 = 0.5 AND (n + 1) * 2 = 12 AND n -1 = 4',
    "code > 9 AND code < '9' AND code IN (9, 10) AND code BETWEEN 1 AND 2 AND word <> 1",
    "word LIKE 'two%' AND n LIKE '_' AND '5%' LIKE '5\\%' AND '\\u00e9' = 'é'",
    "modes = 'tram' AND modes LIKE 'b%' AND modes IN ('bus', 'ship')",
    `"$.json.a.b[1]" > 9 AND jsonPath('$.json.z') IS NULL AND property('n') = 5 AND ns:n = 5`,
    "IN (7) AND ID IN ('7', '8') AND NOT IN ('8')",
    'n EXISTS AND none EXISTS AND other DOES-NOT-EXIST',
    'dtg TEQUALS 2020-01-31T10:00:00.5Z AND dtg = 2020-01-31T11:00:00.500+0100 AND dtg > 2020-01-31',
    'dtg DURING 2020-01-31T10:00:00Z/PT1S AND dtg DURING T1H5S/2020-01-31T11:00:00Z',
    'dtg DURING 2019-01-01T00:00:00Z/P1Y31D AND dtg DURING P1DT30M/2020-02-01T10:00:00Z',
    "stamp > 2020-01-01 AND stamp BEFORE dtg AND dtg BEFORE currentDate('-P1D')",
    'BBOX(geom, 170, 0, 190, 10) AND BBOX(geom, 179.9995, 5, 180, 6)',
    'INTERSECTS(geom, POLYGON((170 0, -170 0, -170 10, 170 10, 170 0)))',
    'WITHIN(geom, POLYGON((-180 -90, 180 -90, 180 90, -180 90, -180 -90)))',
    'WITHIN(geom, SRID=4326;POLYGON((170 0, 190 0, 190 10, 170 10, 170 0)))',
    'DWITHIN(geom, POINT(-179.9995 5), 0.15, kilometers) AND BEYOND(geom, POINT(-179.9995 5), 300, feet)',
    "RELATE(geom, ENVELOPE(170, 180, 10, 0), 0FFFFF212) AND intersects(geom, 'POINT(179.9995 5)') = true",
    "strLength(none) = 0 AND strConcat(none, n) = '5' AND abs(code) = 10",
  ])('%s is true', (text) => expect(holds(text)).toBe(true));

  it.each([
    'none = 1 OR none < 1 OR none >= none OR none BETWEEN 0 AND 9 OR none IN (1) OR flag',
    'none + 1 > 0 OR none + 1 <= 0 OR word = 1',
    'dtg DURING 2020-01-31T10:00:00.500Z/P1D OR dtg DURING P1D/2020-01-31T10:00:00.500Z',
    'DISJOINT(nowhere, geom) OR BEYOND(nowhere, geom, 1, meters) OR BBOX(nowhere, -180, -90, 180, 90) OR isEmpty(nowhere)',
    'BBOX(geom, 170, 0, -170, 10) OR BBOX(geom, -190, 0, -170, 10)',
    'DWITHIN(geom, POINT(200 5), 100000, kilometers)',
  ])('%s is false', (text) => expect(holds(text)).toBe(false));

  it("reads a time with no offset in the filter's zone", () => {
    expect(holds('dtg TEQUALS 2020-01-31T10:00:00.500')).toBe(true);
    expect(holds('dtg TEQUALS 2020-01-31T05:00:00.500', { zone: 'America/New_York' })).toBe(true);
  });

  it.each([
    ['BBOX(goem, 0, 0, 1, 1)', 5, 'Did you mean `geom`?'],
    ['INTERSECT(geom, POINT(1 2))', 0, 'Did you mean `INTERSECTS`?'],
    ['DWITHIN(geom, POINT(1 2), 5, miles)', 29, 'There is no unit `miles`.'],
    ['DWITHIN(geom, POINT(1 2), 5)', 27, 'a unit'],
    ['WITHIN(geom, POLYGON((0 0, 1 1)))', 13, 'This is not a geometry'],
    ['dtg AFTER 2020-02-30T00:00:00Z', 10, 'is not a date'],
    ['dtg DURING 2020-02-02T00:00:00Z/2020-02-01T00:00:00Z', 4, 'must start before it ends'],
    ["dtg DURING '2020-02-01/2020-02-02'", 11, 'with no quotes'],
    ["dtg > 'yesterday'", 6, 'cannot mix a date'],
    ['id = 5', 0, '`"id"` for an attribute'],
    ['n = null', 4, '`IS NULL`'],
    ['n + 1', 2, 'A filter needs a boolean'],
    ['bucketHash(n, 4) = 1', 0, 'Geoweir does not have it'],
  ])('%s is refused at %i', refusal(parseEcql));
});

describe('CQL2', () => {
  const holds = (text) => evaluate(text, cells, { parse: parseCql2 });

  it.each([
    ['NOT (none > 1)', null],
    ["'it\\'s' = 'it''s'", true],
    ["A_CONTAINS(modes, ('bus')) AND NOT A_OVERLAPS(modes, ())", true],
    ["T_INTERSECTS(dtg, DATE('2020-01-31')) AND T_INTERSECTS(dtg, INTERVAL('..', '2020-01-31'))", true],
    ["T_AFTER(dtg, DATE('2020-01-31'))", false],
    ['S_WITHIN(geom, BBOX(170, 0, 0, -170, 10, 100))', true],
    ['st_dwithin(geom, POINT(180 5), 60) AND hour(dtg) = 10', true],
  ])('%s is %s', (text, result) => expect(holds(text)).toBe(result));

  it.each([
    ['S_INTERSECT(geom, geom)', 0, 'Did you mean `S_INTERSECTS`?'],
    ['S_INTERSECTS(geom, BBOX(0, 50, 10, 40))', 19, 'this south is above the north'],
    ["dtg > INTERVAL('2020-01-01', '..')", 6, 'goes in a `T_` function'],
    ["T_AFTER(n, DATE('2020-01-01'))", 8, 'needs a date'],
  ])('%s is refused at %i', refusal(parseCql2));
});

describe('the cql and cql2 operators', () => {
  const rows = [{ n: 1 }, { n: 2 }, { n: null }];
  const kept = (step) =>
    lastValueFrom(from(rows).pipe(fromRows({ schema: { n: 'int' } }), step, toRows(), toArray()));

  it('differ on null, as their languages do', async () => {
    expect(await kept(cql('n <> 1'))).toEqual([{ n: 2 }, { n: null }]);
    expect(await kept(cql2('n <> 1'))).toEqual([{ n: 2 }]);
  });
});
