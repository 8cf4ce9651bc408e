import fc from 'fast-check';
import { afterEach, describe, expect, it, vi } from 'vitest';
import { Batch } from '../../src/model/batch.js';
import { allocatingPool } from '../../src/model/buffer-pool.js';
import { ExpressionError, RowError } from '../../src/model/errors.js';
import { SelectionVector } from '../../src/model/selection-vector.js';
import { canonicalLong } from '../../src/model/value.js';
import { Coded, Dictionary, Numbers, Points, Values } from '../../src/model/vector.js';
import { compileColumns, compileFields, compileFilter } from '../../src/query/compile-batch.js';
import { compile, compilePredicate, compileRow } from '../../src/query/compile.js';
import { parseCql2 } from '../../src/query/cql2/parse.js';
import { parseEcql } from '../../src/query/ecql/parse.js';
import { likeMatcher } from '../../src/query/like.js';
import { printExpression, quoteText } from '../../src/query/print.js';
import { parseExpression } from '../../src/query/sql/parse.js';
import { check, evaluate, failureOf } from './evaluate.js';
import { interpret, like, Overflow } from './interpreter.js';

const near = (edge) => fc.bigInt({ min: edge - 3n, max: edge + 3n });
const longs = fc.oneof(
  near(0n),
  near(0n),
  near(0n),
  near(2n ** 53n),
  near(-(2n ** 53n)),
  near(94906265n),
  near(2n ** 63n - 4n),
  near(3n - 2n ** 63n),
);
const doubles = fc.constantFrom(0, 1, -1, 0.5, 2.5, 1e300, 2 ** 53, NaN, Infinity, -Infinity);
const texts = fc.string({ unit: fc.constantFrom('a', 'b', '%', '_', '\uffe0', '😀'), maxLength: 3 });

const form = (template, ...parts) =>
  fc.tuple(...parts).map((chosen) => `(${template.replace(/#(\d)/g, (_, index) => chosen[index])})`);
const oneOf = (spellings) => fc.constantFrom(...spellings.split(' '));

const expressions = fc.letrec((tie) => {
  const [long, double, text, flag] = ['long', 'double', 'text', 'flag'].map(tie);
  const number = fc.oneof(long, double);
  const ofType = (self, leaf, ...forms) =>
    fc.oneof(
      { maxDepth: 4, depthSize: 'large', depthIdentifier: 'expression' },
      { arbitrary: leaf, weight: 4 },
      form('#0(#1, #2)', oneOf('coalesce nullif least greatest'), self, self),
      form('if(#0, #1, #2)', flag, self, self),
      form('case when #0 then #1 when #2 then #3 end', flag, self, flag, self),
      form('case #0 when #1 then #2 else #3 end', long, long, self, self),
      ...forms,
    );
  const tests = (operand) => [
    form('#0 #1 #2', operand, oneOf('= <> < <= > >= <=>'), operand),
    form('#0 #1 between #2 and #3', operand, oneOf('not '), operand, operand),
    form('#0 is null', operand),
  ];
  const membership = (operand) =>
    form('#0 #1 in (#2, #3, #4)', operand, oneOf('not '), operand, operand, fc.oneof(operand, oneOf('null')));
  return {
    long: ofType(
      long,
      fc.oneof(oneOf('i j'), longs.map(String)),
      { arbitrary: form('#0 #1 #2', long, oneOf('+ - * % div & | ^'), long), weight: 4 },
      form('#0(#1)', oneOf('- abs'), long),
      form('length(#0)', text),
    ),
    double: ofType(
      double,
      oneOf('x y 0.0 2.5 -1e300'),
      { arbitrary: form('#0 #1 #2', number, oneOf('+ - * %'), double), weight: 3 },
      form('#0 / #1', number, number),
      form('#0(#1)', oneOf('- abs'), double),
      form('cast(#0 as double)', long),
    ),
    text: ofType(
      text,
      fc.oneof(oneOf('s t'), texts.map(quoteText)),
      form('#0 || #1', text, text),
      form('#0::string', form('#0', long)),
    ),
    flag: ofType(
      flag,
      oneOf('p q true false'),
      ...[number, text, flag].flatMap(tests),
      ...[long, double, text].map(membership),
      { arbitrary: form('#0 #1 #2 #3 #4', flag, oneOf('and or'), flag, oneOf('and or'), flag), weight: 3 },
      form('not #0', flag),
      form('#0 like #1', text, text),
    ),
  };
});

