// SpatialBench's queries give PostGIS's answers, on small simulated tables. bench/spatialbench.js uses its own generator.
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { checkSameRows, dialects, queriesIn } from '../../bench/spatialbench/queries.js';
import { simulatedZones } from '../../bench/spatialbench/zones.js';
import { seededRandom } from '../../scripts/simulate/random.js';
import { toWkb } from '../../src/geo/wkb.js';
import { parseWkt } from '../../src/geo/wkt.js';
import { hasPostgis, startPostgis } from '../support/postgis.js';
import { runQuery } from './run-query.js';

const { uniform, below } = seededRandom(7);
const wkb = (text) => Buffer.from(toWkb(parseWkt(text)));
const nearSedona = (degrees) => [-111.76, 34.87].map((middle) => middle + degrees * (2 * uniform() - 1) ** 3);
const somewhere = () => wkb(`POINT (${nearSedona(2).join(' ')})`);
const some = (length, make) => Array.from({ length }, (_, index) => make(index + 1));

const tables = {
  trip: {
    schema: {
      ...{ t_tripkey: 'int', t_custkey: 'int', t_pickuptime: 'date', t_dropofftime: 'date', t_tip: 'double' },
      ...{
        t_fare: 'double',
        t_totalamount: 'double',
        t_distance: 'double',
        t_pickuploc: 'bytes',
        t_dropoffloc: 'bytes',
      },
    },
    rows: some(1200, (key) => {
      const start = Date.UTC(1995, 0, 1) + 1000 * below(8_000_000);
      return {
        ...{
          t_tripkey: key,
          t_custkey: 1 + below(60),
          t_tip: below(50),
          t_fare: uniform(),
          t_totalamount: uniform(),
        },
        ...{ t_pickuptime: new Date(start), t_dropofftime: new Date(start + 1000 * below(5000)) },
        ...{ t_distance: uniform(), t_pickuploc: somewhere(), t_dropoffloc: somewhere() },
      };
    }),
  },
  customer: {
    schema: { c_custkey: 'int', c_name: 'string' },
    rows: some(60, (key) => ({ c_custkey: key, c_name: `Customer ${key}` })),
  },
  building: {
    schema: { b_buildingkey: 'int', b_name: 'string', b_boundary: 'bytes' },
    rows: some(100, (key) => {
      const [[x, y], size] = [nearSedona(0.3), 0.005 + uniform() / 100];
      const ring = `${x} ${y}, ${x + size} ${y}, ${x + size / 3} ${y + size}, ${x} ${y}`;
      return { b_buildingkey: key, b_name: `Building ${key}`, b_boundary: wkb(`POLYGON ((${ring}))`) };
    }),
  },
  zone: {
    schema: { z_zonekey: 'int', z_name: 'string', z_boundary: 'bytes' },
    rows: simulatedZones(some(40, () => nearSedona(3))).map(({ wkt, ...zone }) => ({
      ...zone,
      z_boundary: wkb(wkt),
    })),
  },
};

const TYPES = { int: 'int', double: 'float8', string: 'text', date: 'timestamp', bytes: 'bytea' };

describe.skipIf(!hasPostgis)('SpatialBench', () => {
  let server;
  beforeAll(async () => {
    server = await startPostgis();
    for (const [name, { schema, rows }] of Object.entries(tables)) {
      const columns = Object.keys(schema);
      const lists = columns.map((column, index) => `$${index + 1}::${TYPES[schema[column]]}[]`);
      const cellsOf = (column) =>
        rows.map((row) => (row[column] instanceof Date ? row[column].toISOString() : row[column]));
      await server.query(
        `create table ${name} as select * from unnest(${lists}) as given(${columns})`,
        columns.map(cellsOf),
      );
    }
  });
  afterAll(() => server?.stop());

  it.each(Object.entries(queriesIn(dialects.geoweir)))(
    '%s gives the answer of PostGIS',
    async (name, query) => {
      const streamed = name === 'q9' ? 'building' : 'trip';
      const { [streamed]: input, ...others } = tables;
      // The buildings are both the input and a table.
      const ours =
        name === 'q9'
          ? query.replace(
              'from buildings a',
              'from (select b_buildingkey as id, st_geomFromWKB(b_boundary) as shape from input) a',
            )
          : query.replace(/from trip\b/, 'from input');
      const { cells, dead } = runQuery(ours, input, name === 'q9' ? tables : others);
      const { rows } = await server.query({ text: queriesIn(dialects.postgis)[name], rowMode: 'array' });
      expect(dead).toEqual([]);
      expect(cells.length > 2 || cells[0][0] > 100).toBe(true);
      checkSameRows(cells, rows);
    },
  );
});
