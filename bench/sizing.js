import { KAFKA_CORES, withBroker } from './broker.js';
import { placesFile } from './inputs.js';
import { geoweirCommand, TINY_ROWS } from './jobs.js';
import { measureOnce, median } from './measure.js';

const columns = {
  'CPU µs': (each) => (1e6 * each('cpuSeconds')).toFixed(2),
  'shuffle bytes': (each) => each('shuffleBytes').toFixed(2),
  'checkpoint bytes': (each) => each('checkpointBytes').toFixed(2),
};

async function costOf(broker, job, rows) {
  const kafka = await broker.application(await broker.trips(rows));
  const { cpuSeconds, peakMB } = measureOnce(geoweirCommand(job, { kafka, table: placesFile() }), {
    cores: KAFKA_CORES,
  });
  const [shuffleBytes, checkpointBytes] = ['shuffle', 'checkpoints'].map((ending) =>
    broker.bytesWritten(kafka, ending),
  );
  await broker.forget(kafka);
  return { cpuSeconds, peakMB, shuffleBytes, checkpointBytes };
}

/** What one more record costs on Kafka: with no shuffle, with a shuffle of partial counts, and with one of rows. */
export function sizing({ rows, rounds }) {
  return withBroker(async (broker) => {
    const print = (name, cells) =>
      console.log(name.padEnd(20) + cells.map((cell) => cell.padStart(18)).join(''));
    await broker.trips(rows);
    console.log(`\nCost of a record, Kafka to Kafka, over ${rows.toLocaleString('en')} trips, less start-up`);
    print('', [...Object.keys(columns), 'peak MB in all']);
    for (const job of ['kafka-filter', 'kafka-hotspots', 'kafka-self-join']) {
      const [starts, runs] = [[], []];
      for (let round = 0; round < rounds; round++) {
        starts.push(await costOf(broker, job, TINY_ROWS));
        runs.push(await costOf(broker, job, rows));
      }
      const middle = (all, key) => median(all.map((run) => run[key]));
      const each = (key) => (middle(runs, key) - middle(starts, key)) / (rows - TINY_ROWS);
      print(job, [...Object.values(columns).map((cell) => cell(each)), middle(runs, 'peakMB').toFixed(0)]);
    }
  });
}
