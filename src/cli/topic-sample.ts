// For `init`: saves the latest records of a topic.
import { writeFile } from 'node:fs/promises';
import type { FormatSettings } from '../formats/format-spec.js';
import { jsonRecordEncoder } from '../formats/json/encoder.js';
import type { RecordCursor } from '../kafka/record-cursor.js';
import { COMMAND_PATIENCE_MS, openSession, type Session } from '../kafka/session.js';
import { kafkaSpec } from '../kafka/spec.js';
import { offsetAt, requireTopic } from '../kafka/topics.js';
import { UsageError } from '../model/errors.js';
import { silentLog } from '../model/log.js';
import { scratchPath } from '../sources/feeds/scratch.js';
import { kafkaSource } from '../sources/kafka.js';
import { topicAt } from './load-destinations.js';
import { probeContext, saveMessages, settingsFromUrl, type FeedSample } from './saved-sample.js';

const SAMPLE_RECORDS = 1000;
const SAMPLE_BYTES = 16 << 20;

/** Gives `visit` the last records of each partition in turn, until it returns true. */
async function visitLatest(
  { cluster, fetcher }: Session,
  topic: string,
  visit: (records: RecordCursor) => boolean | Promise<boolean>,
): Promise<void> {
  const partitions = await requireTopic(cluster, topic);
  for (let partition = 0; partition < partitions; partition++) {
    const place = { topic, partition };
    const end = await offsetAt(cluster, place, 'stable');
    let offset = Math.max(await offsetAt(cluster, place, 'start'), end - SAMPLE_RECORDS);
    const reader = fetcher.open(place, offset);
    try {
      while (offset < end) {
        const { records, nextOffset } = await reader.next();
        if (await visit(records)) return;
        offset = nextOffset;
      }
    } finally {
      reader.close();
    }
  }
}

export async function sampleTopic(url: string, given: FormatSettings | undefined): Promise<FeedSample> {
  const { kafka, topic, format: named } = topicAt(url, 'the URL');
  const format = given ?? (named === undefined ? undefined : { type: named });
  const settings = settingsFromUrl(kafkaSpec, kafka);
  const session = openSession(settings, 'init', silentLog, COMMAND_PATIENCE_MS);
  const found = {
    shown: `the topic ${topic}`,
    stem: topic.replaceAll('.', '-'),
    source: { kafka: { topic } },
    kafka,
  };
  try {
    const messages: Buffer[] = [];
    let bytes = 0;
    await visitLatest(session, topic, (records) => {
      while (records.next()) {
        const value = records.value();
        if (!value?.length) continue;
        messages.push(Buffer.from(value));
        bytes += value.length;
      }
      return messages.length >= SAMPLE_RECORDS || bytes >= SAMPLE_BYTES;
    });
    if (messages.length === 0) throw new UsageError(`The topic \`${topic}\` has no records to look at.`);
    // Confluent's serializers start a value with a zero and the id of its schema.
    const bodies = messages.map((value) => (value[0] === 0 ? value.subarray(5) : value));
    if (messages[0][0] !== 0 || /^[[{]/.test(bodies[0].toString('latin1', 0, 1)))
      return { ...found, ...(await saveMessages(found.shown, bodies, format)) };
    if (!session.registry && format?.proto === undefined)
      throw new UsageError(
        `The records of \`${topic}\` need a schema registry. Add \`?schemaRegistry=URL\`, and \`&format=protobuf\` unless they are Avro.`,
      );

    const used = format ?? { type: 'avro' };
    const { columns = [], topic: input } = await kafkaSource.parse({ topic })({
      ...probeContext,
      kafka: settings,
      format: used,
    });
    const reader = input?.reader({ columns, width: columns.length }, session.registry);
    const encode = jsonRecordEncoder({ columns });
    const lines: string[] = [];
    await visitLatest(session, topic, async (records) => {
      while (reader) {
        const { batch, obstacle } = reader.read(records, Infinity);
        for (const row of batch.rows()) lines.push(encode(row));
        if (!obstacle) break;
        await obstacle;
      }
      return lines.length >= SAMPLE_RECORDS;
    });
    const path = scratchPath();
    await writeFile(path, lines.join('\n'));
    return { ...found, path, format: used, holds: 'rows' };
  } finally {
    session.cluster.close();
  }
}
