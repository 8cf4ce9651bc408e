import { readFileSync } from 'node:fs';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { parseWkt } from '../../src/geo/wkt.js';
import { checkExpression } from '../../src/query/check.js';
import { compile } from '../../src/query/compile.js';
import { textOf } from '../../src/query/convert.js';
import { dateFormatter } from '../../src/query/date-patterns/format.js';
import { dateParser } from '../../src/query/date-patterns/parse.js';
import { parseJson } from '../../src/query/json.js';
import { quickDateParser } from '../../src/query/transform/fixed-dates.js';
import { bare, slotOf } from '../../src/query/transform/functions/declare.js';
import { transformFunctionGroups } from '../../src/query/transform/functions/library.js';
import { jsonSelector } from '../../src/query/transform/json-selector.js';
import { parsePredicate, parseTransform } from '../../src/query/transform/parse.js';
import { rewrite } from '../../src/query/tree.js';
import { hasShared, sharedPath } from '../support/shared.js';

/** Works out a transform whose `$i` is `args[i]`, of `types[i]` or of a type that only the row tells. */
function evaluate(text, args = [], types = [], parse = parseTransform) {
  const expr = rewrite(parse(text), (node) =>
    node.kind === 'name' ? slotOf(Number(node.parts[0]), types[node.parts[0]] ?? 'null', 0) : undefined,
  );
  const typed = bare(checkExpression(expr, { schema: { columns: [] }, use() {} }));
  return { value: compile(typed)(args), type: typed.type };
}

function textFor(...given) {
  const { value, type } = evaluate(...given);
  return value === null ? 'null' : textOf(value, type);
}

const outcome = (work) => {
  try {
    return work();
  } catch (error) {
    return error.message;
  }
};

test("every function's example gives its result", () => {
  for (const { example } of Object.values(transformFunctionGroups).flat())
    expect([example[0], textFor(example[0])]).toEqual(example);
});

describe.skipIf(!hasShared)("GeoMesa's own cases", () => {
  function valueOf(json) {
    if (Array.isArray(json)) return json;
    if (json?.date) return Date.parse(json.date);
    if (json?.wkt) return parseWkt(json.wkt);
    if (json?.hex) return Buffer.from(json.hex, 'hex');
    return json?.map ? new Map(Object.entries(json.map)) : json;
  }
  const typeOf = (json) => (json?.date ? 'date' : typeof json === 'string' ? 'string' : 'null');

  test.each(['known before the run', 'told by the row'])('all pass with types %s', (mode) => {
    const lines = readFileSync(sharedPath('cases/transforms.jsonl'), 'utf8').trim().split('\n');
    for (const { transform, args, expect: wanted, tolerance } of lines.map((line) => JSON.parse(line))) {
      const run = () =>
        evaluate(transform, args.map(valueOf), mode.startsWith('known') ? args.map(typeOf) : []).value;
      if (wanted?.error) expect(run, transform).toThrow(expect.objectContaining({ code: 'BAD_ROW' }));
      else if (tolerance === undefined) expect(run(), transform).toEqual(valueOf(wanted));
      else {
        const [got, right] = [run(), valueOf(wanted)];
        const gap = wanted.wkt ? Math.hypot(got.x - right.x, got.y - right.y) : Math.abs(got - right);
        expect(gap, transform).toBeLessThanOrEqual(tolerance);
      }
    }
  });
});

test.each([
  ['concat(3.0, 0.0001, 12345678.9, -0.5, 3, 4L)', '3.01.0E-41.23456789E7-0.534'],
  [
    "printf('%-4s|%5d|%+,d|%08.3f|%2$x|%S|%e|%%', 'a', 255, 1234567, -3.14159, 'b', 1234.5)",
    'a   |  255|+1,234,567|-003.142|ff|B|1.234500e+03|%',
  ],
  ["printf('%.0f %.1f %.2f', 0.5, 0.04, 1000000.0)", '1 0.0 1000000.00'],
  ["'9223372036854775807'::long", '9223372036854775807'],
  ["toInt('2147483648', -1)", '-1'],
  ["parseList('string', 'a|b', '|')", '["a","b"]'],
  ["parseList('int', '1  2 ', '\\\\s+')", '[1,2]'],
  ["parseList('date', '2013-01-13')", '["2013-01-13T00:00:00.000Z"]'],
  ["cql:strToUpperCase(listItem(list('a'), 0))", 'A'],
  ["'\\u00e9\\t'", 'é\t'],
])('%s is %s', (text, result) => expect(textFor(text)).toBe(result));

test.each([
  ['js:hello($1)', /`js:hello` calls a script/],
  ['trimm($1)', /Did you mean `trim`/],
  ["'\\d'", /escapes nothing/],
  ['$1::itn', /no cast `::itn`/],
  ['lat', /written `\$lat`/],
  ["'x'::int", /"x" is not an int/],
  ["date('YYYY', $1)", /the year is `yyyy`/],
  ["parseList('sting', $1)", /Did you mean `string`/],
  ["jsonPath('$.a[', $1)", /not a JSONPath/],
  ['avroBinaryList($1)', /GeoMesa's own storage/],
  [`${'trim('.repeat(5000)}$1`, /nested more than/],
])('a mistake shows before the run (%#)', (text, message) => {
  expect(() => evaluate(text, ['', ''])).toThrow(
    expect.objectContaining({ code: 'USAGE', message: expect.stringMatching(message) }),
  );
});

test.each([
  ["$0 == 'a' && ($1::int > 9 || $1::int < 3)", true],
  ["strEq($0, 'b')", false],
  ['intGTEq($1, 9)', true],
  ["strGTEq($1, '9')", false],
  ["and(not($0 != 'a'), or(false, true))", true],
  ["!(emptyToNull('') == null)", false],
])('the predicate %s is %s', (text, result) => {
  expect(evaluate(text, ['a', '10'], ['string', 'string'], parsePredicate).value).toBe(result);
});

test('a JSONPath takes filters, wildcards and dashed names, and keeps every bit of a long', () => {
  const root = parseJson(
    '{"a-b": [{"k": "x", "v": 9007199254740993}, {"k": "y", "v": 2}], "it\'s": {"n": 1}}',
  );
  const select = (path) => jsonSelector(path)(root);
  expect(select("$.a-b[?(@.k == 'x')].v")).toEqual([9007199254740993n]);
  expect(select('$..k')).toEqual(['x', 'y']);
  expect(select('$..n')).toEqual([1]);
  expect([select('a-b[1].k'), select('$.a-b[-1].v'), select('$.a-b.length()'), select('$.no.such')]).toEqual([
    'y',
    2,
    2,
    null,
  ]);
});

test('the short cut for dates agrees with the general parser, on damaged text too', () => {
  const patterns = ['yyyyMMdd', 'yyyy-MM-dd HH:mm:ss', "dd/MM/yyyy'T'HHmmss.SSS"];
  const change = fc.tuple(fc.nat(25), fc.constantFrom('', '0', '3', '9', '-', ' ', '12'));
  const zone = fc.constantFrom('UTC', 'America/New_York');
  fc.assert(
    fc.property(
      fc.constantFrom(...patterns),
      fc.integer({ min: 0, max: 4e12 }),
      change,
      zone,
      (pattern, ms, [at, piece], zone) => {
        const text = dateFormatter(pattern, 'UTC')(ms);
        for (const each of [text, text.slice(0, at) + piece + text.slice(at + 1)])
          expect(outcome(() => quickDateParser(pattern, zone)(each))).toBe(
            outcome(() => dateParser(pattern, zone)(each)),
          );
      },
    ),
    { numRuns: 500 },
  );
});