const types = {
  i: 'long',
  j: 'long',
  x: 'double',
  y: 'double',
  s: 'string',
  t: 'string',
  p: 'boolean',
  q: 'boolean',
};
const valuesOf = { long: longs, double: doubles, string: texts, boolean: fc.boolean() };
const rows = fc.record(
  Object.fromEntries(Object.entries(types).map(([name, type]) => [name, fc.option(valuesOf[type])])),
);
const held = (value) => (typeof value === 'bigint' ? canonicalLong(value) : value);
const cellsOf = (row) =>
  Object.fromEntries(Object.entries(types).map(([name, type]) => [name, [type, held(row[name])]]));

describe('compiled expressions', () => {
  it.each(Object.keys(expressions))('of type %s give what a plain interpreter gives', (type) => {
    const agrees = (text, row) => {
      let expected;
      try {
        expected = held(interpret(parseExpression(text), row));
      } catch (error) {
        if (!(error instanceof Overflow)) throw error;
        fc.pre(false);
      }
      expect(evaluate(text, cellsOf(row))).toBe(expected);
    };
    fc.assert(fc.property(expressions[type], rows, agrees), { numRuns: 400 });
  });

  it('fail on just those sums and products that overflow a long', () => {
    const agrees = (operator, i, j) => {
      const run = () => evaluate(`i ${operator} j`, { i: ['long', held(i)], j: ['long', held(j)] });
      const exact = operator === '+' ? i + j : operator === '-' ? i - j : i * j;
      if (BigInt.asIntN(64, exact) === exact) expect(run()).toBe(held(exact));
      else expect(run).toThrow(RowError);
    };
    fc.assert(fc.property(oneOf('+ - *'), longs, longs, agrees), { numRuns: 500 });
  });

  it('print as text that parses to the same tree', () => {
    const shape = (expr) =>
      JSON.stringify(expr, (key, value) =>
        key === 'offset' ? undefined : typeof value === 'bigint' ? String(value) : value,
      );
    const values = (text, row) => {
      try {
        return evaluate(text, cellsOf(row));
      } catch (error) {
        return error.code;
      }
    };
    const roundTrips = (text, row) => {
      const printed = printExpression(parseExpression(text));
      // `(a and b) and c` prints with no brackets, and so reads back as one `and` of three.
      if (/ (and|or) /.test(printed)) expect(values(printed, row)).toBe(values(text, row));
      else expect(shape(parseExpression(printed))).toBe(shape(parseExpression(text)));
    };
    fc.assert(fc.property(fc.oneof(...Object.values(expressions)), rows, roundTrips), { numRuns: 200 });
  });

  it('count null as false in a predicate, and fill a new row', () => {
    const cells = { n: ['long'] };
    expect([[1], [0], [null]].map(compilePredicate(check('n > 0', cells)))).toEqual([true, false, false]);
    expect(compileRow(['n', 'n + 1', "'x'"].map((text) => check(text, cells)))([4])).toEqual([4, 5, 'x']);
  });

  it('name the function that failed', () => {
    const error = failureOf(() => evaluate("upper(s) || to_timestamp(s, 'yyyy')", { s: ['string', 'soon'] }));
    expect(error).toBeInstanceOf(RowError);
    expect(error.message).toBe('to_timestamp: "soon" does not fit the date pattern "yyyy"');
  });

  it('do not work out what a condition passes over', () => {
    const cells = { s: ['string', 'n/a'] };
    expect(evaluate("case when s = 'n/a' then -1 else cast(s as int) end", cells)).toBe(-1);
    expect(evaluate("s <> 'n/a' and cast(s as int) > 0", cells)).toBe(false);
    expect(evaluate('coalesce(length(s), cast(s as int))', cells)).toBe(3);
  });

  it('work out a value once, however deep the forms that repeat it', () => {
    const nested = (wrap) => Array.from({ length: 60 }).reduce(wrap, 'p');
    const cells = { p: ['boolean', true] };
    expect(
      evaluate(
        nested((inner) => `(${inner}) between p and p`),
        cells,
      ),
    ).toBe(true);
    expect(
      evaluate(
        nested((inner) => `nullif(${inner}, false)`),
        cells,
      ),
    ).toBe(true);
    expect(
      evaluate(
        nested((inner) => `(${inner}) IN (p, p)`),
        cells,
        { parse: parseEcql },
      ),
    ).toBe(true);
  });

  it('take very long lists and cases', () => {
    const numbers = Array.from({ length: 5000 }, (_, n) => n);
    const cells = { n: ['long', 4999] };
    expect(evaluate(`n in (${numbers.join()})`, cells)).toBe(true);
    expect(evaluate(`n in (${'n,'.repeat(49_000)}n)`, cells)).toBe(true);
    expect(evaluate(numbers.map((n) => `n = ${n}`).join(' or '), cells)).toBe(true);
    expect(evaluate(`case n ${numbers.map((n) => `when ${n} then ${-n}`).join(' ')} end`, cells)).toBe(-4999);
  });
});

