import { describe, expect, it } from 'vitest';
import { ExpressionError, RowError } from '../../src/model/errors.js';
import { checkAs, checkExpression } from '../../src/query/check.js';
import { parseExpression } from '../../src/query/sql/parse.js';
import { check, evaluate, evaluateToText, failureOf, scopeOf } from './evaluate.js';

const cells = {
  speed: ['double', 12.5],
  id: ['long', 9007199254740993n],
  guessed: [{ type: 'long', inferred: true }, 2.5],
  zip: ['string', '00501'],
  dirty: [{ type: 'string', readsAs: 'long' }, '9'],
  blank: [{ type: 'string', readsAs: 'any' }, '2013-01-13'],
  time: ['date', Date.parse('2013-03-10T06:30:00Z')],
  tags: ['map', new Map(Object.entries({ lanes: 9, width: 10, gps: new Map([['fix', [true]]]) }))],
  place: [{ type: 'string', alias: 'poi', name: 'NAME' }, 'Plaza'],
  secret: [{ type: 'long', hidden: true }, 1],
};

describe('SQL expressions', () => {
  it.each([
    ['7 / 2', '3.5'],
    ['-7 div 2', '-3'],
    ['speed / 0', 'null'],
    ['id = 9007199254740992', 'false'],
    ["id - 1 = '9007199254740992'", 'true'],
    ['-9223372036854775808', '-9223372036854775808'],
    ['round(id, -1)', '9007199254740990'],
    ['bround(-25, -1) || bround(35L, -1) || round(-25, -1)', '-2040-30'],
    ['round(2.675, 2)', '2.68'],
    ['round(-1234.5678, -2)', '-1200'],
    ['guessed * 2 + id % 2', '6'],
    ['guessed + id > id', 'true'],
    ['floor(guessed) || round(guessed) || cast(guessed as long) || abs(-guessed)', '2322.5'],
    ['dirty + 1', '10'],
    ["dirty < '10'", 'true'],
    ["nullif(dirty, 'NA') * 2", '18'],
    ['year(blank)', '2013'],
    ['POI.name', 'Plaza'],
    ['`poi`."NAME" ilike \'pla_A\'', 'true'],
    ["'100%' like '100!%' escape '!'", 'true'],
    ["tags.lanes + tags['width']", '19'],
    ['tags.lanes < tags.width', 'true'],
    ['array(size(tags), size(tags.gps), size(tags.gps.fix), size(tags.none))', '[3,1,1,null]'],
    ['tags.gps.fix[0] and tags.gps.fix[1] is null and tags.none.deeper is null', 'true'],
    ["split('a b', ' ')[1]", 'b'],
    ['array(time)[0]', '2013-03-10T06:30:00.000Z'],
    ["coalesce(speed, 'unknown')", '12.5'],
    ['null is not distinct from null and (1 = null) is not true', 'true'],
    ['cast(-2.9 as int)', '-2'],
    ["try_cast('x' as int)", 'null'],
    ["cast(X'4E59' as string)", 'NY'],
    ['cast(time as date)', '2013-03-10T00:00:00.000Z'],
    ["cast('2013-01-13 04:00' as date)", '2013-01-13T04:00:00.000Z'],
    ['cast(cast(time as long) as timestamp) = time', 'true'],
    ["cast('POINT(1 2)' as multipoint)", 'MULTIPOINT ((1 2))'],
    ["time between '2013-03-10' and date '2013-03-11'", 'true'],
    ["time - interval 1 year 2 hours + interval '90' second", '2012-03-10T04:31:30.000Z'],
    ['time + interval 1 second * speed', '2013-03-10T06:30:12.500Z'],
    ["time - '2013-03-10' > interval 6 hours", 'true'],
    ["timestampdiff(month, '2013-01-31', '2013-03-30')", '1'],
    ["weekofyear('2021-01-03') || ' ' || date_trunc('quarter', '1969-12-31')", '53 1969-10-01T00:00:00.000Z'],
    [
      "substring('a😀cd', 2, 2) || substring('abc', -5, 3) || substring('abc', 0, 1) || right('abc', 0)",
      '😀caa',
    ],
    ["position('c' in 'a😀c')", '3'],
    ["split('abc', '')", '["a","b","c"]'],
    ["split('a,b,c', ',', 2)", '["a","b,c"]'],
    [String.raw`regexp_replace('a1b22', '(?<n>\\d+)', '<${'$'}{n}\\$>')`, 'a<1$>b<22$>'],
    ["get_json_object('{\"id\": 9007199254740993}', '$.id') = id", 'true'],
  ])('%s is %s', (text, result) => {
    expect(evaluateToText(text, cells)).toBe(result);
  });

  it.each([
    ['hour(time)', '1'],
    ["time = '2013-03-10 01:30'", 'true'],
    ["date_trunc('day', time)", '2013-03-10T05:00:00.000Z'],
    ['date_add(time, 1)', '2013-03-11T05:30:00.000Z'],
    ['time + interval 1 day', '2013-03-11T06:30:00.000Z'],
    ["date_format(time + interval 1 hour, 'HH:mm XXX z')", '03:30 -04:00 EDT'],
    ["date_trunc('hour', '2013-11-03T06:30:00Z')", '2013-11-03T06:00:00.000Z'],
  ])('%s is %s in New York', (text, result) => {
    expect(evaluateToText(text, cells, { zone: 'America/New_York' })).toBe(result);
  });

  it.each([
    ['1 + sped', 4, 'There is no column `sped`. Did you mean `speed`?'],
    ['NAME', 0, 'Did you mean `poi.NAME`?'],
    ['secret', 0, 'There is no column `secret`.'],
    ['zip = "Brooklyn"', 6, "If it is text, write 'Brooklyn'."],
    ['uper(zip)', 0, 'Did you mean `upper`?'],
    ['1 + sum(speed)', 4, 'the `fields` of an `aggregate` step'],
    ['max(1, 2)', 0, 'use `greatest`'],
    ['zip = 501', 0, 'Convert it with `cast(... as int)`'],
    ["speed <> ''", 9, '`is null`'],
    ["time > '2013'", 7, 'Write a date as'],
    ["time > '2013-02-30'", 7, 'cannot mix a date with the text "2013-02-30"'],
    ['time + 1', 7, '`interval 1 day`'],
    ['zip + zip', 0, 'Join text with `||`.'],
    ['speed ^ 2', 6, 'use `pow`'],
    ['st_point(speed)', 0, 'Write `st_point(x: double, y: double)`.'],
    ['year(speed)', 5, '`timestamp_seconds`'],
    ['speed and true', 0, '`and` needs a boolean, but this is a double.'],
    ['cast(tags as int)', 0, 'There is no cast from a map to an int.'],
    ["date_format(time, 'YYYY')", 0, 'the year is `yyyy`'],
    ["date_trunc('huor', time)", 0, 'Did you mean `hour`?'],
    ["from_utc_timestamp(time, 'Mars/Olympus')", 0, 'there is no time zone'],
    ["zip rlike '(?=0)'", 4, 'look-around and back-references are not supported'],
    [String.raw`zip like 'a\\'`, 4, 'ends in its escape character'],
    ["speed > 0 and st_x(st_geomFromWKT('POINT(1')) > 0", 19, 'st_geomFromWKT: '],
    ["repeat('ab', 2000000000)", 0, 'longer than 10000000 characters'],
  ])('%s is refused at %i', (text, offset, advice) => {
    const error = failureOf(() => check(text, cells));
    expect(error).toBeInstanceOf(ExpressionError);
    expect(error.message).toContain(advice);
    expect(error.offset).toBe(offset);
  });

  it('fail a row whose text does not read as the type that is needed', () => {
    expect(() => evaluate('n > 1', { n: [{ type: 'string', readsAs: 'long' }, 'NA'] })).toThrow(
      new RowError('cast: "NA" is not a number'),
    );
  });

  it('match names in any letter case, unless that is ambiguous', () => {
    const twins = { name: ['string', 'lower'], NAME: ['string', 'upper'] };
    expect(evaluate('name || NAME', twins)).toBe('lowerupper');
    expect(() => check('Name', twins)).toThrow('`Name` could be `name` or `NAME`.');
  });

  it('take any name of an open schema as null, but no others', () => {
    expect(
      evaluate("st_x(zone.geom) + year(zone.t) > length(zone.name || 'x')", cells, { open: ['zone'] }),
    ).toBe(null);
    expect(() => check('other', cells, { open: ['zone'] })).toThrow(ExpressionError);
    expect(evaluate('other', cells, { open: [''] })).toBe(null);
    expect(() => check('poi.other', cells, { open: [''] })).toThrow(ExpressionError);
  });

  it('tell the scope of each column that they read', () => {
    const scope = scopeOf(cells);
    checkExpression(parseExpression('if(false, tags.lanes, speed) > id'), scope);
    expect([...scope.used].sort()).toEqual([0, 1, 7]);
  });

  it('show a bare column, a folded constant and a long that may hold a fraction', () => {
    expect(check('ZIP', cells)).toMatchObject({ kind: 'column', index: 3, type: 'string' });
    expect(check("upper('a') || (1 + 2 * 3)")).toMatchObject({ kind: 'constant', value: 'A7' });
    expect(check('now()').kind).toBe('call');
    expect(check('guessed + 1', cells)).toMatchObject({ type: 'long', inferred: true });
    expect(check('cast(guessed as long)', cells).inferred).toBe(false);
  });

  it('take a wanted type only where that needs no cast', () => {
    expect(checkAs(parseExpression('blank'), scopeOf(cells), 'date').type).toBe('date');
    expect(() => checkAs(parseExpression('speed'), scopeOf(cells), 'boolean')).toThrow(
      'needs a boolean, but this is a double.',
    );
  });
});
