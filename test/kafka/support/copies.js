// The simplest job whose answer shows a lost or repeated record: it copies numbered records from one topic to another.
import { consumeJson, createTopic, produce } from './clients.js';
import { jobOn, passThrough } from './job.js';

export const range = (from, to) => Array.from({ length: to - from }, (_, index) => from + index);

/** The job reaches Kafka by way of `through`, and the test by `brokers`. `settings` are laid over its topology. */
export async function copyingJob(brokers, { through = brokers, ...settings } = {}) {
  const [topic, out] = await Promise.all([createTopic(brokers), createTopic(brokers)]);
  const job = jobOn(through, { ...passThrough(topic, { kafka: { topic: out } }), ...settings });
  const copied = async () => (await consumeJson(brokers, out)).map(({ id }) => id);
  const write = (from, to) =>
    produce(
      brokers,
      topic,
      range(from, to).map((id) => ({ id })),
    );
  const hasCopied = (runner, count) =>
    runner.until(`${count} are copied`, async () => (await copied()).length >= count);
  return Object.assign(job, {
    topic,
    out,
    checkpoints: `${job.name}-geoweir-events-checkpoints`,
    copied,
    write,
    hasCopied,
    /** Writes records, and gives a process that has copied them and runs on. */
    async runTo(from, to) {
      await write(from, to);
      const runner = job.start();
      await hasCopied(runner, to);
      return runner;
    },
  });
}

/** The exit status of a process, and the fields of its last log line. */
export const failureOf = ({ status, logs }) => ({ ...logs.at(-1), status });
