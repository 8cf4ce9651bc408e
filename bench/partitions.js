import { checkSameAnswer } from './answers.js';
import { KAFKA_CORES, withBroker } from './broker.js';
import { placesFile } from './inputs.js';
import { geoweirCommand } from './jobs.js';
import { measureOnce, medians, printResults } from './measure.js';

/** The hotspot job from Kafka to Kafka, on the same trips in 4 partitions and in 64. The stage after the shuffle has 4 or 16 tasks. */
export function partitions({ rows, rounds }) {
  return withBroker(async (broker) => {
    const runs = new Map([4, 64].map((count) => [count, []]));
    for (let round = 0; round < rounds; round++) {
      for (const [count, all] of runs) {
        const kafka = await broker.application(await broker.trips(rows, count));
        const cost = measureOnce(geoweirCommand('kafka-hotspots', { kafka, table: placesFile() }), {
          cores: KAFKA_CORES,
        });
        all.push({ ...cost, answer: await broker.counts(kafka.output) });
        await broker.forget(kafka);
      }
    }
    const [few, many] = [...runs.values()].map(medians);
    const title = `Hotspots, Kafka to Kafka, ${rows.toLocaleString('en')} trips, two cores with the broker`;
    printResults(title, { '4 partitions': few, '64 partitions': many }, rows);
    runs
      .get(64)
      .forEach(({ answer }, round) => checkSameAnswer('the run on 64', runs.get(4)[round].answer, answer, 0));
    console.log(
      `With 64 partitions the job keeps ${((100 * few.seconds) / many.seconds).toFixed(0)}% of its speed on 4.`,
    );
  });
}
