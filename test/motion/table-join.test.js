import fc from 'fast-check';
import { expect, it } from 'vitest';
import { distanceMetres } from '../../src/geo/distance.js';
import { toWkt } from '../../src/geo/wkt.js';
import { geometryNear, place, point } from '../geo/arbitraries.js';
import { simulate } from '../support/simulate.js';
import { lines, whole } from './scenes.js';

it('a table join finds the nearest rows of brute force, each within its own radius, and ties go to the earlier', async () => {
  const scene = place.chain((centre) => {
    const geom = fc.oneof(geometryNear(centre, 300), fc.constant(point(centre)));
    return fc.record({
      trips: fc.array(geom, { minLength: 1, maxLength: 4 }),
      places: fc.array(fc.record({ geom, feet: fc.constantFrom(null, 0, 1000, 3000) }), {
        maxLength: 12,
        size: 'max',
      }),
      nearest: whole(1, 3),
      isChoosy: fc.boolean(),
    });
  });
  let cut = 0;
  const holds = async ({ trips, places, nearest, isChoosy }) => {
    const expected = trips.flatMap((geom, trip) => {
      const found = places
        .map((each, id) => ({ ...each, id, metres: distanceMetres(geom, each.geom) }))
        .filter(
          ({ id, feet, metres }) =>
            feet !== null && metres <= feet * 0.3048 && (!isChoosy || (id % 2 === 0 && metres > 0)),
        )
        .sort((a, b) => a.metres - b.metres);
      if (found.length > nearest) cut++;
      return found.length > 0
        ? found.slice(0, nearest).map(({ id, metres }) => [trip, id, metres])
        : [[trip, null, null]];
    });
    const rows = places.map(({ geom, feet }, id) => ({ id, feet, geom: toWkt(geom) }));
    const join = {
      table: 'places',
      within: { column: 'feet', unit: 'ft' },
      type: 'left',
      nearest,
      distance: 'metres',
    };
    const job = await simulate({
      sources: { trips: { schema: { id: 'int', geom: 'geometry' } } },
      tables: { places: { schema: { id: 'int', feet: 'int', geom: 'geometry' }, rows } },
      steps: [
        { join: { ...join, ...(isChoosy && { where: 'places.id % 2 = 0 and metres > 0' }) } },
        { select: { trip: 'id', place: 'places.id', metres: 'metres' } },
      ],
    });
    job.send(
      'trips',
      trips.map((geom, id) => ({ id, geom: toWkt(geom) })),
    );
    expect(lines(await job.finish())).toEqual(lines(expected));
  };
  await fc.assert(fc.asyncProperty(scene, holds), { numRuns: 60, endOnFailure: true });
  expect(cut).toBeGreaterThan(20);
});
