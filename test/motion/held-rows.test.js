import { expect, it } from 'vitest';
import { parseWkt } from '../../src/geo/wkt.js';
import { Point } from '../../src/model/geometry.js';
import { BOTH, decodeCopy } from '../../src/operators/join/copies.js';
import { HeldRows } from '../../src/operators/join/held-rows.js';
import { JoinRouter } from '../../src/operators/join/routing.js';
import { apartAtMost } from '../../src/operators/join/time-span.js';
import { restore, save } from '../state/saving.js';

const columns = [
  { name: 'at', type: 'date' },
  { name: 'geom', type: 'point' },
  { name: 'zone', type: 'polygon' },
];
const open = () =>
  new HeldRows(new JoinRouter({ schema: { columns }, timeAt: 0, geometryAt: 1 }, BOTH, 50), apartAtMost(10));
const rowsIn = (held) =>
  Array.from({ length: held.size }, (_, id) => held.at(id).row).sort((a, b) => a[0] - b[0]);

it('shares a polygon among the rows that carry it, and restores them beside the packed ones', () => {
  const zone = parseWkt('POLYGON ((0 0, 1 0, 1 1, 0 0))');
  const rows = Array.from({ length: 60 }, (_, time) => [time, new Point(0, time), time % 3 ? zone : null]);
  const [held, restored] = [open(), open()];
  const checkpoint = () => restore(restored, [save(held, false)]);
  for (const row of rows) {
    held.add(row, decodeCopy(BOTH), row[1], row[0]);
    if (row[0] === 39) checkpoint();
  }
  held.expireBefore(30);
  checkpoint();
  expect(rowsIn(held)).toEqual(rows.slice(30));
  expect(rowsIn(held)[1][2]).toBe(zone);
  expect(rowsIn(restored)).toEqual(rows.slice(30));
});
