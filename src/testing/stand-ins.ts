import type { BadRecord, Input, Layout, Records, Selection } from '../formats/format.js';
import { inspect } from '../formats/inspect.js';
import type { Held } from '../formats/messages.js';
import { BatchBuilder, contentSize } from '../kafka/batch-builder.js';
import { RecordCursor } from '../kafka/record-cursor.js';
import { UsageError } from '../model/errors.js';
import type { Row } from '../model/value.js';
import type { SourceLog } from '../runtime/simulation/memory-splits.js';
import { feedKinds } from '../sources/feeds/kinds.js';
import { formatShownBy } from '../sources/feeds/message-decoding.js';
import type { TopicInput } from '../sources/source.js';
import type { Connect, SourceContext } from '../sources/source.js';
import type { Topology } from '../topology/load.js';
import { keyOf, type SourceNode, type TableNode } from '../topology/plan.js';
import type { SourceEntry } from '../topology/spec.js';
import type { TestRecords } from './contract.js';

type Log = Pick<SourceLog, 'records' | 'raws'>;
type Samples = Readonly<Record<string, TestRecords>>;

/** Puts a test's records in the place of a topology's inputs. They are read by the readers that a run would use. */
export class StandIns {
  /** The topology to plan. An input that has samples takes its columns from them, and is not looked at. */
  readonly topology: Topology;
  private readonly contexts = new Map<string, SourceContext>();
  private readonly held = new Map<string, Held>();

  constructor(topology: Topology, sources: Samples, tables: Samples) {
    const replaced = <Entry extends SourceEntry>(
      kind: 'source' | 'table',
      entries: Record<string, Entry>,
      samples: Samples,
    ): Record<string, Entry> =>
      Object.fromEntries(
        Object.entries(entries).map(([id, entry]) => {
          const use = this.connect(kind, id, entry, Object.hasOwn(samples, id) ? samples[id] : undefined);
          return [id, { ...entry, use }];
        }),
      );
    const { settings } = topology;
    this.topology = {
      ...topology,
      settings: {
        ...settings,
        sources: replaced('source', settings.sources, sources),
        tables: replaced('table', settings.tables, tables),
      },
    };
  }

  /** Reads records with the columns that the plan uses, and adds them to a log. */
  async read(node: SourceNode | TableNode, records: TestRecords, log: Log, nowMs: number): Promise<void> {
    const context = this.contexts.get(keyOf(node));
    if (!context) throw new Error(`\`${node.id}\` has not been planned.`);
    const { selection } = node.source;
    const { topic, feed } = node.connector;
    const held = this.held.get(keyOf(node)) ?? { value: null };
    this.held.set(keyOf(node), held);
    for (const part of partsOf(records)) {
      if (typeof part === 'string' && topic) addTo(log, readMessage(part, topic, selection, held, nowMs));
      else if (typeof part === 'string' && feed)
        addTo(log, await feed.decode(Buffer.from(part), selection, nowMs, held));
      else {
        const layout = await layoutOf(node.id, part, context);
        for await (const chunk of layout.read(selection)) addTo(log, chunk);
      }
    }
  }

  private connect(kind: 'source' | 'table', id: string, entry: SourceEntry, sample?: TestRecords): Connect {
    return async (context) => {
      this.contexts.set(keyOf({ kind, id }), context);
      if (!sample) return entry.use(context);
      const topic = entry.kind === 'kafka' ? await entry.use(context) : undefined;
      if (topic?.columns) return topic;
      const isFeed = kind === 'source' && entry.kind in feedKinds;
      const unseen = isFeed ? await entry.use({ ...context, offline: true }) : undefined;
      if (unseen?.feed && unseen.columns) return unseen;
      const text = sample.find((record) => typeof record === 'string');
      const showsColumns = sample.length > 0 && !context.converter;
      const objects = sample.filter((record) => typeof record !== 'string');
      const layout = showsColumns ? await layoutOf(id, text ?? objects, context) : undefined;
      if (unseen?.feed)
        return entry.use({
          ...context,
          offline: true,
          format: formatShownBy(layout, context),
          sampled: layout?.columns,
        });
      return {
        description: id,
        bounded: !context.follow,
        partitions: [],
        ...topic,
        columns: layout?.columns,
        otherColumns: layout?.otherColumns,
      };
    };
  }
}

/** Each text, and each run of objects. */
function partsOf(records: TestRecords): (string | object[])[] {
  const parts: (string | object[])[] = [];
  for (const record of records) {
    const last = parts.at(-1);
    if (typeof record === 'string') parts.push(record);
    else if (Array.isArray(last)) last.push(record);
    else parts.push([record]);
  }
  return parts;
}

/** Objects are read as JSON Lines, whatever the input's own format. */
function layoutOf(name: string, part: string | readonly object[], context: SourceContext): Promise<Layout> {
  if (typeof part === 'string') return inspect(inputOf(name, part), context.format, context);
  const lines = part.map((object) => `${JSON.stringify(object, writable)}\n`).join('');
  return inspect(inputOf(name, lines), 'jsonl', { ...context, converter: undefined });
}

function writable(_: string, value: unknown): unknown {
  if (value instanceof Uint8Array) return Buffer.from(value).toString('base64');
  return typeof value === 'bigint' ? String(value) : value;
}

function inputOf(name: string, text: string): Input {
  const bytes = Buffer.from(text);
  return {
    name,
    async *bytes(offset) {
      if (offset < bytes.length) yield await Promise.resolve(bytes.subarray(offset));
    },
  };
}

function readMessage(
  text: string,
  topic: TopicInput,
  selection: Selection,
  held: Held,
  nowMs: number,
): Omit<Records, 'cursor'> {
  const length = Buffer.byteLength(text);
  const builder = new BatchBuilder({ compression: 'none' }, length);
  builder.add(null, -1, text, length, [], contentSize(-1, length, []));
  const batch = builder.seal(
    { producerId: 0, producerEpoch: 0, baseSequence: 0, isTransactional: false },
    nowMs,
  );
  const cursor = new RecordCursor({ topic: topic.topic, partition: 0 }, [batch], 0);
  const messages = topic.reader(selection, undefined).read(cursor, Infinity, held);
  if (messages.obstacle)
    throw new UsageError('A test has no schema registry. Send mappings in place of text.');
  return messages;
}

/** A reader uses its buffers again, so the bytes of each record are copied. */
function addTo({ records, raws }: Log, chunk: Omit<Records, 'cursor'>): void {
  const all: { line: number; raw: Uint8Array; row: Row | BadRecord }[] = [
    ...chunk.batch.rows().map((row, index) => ({ ...chunk.origin(index), row })),
    ...chunk.bad.map((bad) => ({ ...bad, row: bad })),
  ];
  for (const { raw, row } of all.sort((a, b) => a.line - b.line)) {
    const copy = new Uint8Array(raw);
    raws.push(copy);
    records.push(Array.isArray(row) ? row : { ...row, raw: copy });
  }
}
