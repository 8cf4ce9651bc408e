import fc from 'fast-check';
import { beforeAll, describe, expect, it } from 'vitest';
import { Point } from '../../src/model/geometry.js';
import { hasPython, runPython } from '../stores/support/python.js';
import { folderWith } from '../support/cli.js';
import { runTopology } from '../support/run-topology.js';
import { messageReader, readMessages } from './messages.js';
import { mutationsOf } from './mutations.js';
import { read } from './reading.js';

const header = { gtfs_realtime_version: '2.0', timestamp: 1700000060 };
const trip = {
  trip_id: 't1',
  route_id: '7',
  direction_id: 0,
  start_date: '20231114',
  start_time: '25:10:00',
  schedule_relationship: 'ADDED',
};
const vehicle = {
  id: 'bus1',
  label: 'One',
  license_plate: 'AB 1',
  wheelchair_accessible: 'WHEELCHAIR_ACCESSIBLE',
};
const ofVehicle = {
  stop_id: 's',
  current_stop_sequence: 4,
  current_status: 'STOPPED_AT',
  congestion_level: 'STOP_AND_GO',
  occupancy_status: 'FULL',
  occupancy_percentage: 110,
};
const position = { longitude: -63.5, latitude: 44.25, speed: 0, bearing: 90, odometer: 12.5 };
const stops = [
  {
    stop_id: 'a',
    stop_sequence: 1,
    arrival: { time: 1700000100, delay: -30 },
    departure: { uncertainty: 5 },
  },
  { stop_id: 'b', schedule_relationship: 'SKIPPED' },
];
const vehicles = [
  { id: 'e1', vehicle: { trip, vehicle, position, timestamp: 1700000000, ...ofVehicle } },
  { id: 'e2', vehicle: {} },
  { id: 'e3', is_deleted: true, vehicle: { vehicle } },
  { id: 'e4', alert: {} },
];
const updates = [
  { id: 'u1', trip_update: { trip, vehicle, delay: 9, stop_time_update: stops } },
  { id: 'u2', trip_update: { trip: { trip_id: 't2', schedule_relationship: 'CANCELED' } } },
];

describe.skipIf(!hasPython)("a feed that Google's library wrote", () => {
  let mixed, onlyUpdates;
  beforeAll(async () => {
    const feeds = [[...vehicles, ...updates], updates].map((entity) => ({ header, entity }));
    const script = `
import json
from google.protobuf.json_format import ParseDict
from google.transit.gtfs_realtime_pb2 import FeedMessage
print(json.dumps([ParseDict(feed, FeedMessage()).SerializeToString().hex() for feed in json.loads('${JSON.stringify(feeds)}')]))`;
    [mixed, onlyUpdates] = (await runPython(script, { path: import.meta.dirname })).map((hex) =>
      Buffer.from(hex, 'hex'),
    );
  });

  it('has a row for each vehicle, with null for what is absent', async () => {
    const { objects, rows } = await readMessages('gtfs-rt', [mixed]);
    const { longitude, latitude, ...motion } = position;
    const { id, label, ...rest } = vehicle;
    const times = { time: 1700000000000, feed_time: 1700000060000 };
    expect(objects[0]).toEqual({
      ...trip,
      ...ofVehicle,
      ...motion,
      ...rest,
      ...times,
      vehicle_id: id,
      vehicle_label: label,
      entity_id: 'e1',
      geom: new Point(longitude, latitude),
      carriages: [],
    });
    expect(rows.slice(1).map((row) => row.filter((value) => value !== null))).toEqual([
      [times.feed_time, [], 'e2', times.feed_time],
    ]);
    expect((await read(mixed, { sizes: [9] })).rows).toEqual(rows);
  });

  it('has a row for each stop of a trip update, on request', async () => {
    expect((await readMessages({ type: 'gtfs-rt', entities: 'tripUpdates' }, [mixed])).objects).toMatchObject(
      [
        {
          trip_id: 't1',
          delay: 9,
          stop_id: 'a',
          arrival_time: 1700000100000,
          arrival_delay: -30,
          departure_time: null,
          departure_uncertainty: 5,
        },
        { trip_id: 't1', stop_id: 'b', stop_sequence: null, stop_schedule_relationship: 'SKIPPED' },
        { trip_id: 't2', stop_id: null, schedule_relationship: 'CANCELED' },
      ],
    );
    const { rows, warnings } = await readMessages('gtfs-rt', [onlyUpdates, onlyUpdates]);
    expect([rows, warnings]).toEqual([[], [expect.stringContaining('entities: tripUpdates')]]);
  });

  it.each([{}, { format: 'gtfs-rt', time: { maxDelay: '5 min' } }])(
    'has `time` as its event time, with %j',
    async (settings) => {
      const steps = [{ aggregate: { window: { tumbling: '1 h' }, fields: { n: 'count(*)' } } }];
      const topology = {
        version: 1,
        name: 'buses',
        sources: { buses: { file: 'feed', ...settings } },
        pipelines: { all: { from: 'buses', steps, to: 'out' } },
        sinks: { out: { stdout: {} } },
      };
      const { results } = await runTopology(topology, folderWith({ feed: mixed }).path);
      expect(results.out).toMatchObject([{ n: 2 }]);
    },
  );

  it('is one dead letter if it is cut off, or is a page of text', async () => {
    const { bad, rows } = await readMessages('gtfs-rt', [
      mixed.subarray(0, -3),
      '<html>Wrong key</html>',
      mixed,
    ]);
    expect([rows.length, bad]).toMatchObject([
      2,
      [
        { reason: expect.stringContaining('cut off') },
        { raw: '<html>Wrong key</html>', reason: expect.stringContaining('is text') },
      ],
    ]);
  });

  it.each(['vehicles', 'tripUpdates'])(
    'gives only rows of %s and dead letters when it is damaged',
    async (entities) => {
      const readBatch = await messageReader({ entities });
      fc.assert(
        fc.property(mutationsOf([mixed], '\x12\x7f\x00'), (bytes) => {
          const { rows, bad, tombstones } = readBatch([bytes]);
          expect(rows.length + bad.length + tombstones).toBeGreaterThan(0);
        }),
        { numRuns: Number(process.env.FUZZ_RUNS ?? 500) },
      );
    },
  );
});
