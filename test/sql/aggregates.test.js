import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { Point } from '../../src/model/geometry.js';
import { aggregateFunctions } from '../../src/operators/aggregate/functions.js';
import { compareValues } from '../../src/query/compare.js';
import { aggregates, EXAMPLE_ROWS } from '../../src/query/functions/aggregates.js';
import { runQuery } from './run-query.js';

const example = {
  schema: { x: 'int', name: 'string', t: 'date' },
  time: { field: 't' },
  rows: EXAMPLE_ROWS.split('\n')
    .slice(1)
    .map((line, t) => ({ x: line.split(',')[0] || null, name: line.split(',')[1], t })),
};

const valuesOf = {
  boolean: fc.boolean(),
  geometry: fc.tuple(fc.nat(4), fc.nat(4)).map(([x, y]) => new Point(x, y)),
};

describe('aggregates', () => {
  it.each(Object.entries(aggregates))(
    '%s gives the result of its example, under each name',
    (name, declared) => {
      const [text, result] = declared.example;
      for (const alias of [name, ...(declared.aliases ?? [])]) {
        const { cells } = runQuery(`select cast(${text.replace(name, alias)} as string) from input`, example);
        expect(cells).toEqual([[result]]);
      }
    },
  );

  it.each(Object.entries(aggregateFunctions))(
    '%s gives one answer however rows are ordered and split',
    (_, declared) => {
      const cell = (type) => fc.option(valuesOf[type] ?? fc.nat(5));
      const rows = fc.array(fc.tuple(fc.nat(3), ...declared.takes.map(cell)), { maxLength: 20 });
      const positions = declared.takes.map((_, index) => index + 1);
      const summed = (some) => {
        const accumulator = declared.create(positions, {
          type: 'long',
          order: compareValues,
          setting: declared.setting && 0.3,
        });
        for (const row of some) accumulator.add(row);
        return accumulator;
      };
      const shuffled = rows.chain((all) =>
        fc.tuple(fc.constant(all), fc.shuffledSubarray(all, { minLength: all.length })),
      );
      fc.assert(
        fc.property(shuffled, fc.nat(20), ([all, other], cut) => {
          const merged = summed([]);
          for (const part of [other.slice(0, cut), [], other.slice(cut), []])
            merged.merge(summed(part).partial());
          const expected = summed(all).result(0);
          expect(merged.result(0)).toEqual(
            typeof expected === 'number' ? expect.closeTo(expected, 10) : expected,
          );
        }),
      );
    },
  );

  it('give one row for no input, unless there is a key', () => {
    const query =
      'select count(*), sum(x), first(x), collect_list(x), approx_count_distinct(x), median(x) from input';
    expect(runQuery(query, { ...example, rows: [] }).cells).toEqual([[0, null, null, [], 0, null]]);
    expect(runQuery(`${query} group by name`, { ...example, rows: [] }).cells).toEqual([]);
  });

  it('count different values to within four standard errors, and exactly while they are few', () => {
    const spellings = [(i) => i, (i) => `cab-${i}`, (i) => i / 7];
    for (const [error, standard] of [
      [undefined, 0.0163],
      [0.005, 0.005],
    ]) {
      for (const spell of spellings) {
        for (const count of [512, 513, 5000, 12_000, 100_000]) {
          const halves = [0, 1].map(() =>
            aggregateFunctions.approx_count_distinct.create([1], { type: 'string', setting: error }),
          );
          for (let i = 0; i < count * 1.5; i++) halves[Number(i > 100)].add([0, spell(i % count)]);
          halves[0].merge(halves[1].partial());
          expect(Math.abs(halves[0].result() / count - 1)).toBeLessThanOrEqual(
            count <= 512 ? 0 : 4 * standard,
          );
        }
      }
    }
  });

  it('keep the variance of numbers that are far from zero', () => {
    const rows = [4, 7, 13, 16].map((x) => ({ x: 1e12 + x }));
    expect(runQuery('select variance(x) from input', { schema: { x: 'double' }, rows }).cells).toEqual([
      [30],
    ]);
  });

  it('sort a list by its second argument', () => {
    expect(runQuery('select collect_list(x, name) from input', example).cells).toEqual([[[1, 3, 3]]]);
  });

  it.each([
    ['select st_convexHull(g) from input', ['LINESTRING (0 0, 2 2)']],
    ['select st_convexHull(g), x from input', ['POINT (0 0)', 'POINT (2 2)']],
    ['select st_convexHull(g), count(*) from input', ['LINESTRING (0 0, 2 2)']],
    ['select st_convexHull(max_by(g, x)) from input', ['POINT (2 2)']],
    ['select min_by(st_convexHull(g), x) from input', ['POINT (0 0)']],
  ])('tell the two meanings of st_convexHull apart in `%s`', (query, expected) => {
    const input = { schema: { x: 'int' }, fields: { g: 'st_point(x, x)' }, rows: [{ x: 0 }, { x: 2 }] };
    const { rows } = runQuery(
      `select st_asText(h) w from (${query.replace(/\)(,| from)(?! x\))/, ') h$1')})`,
      input,
    );
    expect(rows.map(({ w }) => w)).toEqual(expected);
  });

  it.each([
    ['percentile(x, 2)', 'a constant from 0 to 1'],
    ['percentile(x, x)', 'a constant from 0 to 1'],
    ['min_by(x)', 'Write `min_by` as `min_by(x, order)`'],
    ['count(distinct x, name)', 'distinct array(a, b)'],
    ['sum(count(*))', 'not inside another aggregate'],
    ['colect_list(x)', 'Did you mean `collect_list`?'],
  ])('refuse %s', (call, message) => {
    expect(() => runQuery(`select ${call} from input`, example)).toThrow(message);
  });
});
