// `st_knn`, and the joins of streams by geometry that DuckDB's tests leave out.
import fc from 'fast-check';
import { expect, it } from 'vitest';
import { distanceMetres } from '../../src/geo/distance.js';
import { place, point, positionNear } from '../geo/arbitraries.js';
import { asTheyArrive, delay, lines, schedule, sourceOf, time, whole } from '../motion/scenes.js';
import { simulate } from '../support/simulate.js';

const columns = { id: 'int', k: 'int', geom: 'point' };
const inTime = 'b.at between a.at - interval 1 hour and a.at + interval 1 hour';

const scene = place.chain((centre) => {
  const record = fc.record({ k: whole(0, 1), at: time, geom: positionNear(centre, 2000).map(point), delay });
  const records = fc
    .array(record, { maxLength: 12, size: 'max' })
    .map((all) => all.map((each, id) => ({ ...each, id })));
  return fc.tuple(records, records);
});

const metres = (a, b) => distanceMetres(a.geom, b.geom);
const nearest = (a, others, count) =>
  others
    .map((b) => metres(a, b))
    .sort((x, y) => x - y)
    .slice(0, count);
const shown = 'select a.id, round(st_distanceSpheroid(a.geom, b.geom)) as m from input a';
const rowsOf = (a, distances) => distances.map((each) => [a.id, Math.round(each)]);
const isNear = (a, b) => metres(a, b) <= 900;

it.each([
  ['table', `${shown} join b on st_knn(a.geom, b.geom, 2)`, (a, all) => rowsOf(a, nearest(a, all, 2))],
  [
    'table',
    `${shown} join b on st_knn(a.geom, b.geom, 2) and a.k = b.k and a.id <> b.id`,
    (a, all) =>
      rowsOf(
        a,
        nearest(
          a,
          all.filter((b) => a.k === b.k && a.id !== b.id),
          2,
        ),
      ),
  ],
  [
    'table',
    `${shown} join b on st_knn(a.geom, b.geom, 1) where b.k = 1`,
    (a, all) => {
      const [best] = all.toSorted((x, y) => metres(a, x) - metres(a, y));
      return best?.k === 1 ? rowsOf(a, [metres(a, best)]) : [];
    },
  ],
  [
    'stream',
    `${shown} join b on st_knn(a.geom, b.geom, 2) and ${inTime}`,
    (a, all) => rowsOf(a, nearest(a, all, 2)),
  ],
  [
    'stream',
    `${shown} join b on st_knn(a.geom, b.geom, 2) and st_dwithin(a.geom, b.geom, 900) and ${inTime}`,
    (a, all) =>
      rowsOf(
        a,
        nearest(
          a,
          all.filter((b) => isNear(a, b)),
          2,
        ),
      ),
  ],
  [
    'stream',
    `select a.id from input a semi join b on st_dwithin(a.geom, b.geom, 900) and ${inTime}`,
    (a, all) => (all.some((b) => isNear(a, b)) ? [[a.id]] : []),
  ],
  [
    'stream',
    `select a.id from input a full join b on st_dwithin(a.geom, b.geom, 900) and ${inTime} where b.id is null`,
    (a, all) => (all.some((b) => isNear(a, b)) ? [] : [[a.id]]),
  ],
])('with a %s, %s gives the rows of brute force', async (kind, sql, rowsFor) => {
  const property = fc.asyncProperty(scene, schedule, async ([a, b], options) => {
    const isTable = kind === 'table';
    const sources = { a: sourceOf(columns), ...(!isTable && { b: sourceOf(columns) }) };
    const tables = isTable ? { b: { schema: columns, rows: b.map((each) => asTheyArrive([each])[0]) } } : {};
    const job = await simulate({ sources, tables, steps: [{ sql }] }, options);
    if (!isTable) job.send('b', asTheyArrive(b));
    expect(lines(await job.send('a', asTheyArrive(a)).finish())).toEqual(
      lines(a.flatMap((each) => rowsFor(each, b))),
    );
  });
  await fc.assert(property, { numRuns: 3 });
});
