import { readFileSync } from 'node:fs';
import { describe, expect, it, onTestFinished } from 'vitest';
import { parse } from 'yaml';
import { serveFeeds } from '../../scripts/simulate/feeds.js';
import { hasKafka, sharedBrokers } from '../kafka/support/broker.js';
import { createTopic, produce } from '../kafka/support/clients.js';
import { folderWith, geoweir, jsonLines, root } from '../support/cli.js';
import { hasMosquitto, scriptedTcp, startJob, startMosquitto } from './support.js';

async function simulated() {
  const feeds = await serveFeeds({ httpPort: 0, tcpPort: 0 });
  onTestFinished(feeds.close);
  return feeds;
}

/** The first rows that a topology's first pipeline gives. */
async function firstRows({ sources, tables, pipelines }, count) {
  const settings = { sources, tables, pipelines: { first: { ...Object.values(pipelines)[0], to: 'out' } } };
  const job = await startJob(undefined, { settings });
  await job.until(() => job.rows.length + job.dead.length >= count);
  await job.stop();
  expect(job.dead).toEqual([]);
  return job.rows;
}

const point = (lon, lat) => ({
  type: 'Point',
  coordinates: [expect.closeTo(lon, 0), expect.closeTo(lat, 0)],
});

it.each([
  ['buses', 12, { bus: 'bus-2', route: '22', kmh: 25 }],
  ['ships', 7, { mmsi: 999000003, knots: 4, heard: expect.any(Date) }],
  ['bikes', 20, { name: 'Station 2', bikes: expect.any(Number), polled: expect.any(Date) }],
])('topologies/%s.yaml reads its simulated feed', async (name, count, second) => {
  const { url, aisPort } = await simulated();
  const text = readFileSync(`${root}/topologies/${name}.yaml`, 'utf8')
    .replaceAll('http://127.0.0.1:8642', url)
    .replace('10110', aisPort);
  expect((await firstRows(parse(text), count))[1]).toMatchObject({ ...second, geom: point(10.7, 59.9) });
});

describe('init', () => {
  async function init(url) {
    const { status, stdout, stderr } = await geoweir(['init', url, '--output', '-']);
    expect(status, stderr).toBe(0);
    return stdout;
  }
  const trams = [0, 1].map((id) => ({
    VP: { veh: id, tst: '2024-05-01T08:00:00Z', lat: 60.17, long: 24.94 },
  }));

  it.each([
    [({ url }) => `${url}/vehicle_positions.pb`, { vehicle_id: 'bus-1' }],
    [({ url }) => `${url}/station_information.json`, { station_id: 's1' }],
    [({ aisPort }) => `tcp://127.0.0.1:${aisPort}`, { mmsi: 999000001 }],
  ])('writes a topology that reads %s', async (urlOf, first) => {
    const [row] = await firstRows(parse(await init(urlOf(await simulated()))), 1);
    expect(row).toMatchObject({ ...first, geom: point(10.7, 59.9) });
  });

  it('reads GeoJSON features from a socket, though the topology names no format', async () => {
    const feature = {
      type: 'Feature',
      properties: { name: 'a' },
      geometry: { type: 'Point', coordinates: [1, 2] },
    };
    const port = await scriptedTcp((socket) => socket.write(`${JSON.stringify(feature)}\n`));
    const topology = {
      sources: { a: { tcp: { host: '127.0.0.1', port } } },
      pipelines: { all: { from: 'a' } },
    };
    expect(await firstRows(topology, 1)).toMatchObject([{ name: 'a', geom: point(1, 2) }]);
  });

  it.skipIf(!hasMosquitto)('finds nested coordinates in MQTT messages', async () => {
    const broker = await startMosquitto();
    await broker.publish('/hfp/1', trams, { retain: true });
    const [row] = await firstRows(parse(await init(`${broker.url}//hfp/#`)), 1);
    expect(row.geom).toMatchObject(point(24.94, 60.17));
  });

  it.skipIf(!hasKafka)("declares a topic's columns", async () => {
    const brokers = await sharedBrokers();
    const topic = await createTopic(brokers);
    await produce(brokers, topic, trams);
    const folder = folderWith({ 'job.yaml': await init(`kafka://${brokers}/${topic}`) });
    const { stdout, stderr } = await geoweir(['run', 'job.yaml', '--until-end'], { cwd: folder.path });
    expect(jsonLines(stdout), stderr).toMatchObject(
      trams.map(({ VP: { veh } }) => ({ VP: { veh }, geom: expect.anything() })),
    );
  });
});
