import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { ExpressionError, RowError } from '../../src/model/errors.js';
import { Point } from '../../src/model/geometry.js';
import { isGeometry } from '../../src/model/value.js';
import { compile } from '../../src/query/compile.js';
import { cql2Functions } from '../../src/query/cql2/functions.js';
import { parseCql2 } from '../../src/query/cql2/parse.js';
import { ecqlFunctionGroups } from '../../src/query/ecql/functions/library.js';
import { parseEcql } from '../../src/query/ecql/parse.js';
import { forms } from '../../src/query/ecql/syntax.js';
import { functionGroups } from '../../src/query/functions/library.js';
import { printExpression } from '../../src/query/print.js';
import { parseExpression, parseOrdering } from '../../src/query/sql/parse.js';
import { DEEPEST_NESTING, LONGEST_EXPRESSION } from '../../src/query/tokens.js';
import { children, rewrite } from '../../src/query/tree.js';
import { check, evaluate, failureOf } from './evaluate.js';

const cells = {
  n: [{ type: 'long', inferred: true }, 2.5],
  big: ['long', 2n ** 62n],
  x: ['double', NaN],
  s: ['string', 'é😀 '],
  r: [{ type: 'string', readsAs: 'any' }, '7'],
  t: ['date', -1],
  g: ['point', new Point(1, 2)],
  l: ['list', [1, null, 'a']],
  m: ['map', new Map([['k', 1]])],
  b: ['bytes', new Uint8Array([1])],
  nothing: ['string', null],
};

const fits = {
  null: () => false,
  string: (value) => typeof value === 'string',
  boolean: (value) => typeof value === 'boolean',
  int: (value) => value === (value | 0),
  long: (value) => typeof value === 'number' || !Number.isSafeInteger(Number(value)),
  double: (value) => typeof value === 'number',
  date: Number.isSafeInteger,
  bytes: (value) => value instanceof Uint8Array,
  list: Array.isArray,
  map: (value) => value instanceof Map,
};

/** Passes if the text gives a value of its type, a located mistake or a failed row, and nothing else. */
function behaves(text, parse) {
  let typed;
  try {
    printExpression(parse(text));
    typed = check(text, cells, { parse });
  } catch (error) {
    if (!(error instanceof ExpressionError)) throw error;
    expect(error.offset).toBeGreaterThanOrEqual(0);
    expect(error.offset).toBeLessThanOrEqual(text.length);
    expect(error.message).not.toMatch(/Cannot read|is not a function|undefined/);
    return;
  }
  try {
    const value = compile(typed)(Object.values(cells).map(([, each]) => each));
    expect(value === null || (fits[typed.type] ?? isGeometry)(value), `${typed.type} ${String(value)}`).toBe(
      true,
    );
  } catch (error) {
    if (!(error instanceof RowError) || error.cause instanceof TypeError) throw error;
  }
}

