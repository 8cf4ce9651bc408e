import fc from 'fast-check';
import { expect, it } from 'vitest';
import { parseWkt } from '../../src/geo/wkt.js';

it('WKT reads each number as `Number` does, and refuses what that does', () => {
  const decimal = fc.stringMatching(/^-?\d{0,9}\.?\d{1,9}$/);
  const jumble = fc.stringMatching(/^[-+]?[\d.]{1,6}(e-?\d)?$/);
  const holds = (text) => {
    const read = () => parseWkt(`POINT (${text} ${text})`);
    if (Number.isNaN(Number(text))) expect(read).toThrow('bad WKT');
    else expect(read()).toMatchObject({ x: Number(text), y: Number(text) });
  };
  fc.assert(fc.property(fc.oneof(decimal, jumble), holds), {
    numRuns: 1000,
    examples: [['-0'], ['1.'], ['1.2.3'], ['.']],
  });
});
