// Reads a feature type from GeoMesa's Kafka store: as a stream, as a live table, or as the features that are current.
import { noSuchType, typeIn } from '../../datastores/geomesa/catalog.js';
import { catalogPlace, readCatalog, sessionFor, topicOf } from '../../datastores/geomesa/kafka-store.js';
import { checkSameCluster, type KafkaUrl } from '../../datastores/geomesa/url.js';
import type { Origin, Records, Selection } from '../../formats/format.js';
import type { FeatureType } from '../../formats/geomesa/feature-type.js';
import { outcomeOf, RecordList } from '../../formats/listed-records.js';
import { ALL_KEYS, LatestByKey } from '../../kafka/latest-by-key.js';
import { readToEnd } from '../../kafka/read-range.js';
import type { RecordCursor } from '../../kafka/record-cursor.js';
import { offsetAt, requireTopic } from '../../kafka/topics.js';
import { partitionName } from '../../kafka/wire.js';
import { at, placed, RowError } from '../../model/errors.js';
import type { Column } from '../../model/schema.js';
import { BATCH_ROWS } from '../../model/stream.js';
import { MessageReader, type RecordConverter } from '../kafka-messages.js';
import { startOf } from '../kafka.js';
import type { Connector, SourceContext, TopicInput } from '../source.js';
import { describeType, rowMaker, UNKNOWN_TYPE } from './feature-rows.js';
import { MessageDecoder, type Message } from './messages.js';
import type { GeoMesaSourceSettings } from './spec.js';

/** With `read: messages`: `change`, `delete` or `clear`. */
const OPERATION: Column = { name: '_op', type: 'string' };

export async function connectKafka(
  url: KafkaUrl,
  { read = 'changes', start = 'earliest' }: GeoMesaSourceSettings,
  context: SourceContext,
): Promise<Connector> {
  const isStream = read !== 'current';
  if (isStream) at(['geomesa', 'url'], () => checkSameCluster(url, context.kafka));
  const type = context.offline ? undefined : await findType(url, context);
  const topic = topicOf(url, type);
  const known = {
    description: `GeoMesa type ${url.shown} (${read})`,
    bounded: !isStream,
    labels: 'given',
  } as const;
  const described = type ? describeType(type, true, context) : UNKNOWN_TYPE;
  if (!isStream) {
    const partition = type && {
      name: topic,
      fingerprint: url.shown,
      volatile: 'restarts' as const,
      read: (selection: Selection) => readCurrent(url, type, selection, context),
    };
    return { ...known, ...described, partitions: partition ? [partition] : [] };
  }
  const givesAll = read === 'messages' && !context.isTable;
  const decoder = type && new MessageDecoder(type);
  const input: TopicInput = {
    topic,
    partitions: undefined,
    agedOut: 'stop',
    start: at(['geomesa'], () => startOf(start, context.zone)),
    keyOf(record) {
      const message = decoder && messageOrFault(decoder, record);
      return !message || message instanceof RowError ? undefined : keyOf(message);
    },
    reader(selection) {
      if (!type) throw new Error('A plan that was made offline cannot run.');
      return new MessageReader(selection, new Map(), context.zone, () =>
        converterOf(type, selection, givesAll, context.zone),
      );
    },
  };
  const columns = givesAll ? described.columns?.concat(OPERATION) : described.columns;
  return { ...known, ...described, columns, table: url.shown, partitions: [], topic: input };
}

async function findType(url: KafkaUrl, { kafka, log }: SourceContext): Promise<FeatureType> {
  const session = sessionFor(url, kafka, log);
  const catalog = await readCatalog(session, url).finally(() => session.cluster.close());
  const type = typeIn(catalog, url.type);
  if (type) return type;
  const error = noSuchType(catalog, url.type, catalogPlace(url));
  if (catalog.size === 0)
    error.message +=
      ' A catalog in ZooKeeper is not read: GeoMesa can move it with `migrate-zookeeper-metadata`.';
  throw placed(['geomesa', 'url'], error);
}

const keyOf = ({ operation, id }: Message): string | typeof ALL_KEYS =>
  operation === 'clear' ? ALL_KEYS : id;

function messageOrFault(decoder: MessageDecoder, record: RecordCursor): Message | RowError {
  try {
    return decoder.messageOf(record);
  } catch (error) {
    if (error instanceof RowError) return error;
    throw error;
  }
}

function converterOf(
  type: FeatureType,
  selection: Selection,
  givesAll: boolean,
  zone: string,
): RecordConverter {
  const decoder = new MessageDecoder(type);
  const makeRow = rowMaker(type, selection, zone);
  const operationAt = givesAll ? selection.columns.indexOf(OPERATION) : -1;
  return {
    convertRecord(record, into) {
      const message = messageOrFault(decoder, record);
      const origin = { line: record.offset, raw: record.value() ?? new Uint8Array(0) };
      if (message instanceof RowError) into.add(origin, message);
      else if (givesAll || message.operation === 'change') {
        const row = outcomeOf(() => makeRow(decoder.featureOf(message)));
        if (operationAt >= 0 && !(row instanceof RowError)) row[operationAt] = message.operation;
        into.add(origin, row);
      }
    },
  };
}

/** Holds the latest message of each feature in memory, since any may be replaced up to the topic's end. */
async function* readCurrent(
  url: KafkaUrl,
  type: FeatureType,
  selection: Selection,
  context: SourceContext,
): AsyncGenerator<Records> {
  const decoder = new MessageDecoder(type);
  const latest = new LatestByKey<readonly [Origin, Message | RowError]>();
  const faults: (readonly [Origin, RowError])[] = [];
  const session = sessionFor(url, context.kafka, context.log);
  try {
    const { cluster } = session;
    const topic = topicOf(url, type);
    const reads = Array.from({ length: await requireTopic(cluster, topic) }, async (_, partition) => {
      const place = { topic, partition };
      const file = partitionName(place);
      const end = await offsetAt(cluster, place, 'stable');
      const visit = (record: RecordCursor): void => {
        const message = messageOrFault(decoder, record);
        const origin = { file, line: record.offset, raw: Buffer.from(record.value() ?? []) };
        if (message instanceof RowError) return void faults.push([origin, message]);
        const kept =
          message.operation === 'change' ? ([origin, { ...message, value: origin.raw }] as const) : undefined;
        latest.put(keyOf(message), { partition, timestamp: record.timestamp }, kept);
      };
      await readToEnd(session, place, await offsetAt(cluster, place, 'start'), visit, { end });
    });
    await Promise.all(reads);
  } finally {
    session.cluster.close();
  }
  const makeRow = rowMaker(type, selection, context.zone);
  const all = [...faults, ...latest.values()];
  for (let from = 0; from < all.length; from += BATCH_ROWS) {
    const list = new RecordList();
    for (const [origin, message] of all.slice(from, from + BATCH_ROWS))
      list.add(
        origin,
        message instanceof RowError ? message : outcomeOf(() => makeRow(decoder.featureOf(message))),
      );
    yield list.records(from + list.size);
  }
}
