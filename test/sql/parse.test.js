import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { ExpressionError, UsageError } from '../../src/model/errors.js';
import { MAX_PARTS, parseSelect } from '../../src/query/sql/select.js';
import { failureOf } from '../query/evaluate.js';
import { runQuery } from './run-query.js';

const samples = [
  'select lag(x, 2) over w, sum(x) filter (where x > 0) over (w rows 1 preceding) from input window w as (partition by k order by t) qualify rank() over (order by x) < 3',
  'select k, (select count(*) from p where name = k) from input where k in (select name from p) union all select name, 1 from p order by 1',
  "select window_end, count(*) from table(hop(table input, descriptor(t), interval '1' hour, interval '2' hour)) group by all",
  "select t.*, p.name as n from input t left join p on st_dwithin(t.geom, p.geom, 50) where t.k like 'a%'",
  'with a as (select distinct k, x from input) select k, sum(x) s from a group by 1 having s > 1 order by 2 desc limit 3 offset 1',
  "select window.start, count(*), st_convexHull(geom) from input group by window(t, '1 hour', '5 minutes') order by window",
  'select * from (select k, __fid__ from input) q, p left semi join p r using (name) where q.k = p.name;',
  'select percentile(x, 0.5), first(k) from p right join input on st_contains(st_bufferPoint(p.geom, 5), input.geom) and st_distance(p.geom, input.geom) < x',
];
const wordsOf = (text) => text.match(/'[^']*'|\w+|\S/g);
const word = fc.constantFrom(
  ...new Set(samples.flatMap(wordsOf)),
  "'",
  '"',
  '`',
  '/*',
  '--',
  '\n',
  '\0',
  '💥',
);

const mutated = fc
  .tuple(
    fc.constantFrom(...samples.map(wordsOf)),
    fc.array(fc.tuple(fc.nat(60), fc.nat(2), fc.array(word, { maxLength: 1 })), { maxLength: 2 }),
  )
  .map(([words, edits]) =>
    edits
      .reduce((now, [at, cut, put]) => now.toSpliced(at % now.length, cut, ...put), words)
      .join(' ')
      .replace(/(\d) \. (\d)/g, '$1.$2'),
  );

describe('the select parser', () => {
  it('gives a tree or an error with a place, whatever the text', () => {
    const soup = fc.array(word).map((words) => `select ${words.join(' ')}`);
    fc.assert(
      fc.property(fc.oneof(fc.string({ unit: 'binary' }), soup, mutated), (text) => {
        try {
          expect(parseSelect(text).items.length).toBeGreaterThan(0);
        } catch (error) {
          expect(error).toBeInstanceOf(ExpressionError);
          expect(error.offset).toBeGreaterThanOrEqual(0);
          expect(error.offset).toBeLessThanOrEqual(text.length);
        }
      }),
      { numRuns: 3000 },
    );
  });

  it('leads to a query that runs or to an error with a place', () => {
    const geom = 'POINT (1 2)';
    const input = {
      schema: { k: 'string', x: 'int', t: 'date', geom: 'point' },
      rows: [{ k: 'a', x: 1, t: 0, geom }],
    };
    const p = { schema: { name: 'string', geom: 'point' }, rows: [{ name: 'a', geom }] };
    for (const text of samples) runQuery(text, input, { p });
    fc.assert(
      fc.property(mutated, (text) => {
        try {
          runQuery(text, input, { p });
        } catch (error) {
          if (!(error instanceof UsageError)) throw error;
          expect(error.message).toMatch(/^sql, character \d+: /);
        }
      }),
      { numRuns: 1500 },
    );
  });

  it.each([
    ['select a form t', 'form', 'Did you mean `from`?'],
    ['select a from t wher a > 1', 'wher', 'Did you mean `where`?'],
    ['select a, from t', 'from', 'Expected a value'],
    ['select a from t group a + 1', 'a + 1', 'Expected `by`'],
    ['select a from t limit 1 where a', 'where', 'Clauses go in the order'],
    ['select a from t limit -1', '-1', 'a whole number of rows'],
    ['select a from t left join u', '', 'Expected `on` or `using`'],
    ['select rank() over w from t', 'w from', 'There is no window `w`'],
    [
      'select rank() over (w order by b) from t window w as (order by a)',
      'w order',
      '`order by` cannot be added',
    ],
    ['select sum(a) over (rows between 1 following and current row) from t', 'rows', 'ends before it starts'],
    ['select sum(a) over (rows interval 1 hour preceding) from t', 'interval', 'write `range`'],
    ['select sum(a) over (order by a partition by b) from t', 'partition', 'in that order'],
    ['select max(a ignore nulls) from t', 'ignore', 'This needs `over`'],
    ['select a from t limit 1 union select a from u', 'union', 'in brackets'],
    ['select a from table(cumulate(table t))', 'cumulate', '`tumble`, `hop` or `session`'],
    ['select a from t join u on true right join v on true', 'right', 'Only the first join'],
    ['select a from my-table', 'my-table', 'double quotes'],
    ['with recursive r as (select 1) select 1', 'recursive', 'cannot be recursive'],
    ['select 1; select 2', 'select 2', 'only one query'],
    ['delete from t', 'delete', 'Expected `select`'],
  ])('points into `%s`', (text, place, message) => {
    const error = failureOf(() => parseSelect(text));
    expect(error.message).toContain(message);
    expect(error.offset).toBe(place === '' ? text.length : text.indexOf(place));
  });

  it('refuses deep nesting, and named queries that double at each level', () => {
    expect(() => parseSelect('select * from ('.repeat(5000))).toThrow('nested more than 200');
    const doubling = Array.from({ length: 40 }, (_, i) => `q${i + 1} as (select 1 from q${i} a, q${i} b)`);
    expect(() => parseSelect(`with ${doubling.join()} select * from q40`)).toThrow(`at most ${MAX_PARTS}`);
    expect(() => parseSelect(`select ${'1,'.repeat(5000)} 1`)).toThrow('at most 4000 items');
  });
});