/** Runs a projection, and gives the rows that are left and the failures. */
function project(projection, batch) {
  const selection = new SelectionVector(batch.length, allocatingPool);
  const output = selection.pick(projection(batch, selection));
  const failures = selection.failuresInRowOrder().map(({ index, error }) => [index, error.message]);
  return { output, rows: output.rows(), failures };
}

describe('loops over columns', () => {
  const encodings = [
    (values) => Batch.ofRows(values.map((value) => [value])).column(0),
    (values) => new Values(values),
    (values) => new Coded(new Dictionary(values.toReversed()), Int32Array.from(values.keys()).reverse()),
  ];

  it.each(Object.keys(expressions))('of type %s give what the interpreter gives, in any encoding', (type) => {
    const agrees = (text, records, encode) => {
      let typed;
      try {
        typed = check(text, cellsOf(records[0]));
      } catch (error) {
        fc.pre(!/long|overflow/.test(error.message));
        throw error;
      }
      const columns = Object.keys(types).map((name) => encode(records.map((record) => held(record[name]))));
      const batch = Batch.of(records.length, columns);
      const [values, failures, passing] = [[], [], []];
      records.forEach((record, index) => {
        try {
          values.push([held(interpret(parseExpression(text), record))]);
        } catch (overflow) {
          if (!(overflow instanceof Overflow)) throw overflow;
          // The interpreter also works out the parts that are not needed, so it cannot tell whether the row fails.
          try {
            values.push([compile(typed)(batch.row(index))]);
          } catch (error) {
            return void failures.push([index, error.message]);
          }
        }
        if (values.at(-1)[0] === true) passing.push(batch.row(index));
      });
      expect(project(compileColumns([typed]), batch)).toMatchObject({ rows: values, failures });
      if (type === 'flag')
        expect(project(compileFilter(typed), batch)).toMatchObject({ rows: passing, failures });
    };
    const batches = fc.array(rows, { minLength: 1, maxLength: 6 });
    fc.assert(fc.property(expressions[type], batches, fc.constantFrom(...encodings), agrees), {
      numRuns: 200,
    });
  });

  it('report a row once, by the first expression that fails on it, in the order of the rows', () => {
    const cells = { a: ['string'], b: ['string'] };
    const casts = ['cast(a as int)', 'cast(b as int)'].map((text) => check(text, cells));
    const batch = Batch.ofRows([
      ['1', 'x'],
      ['y', 'z'],
      ['2', '3'],
    ]);
    expect(project(compileColumns(casts), batch)).toMatchObject({
      rows: [[2, 3]],
      failures: [
        [0, expect.stringContaining('"x"')],
        [1, expect.stringContaining('"y"')],
      ],
    });
  });

  it('let each field see the ones before it', () => {
    const cells = { a: ['long'], b: ['long'] };
    const fields = [
      [1, 'a'],
      [0, 'a + 10'],
      [2, 'a * b'],
    ].map(([position, text]) => ({ position, value: check(text, cells) }));
    expect(project(compileFields(fields, 4), Batch.ofRows([[2]])).rows).toEqual([[12, 2, 24, null]]);
  });

  it('copy no plain column, read no unused one, and make a point of two columns from their own arrays', () => {
    const cells = { x: ['double'], y: ['long'], unused: ['string'] };
    const columns = [Float64Array.of(1.5, NaN), Float64Array.of(2, 3)].map((values) => new Numbers(values));
    const batch = new Batch(2, 3, (position) => columns[position] ?? expect.unreachable());
    const projection = compileColumns(['x', 'st_point(x, y)', 'unused'].map((text) => check(text, cells)));
    const output = projection(batch, new SelectionVector(2, allocatingPool));
    expect(output.column(0)).toBe(columns[0]);
    expect(output.column(1)).toBeInstanceOf(Points);
    expect(output.column(1).xs).toBe(columns[0].values);
    expect([0, 1].map((index) => output.column(1).at(index))).toMatchObject([{ x: 1.5, y: 2 }, null]);
  });

  it('fail a point whose coordinate is not finite', () => {
    const point = compileColumns([check('st_point(x, 1)', { x: ['double'] })]);
    expect(project(point, Batch.ofRows([[1], [Infinity]])).failures).toEqual([
      [1, 'st_point: Infinity, 1 are not finite coordinates'],
    ]);
  });
});

