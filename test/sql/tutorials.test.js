import { readFileSync } from 'node:fs';
import { gunzipSync } from 'node:zlib';
import geographiclib from 'geographiclib-geodesic';
import { describe, expect, it } from 'vitest';
import { root } from '../support/cli.js';
import { runTopology } from '../support/run-topology.js';
import { hasShared, sharedPath } from '../support/shared.js';

const page = readFileSync(`${root}/docs/geomesa.md`, 'utf8');
const blocks = [...page.matchAll(/```yaml\n([^]*?)```/g)].map(([, text]) => text);

async function tutorial(name, set) {
  const text = blocks.find((block) => block.includes(`name: ${name}\n`));
  return (await runTopology(text, root, { set })).results.out;
}

const cellsOf = (text, separator) =>
  text
    .split(/\r?\n/)
    .filter(Boolean)
    .map((line) => line.split(separator));

const EVENTS = sharedPath('data/gdelt/v2_20180101000000.export.CSV');

/** Counts the edges that a ray to the east crosses. */
function holds({ type, coordinates }, x, y) {
  const crosses = ([x1, y1], [x2, y2]) => y1 > y !== y2 > y && x < x1 + ((y - y1) / (y2 - y1)) * (x2 - x1);
  const rings = type === 'Polygon' ? coordinates : coordinates.flat();
  return rings.flatMap((ring) => ring.slice(1).filter((to, i) => crosses(ring[i], to))).length % 2 === 1;
}

describe.skipIf(!hasShared)('the Spark tutorials in docs/geomesa.md', () => {
  it('count the pickups within 50 m of each place', async () => {
    const TRIPS = sharedPath('data/nyc-taxi/trip_data_2013-01.csv.gz');
    const PLACES = sharedPath('data/geonames/cities1000_US-NY.txt');
    const trips = cellsOf(gunzipSync(readFileSync(TRIPS)).toString(), ',').slice(1);
    const { WGS84 } = geographiclib.Geodesic;
    const expected = cellsOf(readFileSync(PLACES, 'utf8'), '\t').flatMap(([id, , , , lat, lon]) => {
      const near = trips.filter(
        (trip) =>
          Math.abs(trip[11] - lat) < 0.001 && WGS84.Inverse(+lat, +lon, +trip[11], +trip[10]).s12 < 50,
      );
      return near.length > 0 ? [[Number(id), near.length]] : [];
    });
    expected.sort((a, b) => b[1] - a[1] || a[0] - b[0]);
    const rows = await tutorial('taxi-dwithin', { TRIPS, PLACES });
    expect(rows.map(({ geonameId, pickups }) => [geonameId, pickups])).toEqual(expected.slice(0, 10));
    expect(rows[0].geom.type).toBe('Polygon');
  });

  it('sum events up by country', async () => {
    const COUNTRIES = sharedPath('data/cql2/ne_110m_admin_0_countries.geojson');
    const events = cellsOf(readFileSync(EVENTS, 'utf8'), '\t').filter((event) => event[56] !== '');
    const byPlace = Object.values(
      events.reduce((all, event) => ((all[event.slice(56, 58)] ??= []).push(event), all), {}),
    );
    const expected = JSON.parse(readFileSync(COUNTRIES, 'utf8')).features.flatMap(
      ({ geometry, properties }) => {
        const inside = byPlace.filter(([event]) => holds(geometry, +event[57], +event[56])).flat();
        const goldstein = expect.closeTo(
          inside.reduce((sum, event) => sum + Number(event[30]), 0) / inside.length,
          9,
        );
        return inside.length > 0
          ? [[properties.NAME, { country: properties.NAME, events: inside.length, goldstein }]]
          : [];
      },
    );
    const rows = await tutorial('gdelt-by-country', { EVENTS, COUNTRIES });
    expect(rows.length).toBeGreaterThan(50);
    expect(Object.fromEntries(rows.map((row) => [row.country, row]))).toEqual(Object.fromEntries(expected));
  });

  it('count events by day', async () => {
    const [, ...expected] = cellsOf(
      readFileSync(sharedPath('acceptance/inputs-gdelt-by-day.csv'), 'utf8'),
      ',',
    );
    const rows = await tutorial('gdelt-by-day', { EVENTS });
    expect(rows.map(({ day, events }) => [day, String(events)])).toEqual(expected);
  });
});
