// The sender and the reader of the latency benchmark, which share two cores with the broker and the job. They use
// Geoweir's Kafka client, as kcat would take half a core and fall seconds behind when it prints each record at once.
import { setTimeout as sleep } from 'node:timers/promises';
import { loadEngine, log } from './engine.js';

export const RECORDS_PER_MS = 100;
const SEND_EVERY_MS = 10;
const PARTITIONS = 4;
const STAMP_AT = '{"sent_ms":'.length;
const STAMP_END = STAMP_AT + String(Date.now()).length;

export async function openClients(brokers) {
  const modules = ['kafka/outbox', 'kafka/sender', 'kafka/session', 'kafka/spec'];
  const { kafkaSpec, openSession, Outbox, Sender } = await loadEngine('clients', modules);
  const { cluster, fetcher } = openSession(kafkaSpec.parse({ brokers }), 'bench', log);
  fetcher.pollPaceMs = SEND_EVERY_MS;
  const sender = await Sender.idempotent(cluster);
  return {
    /**
     * Sends `count` of these JSON objects, over and over, at a steady rate from `startMs` on. Each gets a `sent_ms` that
     * says when it was due, so that a stalled sender hides no delay.
     */
    async send(topic, objects, count, startMs) {
      const records = objects.map((text) => Buffer.from(`{"sent_ms":${startMs},${text.slice(1)}`));
      const to = { topic, partitions: PARTITIONS, limitBytes: 1e6, packing: { compression: 'none' } };
      const outbox = new Outbox();
      await sleep(startMs - Date.now());
      for (let sent = 0, stamp; sent < count;) {
        const pause = sleep(SEND_EVERY_MS);
        for (const due = Math.min(count, (Date.now() - startMs) * RECORDS_PER_MS); sent < due; sent++) {
          if (sent % RECORDS_PER_MS === 0) stamp = Buffer.from(String(startMs + sent / RECORDS_PER_MS));
          const record = records[sent % records.length];
          record.set(stamp, STAMP_AT);
          outbox.add(to, sent % PARTITIONS, null, record);
        }
        await Promise.all([sender.send(outbox.take()), pause]);
      }
    },

    /** Gives `onRow` the `sent_ms` that each committed record starts with, and the time at which it was read. */
    follow(topic, onRow) {
      for (let partition = 0; partition < PARTITIONS; partition++) {
        const reader = fetcher.open({ topic, partition }, 0, () => {
          for (let chunk; !cluster.links.signal.aborted && (chunk = reader.take());) {
            const [{ records }, readMs] = [chunk, Date.now()];
            while (records.next()) onRow(stampIn(records), readMs);
          }
        });
      }
    },

    close: () => cluster.close(),
  };
}

function stampIn({ bytes, valueStart }) {
  let stamp = 0;
  for (let at = STAMP_AT; at < STAMP_END; at++) stamp = 10 * stamp + bytes[valueStart + at] - 48;
  return stamp;
}
