import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import protobuf from 'protobufjs';
import { KAFKA_CORES, withBroker } from './broker.js';
import { cached } from './inputs.js';
import { jsonTripsFile, kafkaVariables, linesIn } from './jobs.js';
import { geoweir, measureOnce, medians, printResults } from './measure.js';

/** kcat cuts its input here. The answers would differ if a message held it. */
const DELIMITER = '<<next>>';

/** The trips of `jsonTripsFile`, each encoded by protobufjs, in hexadecimal. */
function hexTripsFile(count) {
  const root = new protobuf.Root().loadSync(join(import.meta.dirname, 'topologies/trip.proto'), {
    keepCase: true,
  });
  const Trip = root.lookupType('Trip');
  return cached(`trips-${count}.protobuf.hex`, function* () {
    for (const line of linesIn(jsonTripsFile(count))) {
      const trip = JSON.parse(line);
      const seconds = Date.parse(`${trip.pickup_datetime.replace(' ', 'T')}Z`) / 1000;
      yield Trip.encode({ ...trip, pickup_datetime: { seconds } })
        .finish()
        .toString('hex');
    }
  });
}

async function protobufTrips(broker, rows) {
  const topic = await broker.createTopic(`protobuf-trips-${rows}`);
  const delimiter = Buffer.from(DELIMITER).toString('hex');
  const send = (lines) =>
    execFileSync('kcat', [...broker.producer(topic), '-D', DELIMITER], {
      input: Buffer.from(lines.join(delimiter), 'hex'),
      stdio: ['pipe', 2, 2],
    });
  const lines = [];
  for (const line of linesIn(hexTripsFile(rows))) if (lines.push(line) === 500_000) send(lines.splice(0));
  if (lines.length > 0) send(lines);
  return topic;
}

/** The same trips from a topic of JSON and from one of Protobuf. */
export function protobufAgainstJson({ rows, rounds }) {
  return withBroker(async (broker) => {
    const topics = { protobuf: await protobufTrips(broker, rows), json: await broker.trips(rows) };
    const runs = { protobuf: [], json: [] };
    const answers = new Set();
    for (let round = 0; round < rounds; round++) {
      for (const [format, all] of Object.entries(runs)) {
        const kafka = await broker.application(topics[format]);
        const command = geoweir(
          'kafka-decode.yaml',
          { ...kafkaVariables(kafka), FORMAT: format },
          '--until-end',
        );
        all.push(measureOnce(command, { cores: KAFKA_CORES }));
        const lines = [];
        await broker.read(kafka.output, (line) => lines.push(line));
        const counted = lines.reduce((sum, line) => sum + JSON.parse(line).trips, 0);
        if (counted !== rows) throw new Error(`The job counted ${counted} trips of ${rows} in ${format}.`);
        answers.add(lines.sort().join('\n'));
        await broker.forget(kafka);
      }
    }
    if (answers.size !== 1) throw new Error(`The runs gave different answers:\n${[...answers].join('\n\n')}`);
    const [Protobuf, Json] = [medians(runs.protobuf), medians(runs.json)];
    const title = `Every field of ${rows.toLocaleString('en')} trips from Kafka, two cores with the broker`;
    printResults(title, { Protobuf, JSON: Json }, rows);
    console.log(
      `Protobuf takes ${((100 * Protobuf.seconds) / Json.seconds).toFixed(0)}% of JSON's time. The target is at most 100%.`,
    );
  });
}
