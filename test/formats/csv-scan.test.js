import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { RowError } from '../../src/model/errors.js';
import { converterTo } from '../../src/query/convert.js';
import { read } from './reading.js';

/** One cell from `at` on, a character at a time. */
function slowCell(text, at, quotesCount, escapes) {
  const plain = /^[^,\n]*/.exec(text.slice(at))[0];
  const open = at + /^ */.exec(plain)[0].length;
  if (!quotesCount || text[open] !== '"') return { end: at + plain.length, plain };
  let inner = '';
  for (let next = open + 1; next < text.length; next++) {
    if (escapes && /^\\["\\\n]/.test(text.slice(next))) inner += text[++next];
    else if (text[next] !== '"') inner += text[next];
    else if (text[next + 1] === '"') inner += text[++next];
    else {
      const after = /^[ \r]*(?=,|\n|$)/.exec(text.slice(next + 1));
      if (after) return { end: next + 1 + after[0].length, inner };
      return { end: at + plain.length, plain, unclosed: inner.includes('\n') };
    }
  }
  return { end: at + plain.length, plain, unclosed: true };
}

/** The obvious parser, for three columns of text. */
function slowParse(text, firstLine, escapes = false) {
  const result = { rows: [], lines: [], bad: [] };
  for (let start = 0; start < text.length;) {
    const cells = [];
    for (let at = start; cells.length === 0 || text[at - 1] === ','; at = cells.at(-1).end + 1)
      cells.push(slowCell(text, at, !cells.some((cell) => cell.unclosed), escapes));
    const last = cells.at(-1);
    last.plain = last.plain?.replace(/\r+$/, '');
    const raw = text.slice(start, last.end).replace(/\r+$/, '');
    const line = firstLine + text.slice(0, start).split('\n').length - 1;
    start = last.end + 1;
    if (/^[, ]*$/.test(raw)) continue;
    if (/^"",*$/.test(raw)) cells[0] = { plain: '' };
    const extrasEmpty = new RegExp(`(,("")? *){${Math.max(0, cells.length - 3)}}$`).test(raw);
    if (cells.some((cell) => cell.unclosed) || cells.length < 3 || !extrasEmpty) {
      result.bad.push({ line, raw });
    } else {
      result.rows.push(cells.slice(0, 3).map((cell) => cell.inner ?? (cell.plain || null)));
      result.lines.push(line);
    }
  }
  return result;
}

const sizes = fc.array(fc.integer({ min: 1, max: 70 }), { minLength: 1, maxLength: 4 });
const piece = fc.constantFrom(
  ',',
  ',',
  ',',
  '"',
  '""',
  '\n',
  '\r\n',
  ' ',
  'a',
  'é',
  '河',
  '7',
  'x'.repeat(31),
);
const noise = fc.array(piece, { maxLength: 12 }).map((parts) => parts.join(''));
const goodCell = fc.oneof(
  fc.constantFrom('', 'b', 'long '.repeat(12)),
  noise.map((text) => `"${text.replaceAll('"', '""')}"`),
);
const goodRow = fc.tuple(goodCell, goodCell, goodCell).map((cells) => `${cells.join(',')}\n`);
const body = fc.array(fc.oneof(goodRow, goodRow, noise), { maxLength: 10 }).map((rows) => rows.join(''));
const asText = {
  format: { type: 'csv', delimiter: ',', header: true, skipLines: 0, trim: false },
  schema: { a: 'string', b: 'string', c: 'string' },
};

describe('the CSV kernel', () => {
  it('agrees with a slow parser on any text, at any chunk boundary', async () => {
    await fc.assert(
      fc.asyncProperty(body, sizes, async (text, sizes) => {
        const { rows, lines, bad } = await read(`a,b,c\n${text}`, { ...asText, sizes });
        expect({ rows, lines, bad: bad.map(({ line, raw }) => ({ line, raw })) }).toEqual(slowParse(text, 2));
      }),
      { numRuns: 1000 },
    );
  });

  it('agrees with it on cells with backslashes, where those are escapes', async () => {
    const escaped = fc
      .array(fc.oneof(piece, fc.constant('\\')), { maxLength: 8 })
      .map((parts) => `"${parts.join('').replace(/["\\]/g, '\\$&')}"`);
    const rows = fc.array(fc.tuple(escaped, goodCell, escaped).map((cells) => `${cells.join(',')}\n`));
    const format = { ...asText.format, escape: '\\' };
    await fc.assert(
      fc.asyncProperty(rows, sizes, async (written, sizes) => {
        const { rows, lines, bad } = await read(`a,b,c\n${written.join('')}`, { ...asText, format, sizes });
        expect({ rows, lines, bad }).toEqual(slowParse(written.join(''), 2, true));
        expect(rows).toHaveLength(written.length);
      }),
    );
  });

  it('resumes from any cursor with the rest of the rows', async () => {
    await fc.assert(
      fc.asyncProperty(body, sizes, async (text, sizes) => {
        const whole = await read(`a,b,c\n${text}`, { ...asText, sizes });
        for (const { cursor, rows, bad } of whole.stops) {
          const rest = await read(`a,b,c\n${text}`, { ...asText, cursor });
          expect([rest.rows, rest.lines, rest.bad]).toEqual([
            whole.rows.slice(rows),
            whole.lines.slice(rows),
            whole.bad.slice(bad),
          ]);
        }
      }),
    );
  });

  async function expectLikeCast(cells, type, zone = 'UTC') {
    const text = cells.map((cell) => `${cell};x\n`).join('');
    const { rows } = await read(text, {
      format: { delimiter: ';', header: false },
      schema: { v: type },
      select: ['v'],
      zone,
    });
    const cast = converterTo(type, zone);
    const expected = cells.flatMap((cell) => {
      try {
        return [[cast(cell)]];
      } catch (error) {
        if (error instanceof RowError) return [];
        throw error;
      }
    });
    expect(rows).toEqual(expected);
  }

  const digits = (most) =>
    fc.string({ unit: fc.constantFrom(...'0123456789'), maxLength: most, size: 'max' });
  const numerals = fc.oneof(
    fc
      .tuple(fc.constantFrom('', '-'), digits(6), digits(18))
      .map(([sign, whole, part]) => `${sign}${whole}.${part}`),
    fc.tuple(fc.constantFrom('', '-', '+'), digits(21)).map((parts) => parts.join('')),
    fc.double({ min: -180, max: 180, noNaN: true }).map(String),
    // Half-way between two doubles, where rounding is hardest.
    fc.bigInt(2n ** 52n, 2n ** 53n).map((whole) => `${whole}.5`),
    fc.bigInt(2n ** 51n, 2n ** 52n).map((whole) => `${whole}.75`),
    fc.constantFrom(
      '2147483647',
      '2147483648',
      '-2147483648',
      '-2147483649',
      '9007199254740993',
      '1e3',
      '1.2.3',
      '-0',
    ),
  );

  it.each(['double', 'long', 'int'])('reads a %s exactly as a cast does', async (type) => {
    await expectLikeCast(fc.sample(numerals, 8000), type);
  });

  const part = (most, width) => fc.nat(most).map((number) => String(number).padStart(width, '0'));
  const year = fc.oneof(part(9999, 4), fc.constantFrom('1900', '2000', '2012', '2013', '1969'));
  const ending = fc.constantFrom('', '', 'Z', '.5', '.25Z', '.125', '.123456', '+02:00', '.', 'x');
  const dates = fc.oneof(
    fc.tuple(year, part(13, 2), part(32, 2)).map((parts) => parts.join('-')),
    fc
      .tuple(
        year,
        part(13, 2),
        part(32, 2),
        fc.constantFrom(' ', 'T'),
        part(24, 2),
        part(60, 2),
        part(60, 2),
        ending,
      )
      .map(([y, m, d, gap, h, min, s, end]) => `${y}-${m}-${d}${gap}${h}:${min}:${s}${end}`),
    fc.integer({ min: -4e12, max: 4e12 }).map(String),
  );

  it.each([
    ['double', ['-73.998987', '1234567.12345678', '0.5']],
    ['date', ['2013-01-13 04:15:28']],
  ])('reads a %s as a cast does with any one character changed', async (type, cells) => {
    const changed = (cell, at) =>
      [...'/09:.-ao°'].map((mark) => cell.slice(0, at) + mark + cell.slice(at + 1));
    await expectLikeCast(
      cells.flatMap((cell) => [...cell].flatMap((_, at) => changed(cell, at))),
      type,
    );
  });

  it('reads dates exactly as a cast does', async () => {
    await expectLikeCast(fc.sample(dates, 8000), 'date');
    await expectLikeCast(fc.sample(dates, 500), 'date', 'America/New_York');
  });

  it('keeps apart more distinct short texts than its memo holds', async () => {
    const names = Array.from({ length: 150_000 }, (_, index) => `n${(index * 7919) % 90_001}`);
    const { rows } = await read(`name\n${names.join('\n')}\n`);
    expect(rows.every(([name], index) => name === names[index])).toBe(true);
    expect(rows).toHaveLength(names.length);
  });

  it('emits at most 4,096 rows at a time', async () => {
    const { stops } = await read(`n\n${'1\n'.repeat(10_000)}`);
    expect(stops.map((stop) => stop.rows)).toEqual([4096, 8192, 10_000]);
  });
});