const words =
  String.raw`( ) ( ) [ ] , , . ' " ${'`'} \ - + * / % ^ || :: = <> < <=> ! && /* -- and or not in is null like between
  case when then else end cast as int date timestamp interval day month distinct from true id exists during before
  1 0 -1 1e999 .5 9223372036854775808 '' 'a' '..' '2013-01-13' X'0' 2013-01-13 2013-01-13T04:00:00Z P1D PT1H meters
  POINT(1 2) POLYGON(( BBOX( DWITHIN( RELATE( T_DURING( INTERVAL( A_EQUALS( trim( extract( "$.m.k" m.k`
    .split(/\s+/)
    .concat(Object.keys(cells));

describe.each([
  ['SQL', parseExpression, Object.values(functionGroups).flat()],
  ['ECQL', parseEcql, [...Object.values(ecqlFunctionGroups).flat(), ...Object.values(forms)]],
  ['CQL2', parseCql2, cql2Functions],
])('%s', (_, parse, declarations) => {
  const word = fc.constantFrom(...words);

  it('gives a tree or a located error for any text', () => {
    const soup = fc.array(word, { maxLength: 7 }).map((each) => each.join(' '));
    const texts = fc.oneof(soup, soup, fc.string({ unit: 'binary' }), fc.string());
    fc.assert(
      fc.property(texts, (text) => behaves(text, parse)),
      { numRuns: 1200 },
    );
  });

  it('gives a well-typed value or a clear error for any change to an example', () => {
    const examples = fc.constantFrom(
      ...declarations.map(({ example }) => example[0].match(/'[^']*'|[\w.:-]+|\S/g)),
    );
    const changed = (pieces, edits) => {
      const copy = [...pieces];
      for (const [at, piece] of edits) copy[at % copy.length] = piece;
      behaves(copy.join(' '), parse);
    };
    const piece = fc.oneof(word, fc.constantFrom('', 'm.k', 'null', ...Object.keys(cells)));
    fc.assert(
      fc.property(examples, fc.array(fc.tuple(fc.nat(), piece), { minLength: 1, maxLength: 2 }), changed),
      { numRuns: 1200 },
    );
  });

  it('takes deep nesting up to its limit', () => {
    const depth = DEEPEST_NESTING / 2 - 2;
    expect(evaluate(`${'('.repeat(depth)}n > 1${')'.repeat(depth)}`, cells, { parse })).toBe(true);
    expect(evaluate(`${'abs('.repeat(depth)}n${')'.repeat(depth)} > 1`, cells, { parse })).toBe(true);
  });

  it.each(['(', 'not ', '- ', 'abs(', 'n + '])('refuses `%s` nested past the limit', (opening) => {
    expect(() => parse(`${opening.repeat(20_000)}n`)).toThrow(/nested more than 200 deep/);
  });

  it('refuses text past the limits on length', () => {
    expect(() => parse(`n in (${'1,'.repeat(50_000)}1)`)).toThrow(/more than 100000 words and symbols/);
    expect(() => parse(`'${'a'.repeat(LONGEST_EXPRESSION)}'`)).toThrow(/longer than 1000000 characters/);
  });
});

describe('the SQL parser', () => {
  it.each([
    ['a = 1 or not b and c', 'a = 1 or not b and c'],
    ['((1 + 2)) * 3 - (4 - 5)', '(1 + 2) * 3 - (4 - 5)'],
    ['a NOT BETWEEN 1 AND 2 AND b IS NOT NULL', 'not a between 1 and 2 and not b is null'],
    ['`pop max` != "select" -- a comment', '"pop max" <> "select"'],
    ['COUNT(DISTINCT /* who */ cab) + Count(*)', 'count(distinct cab) + count(*)'],
    ['case when end > start then end end', 'case when end > start then end end'],
    ['interval - date', 'interval - date'],
    ['substring(a from 2 for 3)::bigint', 'cast(substring(a, 2, 3) as long)'],
    [String.raw`'it''s' || 'it\'s' || r'\n'`, String.raw`'it''s' || 'it''s' || '\\n'`],
  ])('reads %s', (text, printed) => {
    expect(printExpression(parseExpression(text))).toBe(printed);
  });

  it.each([
    ['a + ', 4, 'Expected a value, but the text ends.'],
    ['f(a b)', 4, 'Expected `,` or `)`, but found `b`. A name that has a space needs double quotes.'],
    ["name = 'open", 7, "This ' is never closed."],
    ['name = ‘x’', 7, 'The character `‘` has no meaning here. Use straight quotes.'],
    ['cast(a as dubble)', 10, 'There is no type `dubble`. Did you mean `double`?'],
    ['t + interval 2 huors', 4, 'There is no unit of time `huors`. Did you mean `hour`?'],
    ['50m', 0, '`50m` is not a number. A name that starts with a digit goes in double quotes.'],
  ])('points at the mistake in %s', (text, offset, message) => {
    expect(failureOf(() => parseExpression(text))).toMatchObject({ offset, message });
  });

  it('reads a sort order, with nulls as the least unless it says otherwise', () => {
    const keys = parseOrdering('a desc, b + 1, c DESC NULLS FIRST, d asc nulls last');
    expect(
      keys.map(({ expr, descending, nullsFirst }) => [printExpression(expr), descending, nullsFirst]),
    ).toEqual([
      ['a', true, false],
      ['b + 1', false, true],
      ['c', true, true],
      ['d', false, false],
    ]);
  });

  it('gives a tree in which calls can be swapped for slots', () => {
    const expr = parseExpression('case sum(a) when 1 then cast(sum(sum(b)) as int) else -sum(c) end');
    let index = 0;
    const lifted = rewrite(expr, (node) =>
      node.name === 'sum' ? { kind: 'slot', index: index++, type: 'long', offset: 0 } : undefined,
    );
    expect(printExpression(lifted)).toBe('case #0 when 1 then cast(#1 as int) else -#2 end');
    expect(children(lifted).map(({ kind }) => kind)).toEqual(['slot', 'literal', 'cast', 'operation']);
  });
});
