import { readFileSync } from 'node:fs';
import { join as joinPath } from 'node:path';
import { firstValueFrom, from, Subject, toArray } from 'rxjs';
import { describe, expect, it } from 'vitest';
import { WGS84 } from '../../src/geo/earth.js';
import { dedupe, fromRows, geofence, join, select, stops, table, toRows, track } from '../../src/index.js';
import { root } from '../support/cli.js';
import { runTopology } from '../support/run-topology.js';
import { lines } from './scenes.js';

const folder = joinPath(root, 'topologies');
const run = async (name, edit = (text) => text) => {
  const { results, dead } = await runTopology(
    edit(readFileSync(joinPath(folder, `${name}.yaml`), 'utf8')),
    folder,
  );
  expect(dead).toEqual([]);
  return results.console;
};

describe('the examples', () => {
  it('match each rider with the driver that brute force finds', async () => {
    const [riders, drivers] = ['riders', 'drivers'].map((name) =>
      readFileSync(joinPath(folder, `data/simulated-${name}.csv`), 'utf8')
        .trim()
        .split('\n')
        .slice(1)
        .map((line) => line.split(','))
        .map(([id, at, x, y]) => ({ id, at: Date.parse(at), x: Number(x), y: Number(y) })),
    );
    const nearestTo = ({ at, x, y }) =>
      drivers
        .map((driver) => ({ ...driver, metres: WGS84.metresBetween(x, y, driver.x, driver.y) }))
        .filter((driver) => driver.metres <= 200 && Math.abs(driver.at - at) <= 120_000)
        .sort((a, b) => a.metres - b.metres)[0]?.id ?? null;
    const matched = (await run('rider-matching')).map(({ rider, driver }) => [rider, driver]);
    expect(lines(matched)).toEqual(lines(riders.map((rider) => [rider.id, nearestTo(rider)])));
  });

  it('find the two encounters that were simulated', async () => {
    const rows = (await run('ship-encounters')).map(({ a, b, since, until }) => [
      a,
      b,
      (until - since) / 60_000,
    ]);
    expect(lines(rows)).toEqual(['Albatross Bittern 30', 'Curlew Dunlin 0']);
  });

  it('give one visit for the ship on the edge of a zone, and many without the margin', async () => {
    const eventsOf = (rows, name) => rows.filter(({ ship }) => ship === name).map(({ event }) => event);
    const alerts = await run('zone-alerts');
    expect(eventsOf(alerts, 'Eider')).toEqual(['enter', 'dwell', 'exit']);
    expect(eventsOf(alerts, 'Fulmar')).toEqual(['enter', 'lost']);
    const jittery = await run('zone-alerts', (text) => text.replace('margin: 50 m,', ''));
    expect(eventsOf(jittery, 'Eider').length).toBeGreaterThan(10);
  });
});

describe('the exported operators', () => {
  const settings = {
    schema: { id: 'string', at: 'date', geom: 'point' },
    time: { field: 'at', maxDelay: '5 s' },
  };
  const at = (id, seconds, x = 0) => ({ id, at: seconds * 1000, geom: `POINT (${x} 0)` });
  const streamOf = (...objects) => from(objects).pipe(fromRows(settings));
  const all = (elements) => firstValueFrom(elements.pipe(toRows(), toArray()));
  const near = (stream, more) => join({ stream, as: 'b', within: '200 m', time: '2 s', ...more });
  const ids = select({ a: 'id', b: 'b.id' });

  it('join two streams, however early one of them ends', async () => {
    const drivers = streamOf(at('D1', 3), at('D2', 3, 1), at('D3', 50));
    const pairs = streamOf(at('R1', 1), at('R2', 20)).pipe(near(drivers, { type: 'left' }), ids);
    expect(lines(await all(pairs))).toEqual(['R1 D1', 'R2 null']);
  });

  it('give a pair as soon as its second row comes', () => {
    const [riders, drivers, seen] = [new Subject(), new Subject(), []];
    riders
      .pipe(fromRows(settings), near(drivers.pipe(fromRows(settings))), ids, toRows())
      .subscribe((row) => seen.push(row));
    drivers.next(at('D1', 1));
    riders.next(at('R1', 2));
    expect(seen).toEqual([{ a: 'R1', b: 'D1' }]);
  });

  it('join a stream to itself', async () => {
    const ships = streamOf(at('A', 1), at('B', 2));
    expect(lines(await all(ships.pipe(near(ships), ids)))).toEqual(['A B', 'B A']);
  });

  it('measure legs and find stops', async () => {
    const reports = streamOf(at('A', 0), at('A', 10), at('A', 20, 0.001));
    const legs = reports.pipe(track({ key: 'id' }), select({ metres: 'round(leg_metres)' }));
    expect(lines(await all(legs))).toEqual(['0', '111', 'null']);
    const found = reports.pipe(
      stops({ key: 'id', within: '10 m', for: '10 s', gap: '1 h' }),
      select(['stop_end', 'reports']),
    );
    expect(lines(await all(found))).toEqual(['10000 2']);
  });

  it('drop repeats and watch fences', async () => {
    const zones = table([{ name: 'Pier', geom: 'POINT (0 0)' }], {
      schema: { name: 'string', geom: 'point' },
    });
    const events = streamOf(at('A', 3), at('A', 1, 1), at('A', 2), at('A', 9, 1)).pipe(
      dedupe({ by: 'id', time: '1 s' }),
      geofence({ table: zones, as: 'zone', key: 'id', within: '100 m' }),
      select(['at', 'event', 'zone.name']),
    );
    expect(lines(await all(events))).toEqual(['3000 enter Pier', '9000 exit Pier']);
  });
});
