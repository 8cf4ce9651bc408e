import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { equals } from '../../../src/geo/predicates.js';
import { parseWkt } from '../../../src/geo/wkt.js';
import { eachShared } from '../../support/shared-cases.js';
import { hasShared, sharedPath } from '../../support/shared.js';
import { evaluate } from '../evaluate.js';

/** The cases that pin a wrong answer of GeoMesa's, with the right one. */
const corrected = {
  'st_asLatLonText(st_makePoint(-76.5, 38.5))': {
    reason: 'GeoMesa floors the degrees before it drops the sign, so it writes 76.5 west as 77°30′',
    expect: `38°30'0.000"N 76°30'0.000"W`,
  },
};

const lines = hasShared
  ? readFileSync(sharedPath('cases', 'functions.jsonl'), 'utf8').trim().split('\n')
  : [];
const cases = lines.map((line) => JSON.parse(line));

function expectGeometry(actual, { sql, expect: { wkt }, tolerance }) {
  const expected = parseWkt(wkt);
  if (tolerance !== undefined) {
    expect(Math.max(Math.abs(actual.x - expected.x), Math.abs(actual.y - expected.y))).toBeLessThanOrEqual(
      tolerance,
    );
  } else if (sql.startsWith('st_makeValid')) {
    // An overlay may start a ring at any vertex.
    expect([actual.type, equals(actual, expected)]).toEqual([expected.type, true]);
  } else {
    expect(actual).toEqual(expected);
  }
}

describe.skipIf(!hasShared)("GeoMesa's own tests of its functions", () => {
  eachShared(cases.filter(({ sql }) => !(sql in corrected)))('$sql', (each) => {
    const actual = evaluate(each.sql);
    if (each.expect?.wkt) expectGeometry(actual, each);
    else if (each.expect?.hex) expect(Buffer.from(actual).toString('hex')).toBe(each.expect.hex);
    else if (each.tolerance) expect(Math.abs(actual - each.expect)).toBeLessThanOrEqual(each.tolerance);
    else expect(actual).toBe(each.expect);
  });

  test.each(Object.entries(corrected))('%s differs, on purpose', (sql, correction) => {
    expect(cases.find((each) => each.sql === sql).expect).not.toBe(correction.expect);
    expect(evaluate(sql), correction.reason).toBe(correction.expect);
  });
});