describe('generated code', () => {
  afterEach(() => vi.unstubAllGlobals());

  const hostile = fc
    .array(
      fc.oneof(
        fc.constantFrom("'", '"', '`', '\\', '${1}', '*/', '\n', '\u2028', ');throw 1;//', '__proto__'),
        fc.string(),
      ),
      { minLength: 1 },
    )
    .map((pieces) => `z${pieces.join('')}`);

  it.each([
    [
      'SQL',
      parseExpression,
      (name, text) => `${name} = ${quoteText(text)} and m[${quoteText(text)}] is null`,
    ],
    [
      'ECQL',
      parseEcql,
      (name, text) => `${name} = '${text.replaceAll("'", "''").replaceAll('\\', '\\u005c')}'`,
    ],
    ['CQL2', parseCql2, (name, text) => `${name} >= '${text.split('\\')[0].replaceAll("'", "''")}'`],
  ])('is the same for every name and text in %s', (_, parse, write) => {
    const sources = new Set();
    const construct = (target, args) => {
      sources.add(args.at(-1).replace(/\/\/ \d+/, ''));
      return new target(...args);
    };
    vi.stubGlobal('Function', new Proxy(Function, { construct }));
    const matches = (name, text) => {
      const cells = { [name]: ['string', text], m: ['map', new Map()] };
      const written = write(`"${name.replaceAll('"', '""')}"`, text);
      expect(evaluate(written, cells, { parse })).toBe(true);
      const filter = compileFilter(check(written, cells, { parse }));
      expect(project(filter, Batch.ofRows([[text, new Map()]])).rows).toHaveLength(1);
    };
    fc.assert(fc.property(hostile, hostile, matches), { numRuns: 200 });
    // One is the function of a row, and one the loop.
    expect(sources.size).toBe(2);
  });
});

describe('like', () => {
  const run = (units, maxLength) => fc.string({ unit: fc.constantFrom(...units), maxLength, size: 'max' });

  it('matches as a plain search of every split does', () => {
    const agrees = (text, pattern) => {
      expect(likeMatcher(pattern, '\\', false)(text)).toBe(like(text, pattern));
    };
    const patterns = run(['a', 'b', '😀', '%', '%', '_', '\\%', '\\\\'], 5);
    fc.assert(fc.property(run(['a', 'b', '😀', '%', '\\', '\n'], 5), patterns, agrees), { numRuns: 3000 });
  });

  it('matches patterns that are longer than one machine word', () => {
    const steps = fc.array(fc.constantFrom(['a', 'a'], ['b', 'b'], ['_', 'b'], ['%', 'ab']), {
      minLength: 40,
      maxLength: 120,
    });
    const agrees = (pairs, cut) => {
      const [pattern, whole] = [0, 1].map((side) => pairs.map((pair) => pair[side]).join(''));
      const text = whole.slice(0, cut) + whole.slice(cut + 1);
      expect([whole, text].map(likeMatcher(pattern, '\\', false))).toEqual([true, like(text, pattern)]);
    };
    fc.assert(fc.property(steps, fc.nat(40), agrees));
  });

  it('and regular expressions finish where backtracking would not', () => {
    const cells = { s: ['string', 'a'.repeat(20_000)] };
    expect(evaluate(`s like '${'%a'.repeat(50)}%b'`, cells)).toBe(false);
    expect(evaluate("s || '!' rlike '^(a+)+$'", cells)).toBe(false);
    expect(evaluate("strMatches(s, '(a|aa)*b') = true", cells, { parse: parseEcql })).toBe(false);
    expect(() => check(`s rlike '${'a{1000}'.repeat(100)}'`, cells)).toThrow(ExpressionError);
  });
});
