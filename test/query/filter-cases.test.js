import { readFileSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { parseWkt } from '../../src/geo/wkt.js';
import { fromGeoJson } from '../../src/geo/geojson.js';
import { ExpressionError } from '../../src/model/errors.js';
import { checkAs } from '../../src/query/check.js';
import { compilePredicate } from '../../src/query/compile.js';
import { converterTo } from '../../src/query/convert.js';
import { parseCql2 } from '../../src/query/cql2/parse.js';
import { parseEcql } from '../../src/query/ecql/parse.js';
import { eachShared } from '../support/shared-cases.js';
import { hasShared, sharedPath } from '../support/shared.js';
import { evaluate } from './evaluate.js';

const read = (path) => readFileSync(sharedPath(path), 'utf8');

function linesOf(path) {
  const lines = hasShared ? read(path).trim().split('\n') : [];
  return lines.map((text, index) => ({ ...JSON.parse(text), line: index + 1 }));
}

describe.skipIf(!hasShared)("GeoMesa's ECQL cases", () => {
  const corrected = new Map([
    [
      'BEYOND(testGeometry, POLYGON((10 10, 15 10, 15 15, 10 15, 10 10)), 20, meters)',
      { gives: true, reason: 'BEYOND honours its unit' },
    ],
    ["ATTR1 != 'foo'", { gives: 'parsed', reason: '!= is accepted' }],
  ]);

  function cellOf(value) {
    if (value?.wkt) return ['geometry', parseWkt(value.wkt)];
    if (value?.date) return ['date', Date.parse(value.date)];
    if (typeof value === 'string') return ['string', value];
    return [value === null || Number.isInteger(value) ? 'long' : 'double', value];
  }

  function outcome({ filter, feature, id = '', expect: expected }) {
    const cells = Object.fromEntries(Object.entries(feature).map(([name, value]) => [name, cellOf(value)]));
    if (expected !== 'error')
      return evaluate(filter, { ...cells, __fid__: ['string', id] }, { parse: parseEcql });
    try {
      // Every name is allowed, so that no filter is refused merely because the case has no attributes.
      evaluate(filter, cells, { parse: parseEcql, open: [''] });
      return 'parsed';
    } catch (error) {
      return error instanceof ExpressionError ? 'error' : error;
    }
  }

  const cases = linesOf('cases/ecql.jsonl');

  eachShared(cases.filter(({ filter }) => !corrected.has(filter)))('line $line: $filter', (each) => {
    expect(outcome(each)).toBe(each.expect);
  });

  it.each([...corrected].map(([filter, why]) => ({ filter, ...why })))(
    'differs because $reason',
    ({ filter, gives }) => {
      const each = cases.find((candidate) => candidate.filter === filter);
      expect(each.expect).not.toBe(gives);
      expect(outcome(each)).toBe(gives);
    },
  );
});

describe.skipIf(!hasShared)("the OGC's CQL2 cases", () => {
  /** By line, the counts that the data gives where the published count disagrees with it. */
  const recounted = { 157: 3, 158: 1, 159: 1 };
  const layers = new Map();

  function loadLayer(name) {
    const { properties } = JSON.parse(read(`data/cql2/${name}.queryables.json`));
    const types = { string: 'string', integer: 'long', number: 'double', boolean: 'boolean' };
    const columns = Object.entries(properties).map(([name, { type, format }]) => ({
      name,
      type: name === 'geom' ? 'geometry' : format?.startsWith('date') ? 'date' : types[type],
    }));
    const rows = JSON.parse(read(`data/cql2/${name}.geojson`)).features.map((feature) =>
      columns.map(({ name, type }) =>
        name === 'geom' ? fromGeoJson(feature) : converterTo(type, 'UTC')(feature.properties[name] ?? null),
      ),
    );
    return { columns, rows };
  }

  eachShared(linesOf('data/cql2/cases.jsonl'))(
    'line $line: $filter',
    ({ layer, filter, expect: count, line }) => {
      if (!layers.has(layer)) layers.set(layer, loadLayer(layer));
      const { columns, rows } = layers.get(layer);
      const matches = compilePredicate(
        checkAs(parseCql2(filter), { schema: { columns }, use() {} }, 'boolean'),
      );
      expect(rows.filter(matches)).toHaveLength(recounted[line] ?? count);
    },
  );
});
