// The jobs that Geoweir and its peers all run, and their inputs.
import { closeSync, openSync, readFileSync, readSync } from 'node:fs';
import { gunzipSync } from 'node:zlib';
import { cached, placesFile, realData, tripsFile } from './inputs.js';
import { keyReportsJson, keyTotals } from './key-reports.js';
import { geoweir } from './measure.js';

/** The rows of a run that measures start-up. */
export const TINY_ROWS = 1000;

/** The taxi zones as `id,geom`, in WKT, which every peer reads. */
function taxiZonesFile() {
  return cached('taxi-zones.csv', function* () {
    const { features } = JSON.parse(
      gunzipSync(readFileSync(realData('nyc-polygons/taxi_zones_wgs84.geojson.gz'))),
    );
    const text = (part) => (typeof part[0] === 'number' ? part.join(' ') : `(${part.map(text).join(', ')})`);
    yield 'id,geom';
    for (const { properties, geometry } of features)
      yield `${properties.LocationID},"${geometry.type.toUpperCase()} ${text(geometry.coordinates)}"`;
  });
}

/** The lines of an ASCII file of any size. */
export function* linesIn(path) {
  const [file, buffer] = [openSync(path), Buffer.alloc(1 << 20)];
  try {
    let rest = '';
    for (let length; (length = readSync(file, buffer)) > 0;) {
      const lines = (rest + buffer.toString('latin1', 0, length)).split('\n');
      rest = lines.pop();
      yield* lines;
    }
  } finally {
    closeSync(file);
  }
}

/** The trips of `tripsFile`, as JSON records of about 160 bytes. */
export function jsonTripsFile(count) {
  return cached(`trips-${count}.jsonl`, function* () {
    const lines = linesIn(tripsFile(count));
    lines.next();
    for (const line of lines) {
      const cells = line.split(',');
      yield (
        `{"medallion":"${cells[0]}","pickup_datetime":"${cells[5]}","passenger_count":${cells[7]},` +
        `"pickup_longitude":${cells[10]},"pickup_latitude":${cells[11]}}`
      );
    }
  });
}

/**
 * `tolerance` is the share by which answers may differ, where the default for a plane against geodesics is not wanted.
 * A job on Kafka reads trips, unless it has `records` of its own. `expected` gives the lines that it must write.
 */
export const jobs = {
  hotspots: { title: 'Hotspots', table: placesFile },
  distinct: { title: 'Distinct cabs at hotspots', table: placesFile },
  zones: { title: 'Points in taxi zones', table: taxiZonesFile, tolerance: 0.00001 },
  nearest: { title: 'The nearest place to each trip', table: placesFile },
  'self-join': { title: 'Trips within 50 m and 60 s', table: placesFile, topology: 'motion-self-join' },
  'kafka-hotspots': { title: 'Hotspots, Kafka to Kafka', table: placesFile, onKafka: true },
  'kafka-filter': {
    title: 'Filter, Kafka to Kafka',
    table: placesFile,
    onKafka: true,
    expected: (rows) => linesIn(jsonTripsFile(rows)),
  },
  'kafka-keys': {
    title: 'More keys than memory holds, Kafka to Kafka',
    table: () => 'none',
    onKafka: true,
    rowsOf: ({ keys }) => 2 * keys,
    records: keyReportsJson,
    expected: keyTotals,
  },
};

export const kafkaVariables = ({ brokers, name, input, output }) => ({
  BROKERS: brokers,
  NAME: name,
  INPUT: input,
  OUTPUT: output,
});

/** Geoweir's command for a job: on the file `trips`, or on what a broker's `application` gave as `kafka`. */
export function geoweirCommand(job, { trips, table, kafka }, ...more) {
  const topology = `${jobs[job]?.topology ?? job}.yaml`;
  const tables =
    job.endsWith('self-join') || jobs[job]?.expected ? {} : { [job === 'zones' ? 'ZONES' : 'PLACES']: table };
  return kafka
    ? geoweir(topology, { ...kafkaVariables(kafka), ...tables }, '--until-end', ...more)
    : geoweir(topology, { TRIPS: trips, ...tables }, ...more);
}
