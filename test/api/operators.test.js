import { firstValueFrom, from, of, Subject, toArray } from 'rxjs';
import { describe, expect, it } from 'vitest';
import { aggregate, fromRows, join, select, set, table, top, toRows, where } from '../../src/index.js';

const all = (rows) => firstValueFrom(rows.pipe(toArray()));
const trips = {
  schema: { at: 'date', lon: 'double', lat: 'double' },
  fields: { geom: 'st_point(lon, lat)' },
  time: { field: 'at', maxDelay: '0 s' },
};
const counts = aggregate({ window: { tumbling: '1 s' }, fields: { n: 'count(*)' } });

describe('the exported operators', () => {
  it('run the hotspot job over objects, singly or in arrays, for each subscriber anew', async () => {
    const pier = { type: 'Point', coordinates: [1, 1] };
    const places = table(
      [
        { name: 'Pier', geom: pier },
        { name: 'Park', geom: 'POINT (2 2)' },
      ],
      { schema: { name: 'string', geom: 'point' } },
    );
    const input = [1, 2, 1, 7].map((at, i) => ({ at: new Date(i), lon: at, lat: at }));
    for (const items of [from(input), of(input)]) {
      const hotspots = items.pipe(
        fromRows(trips),
        where('lon < 5'),
        join({ table: places, as: 'place', within: '50 m' }),
        aggregate({
          window: { tumbling: '1 h' },
          by: ['place.name', 'place.geom'],
          fields: { n: 'count(*)' },
        }),
        top({ n: 1, by: 'n desc' }),
        set({ name: 'upper(name)' }),
        select(['window_start', 'name', 'geom', 'n']),
        toRows(),
      );
      const wanted = [{ window_start: new Date(0), name: 'PIER', geom: pier, n: 2 }];
      expect([await all(hotspots), await all(hotspots)]).toEqual([wanted, wanted]);
    }
  });

  it('emit a window as soon as time passes its end, and hand over dead letters', () => {
    const [input, rows, dead] = [new Subject(), [], []];
    input
      .pipe(fromRows(trips), counts, toRows({ onDeadLetter: (letter) => dead.push(letter) }))
      .subscribe((row) => rows.push(row.n));
    for (const at of [0, 999, 1000, 5, 'soon']) input.next({ at });
    expect(rows).toEqual([2]);
    expect(dead).toMatchObject([
      { kind: 'late', row: { at: 5 } },
      { kind: 'rejected', row: { at: 'soon' } },
    ]);
  });

  it('fail on a dead letter that nobody takes', async () => {
    await expect(all(of({ at: 0, lon: 0, lat: 99 }).pipe(fromRows(trips), counts, toRows()))).rejects.toThrow(
      'latitude 99',
    );
  });

  it('report mistakes before any row', async () => {
    expect(() => top({ n: 0, by: 'n' })).toThrow('top.n: `n` must be more than 0.');
    await expect(all(new Subject().pipe(fromRows(trips), where('lon > latt'), toRows()))).rejects.toThrow(
      'where, character 7: There is no column `latt`',
    );
  });
});
