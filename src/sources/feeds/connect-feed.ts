// Makes a source of a feed: finds its columns, and reads it as one endless partition.
import type { Records, Selection } from '../../formats/format.js';
import { MIB } from '../../formats/limits.js';
import type { Held } from '../../formats/messages.js';
import { EMPTY_BATCH } from '../../model/batch.js';
import { GeoweirError, SpecError } from '../../model/errors.js';
import { BATCH_ROWS } from '../../model/stream.js';
import { isList, type Value } from '../../model/value.js';
import { storedNumber } from '../../state/stored.js';
import type { Connector, FeedState, Partition, SourceContext } from '../source.js';
import { bodyDecoding } from './body-decoding.js';
import type { Decoding, Numbered } from './decoding.js';
import { messageDecoding } from './message-decoding.js';
import { MetadataColumns } from './metadata-columns.js';
import type { Feed } from './protocol.js';
import { Receiver } from './receiver.js';

const CURSOR_VERSION = 1;
const CHUNK_BYTES = MIB;
/** How long the connection that showed the columns waits for the job to start reading it. */
const CLAIM_LIMIT_MS = 60_000;

export async function connectFeed(feed: Feed, given: SourceContext): Promise<Connector> {
  if (given.isTable)
    throw new SpecError(
      `A table needs an end, which \`${feed.kind}\` does not have. Put it under \`sources\`.`,
      [feed.kind],
    );
  const metadata = new MetadataColumns(feed);
  const context = { ...given, declared: metadata.without(given.declared) };
  const partition = new FeedPartition(feed, context, metadata);
  let decoding: Decoding;
  try {
    decoding = await (feed.sendsFiles ? bodyDecoding : messageDecoding)(feed, context, () =>
      partition.lookAhead(),
    );
    if (context.isProbe && !context.offline) await partition.probe();
  } catch (error) {
    await partition.close();
    throw error;
  }
  partition.decoding = decoding;
  // On Kafka another process may own the task, and what this one kept would be read twice.
  if (context.isProbe ?? context.kafka) await partition.close();
  else partition.closeUnlessRead();
  return {
    description: `${feed.name}${decoding.name === undefined ? '' : ` (${decoding.name})`}`,
    bounded: false,
    columns: decoding.columns && metadata.with(decoding.columns),
    otherColumns: decoding.otherColumns && metadata.with(decoding.otherColumns),
    attributes: decoding.columns && metadata.without(decoding.columns),
    partitions: context.offline ? [] : [partition.asPartition()],
    feed: {
      state: partition.state,
      decode: (bytes, selection, arrivedMs, held) =>
        metadata.around(decoding, selection, held)([{ bytes, arrivedMs, number: 1 }]),
    },
  };
}

class FeedPartition {
  readonly state: FeedState = { isActive: false, hasConnected: false, reconnects: 0, bufferedBytes: 0 };
  decoding: Decoding | undefined;
  private receiver: Receiver | undefined;
  private isUnread = false;
  private closings = 0;
  /** By cursor, what to call when a checkpoint holds it. */
  private readonly acknowledgers = new WeakMap<object, () => void>();

  constructor(
    private readonly feed: Feed,
    private readonly context: SourceContext,
    private readonly metadata: MetadataColumns,
  ) {}

  /** Connects before the job runs. The messages that are looked at stay in the buffer, for the job to read. */
  async lookAhead(): Promise<Receiver> {
    this.isUnread = true;
    if (this.receiver) return this.receiver;
    const { feed, state, closings } = this;
    const { log, isProbe = false } = this.context;
    const protocol = await feed.open(isProbe);
    // Closed in the meantime. As with a closed receiver, the read then gives nothing and does not end.
    if (closings !== this.closings) return new Promise(() => undefined);
    return (this.receiver = new Receiver(protocol, { name: feed.name, log, state, isProbe }));
  }

  /** Throws unless the feed accepts a connection. */
  async probe(): Promise<void> {
    const receiver = await this.lookAhead();
    while (!this.state.hasConnected) await receiver.change(50);
  }

  closeUnlessRead(): void {
    setTimeout(() => {
      if (this.isUnread) void this.close();
    }, CLAIM_LIMIT_MS).unref();
  }

  async close(): Promise<void> {
    const { receiver } = this;
    this.receiver = undefined;
    this.closings++;
    this.state.isActive = false;
    await receiver?.close();
  }

  asPartition(): Partition {
    return {
      name: this.feed.name,
      read: (selection, cursor) => this.read(selection, cursor),
      committed: (cursor) => (isList(cursor) ? this.acknowledgers.get(cursor)?.() : undefined),
      isDue: () => (this.receiver?.protocol.dueInMs?.() ?? Infinity) <= 0,
      close: () => this.close(),
    };
  }

  /** A cursor is the kind of feed, a version, the number of messages, and what the format and the protocol hold. */
  private async *read(selection: Selection, saved: Value | undefined): AsyncGenerator<Records> {
    const { feed, decoding } = this;
    if (!decoding) throw new Error('The feed has not been planned.');
    if (this.receiver && !this.isUnread) void this.close();
    const receiver = await this.lookAhead();
    this.isUnread = false;
    const { protocol } = receiver;
    // A source that was of another kind has nothing to go on from.
    const stored = saved !== undefined && isList(saved) && saved[0] === feed.kind ? saved : undefined;
    if (stored && stored[1] !== CURSOR_VERSION)
      throw new GeoweirError('STATE_TOO_NEW', `A later release stored the position in ${feed.name}.`);
    let count = stored ? storedNumber(stored[2]) : 0;
    const held: Held = { value: stored?.[3] ?? null };
    if (stored) protocol.resume?.(stored[4]);
    const decode = this.metadata.around(decoding, selection, held);

    for (;;) {
      while (receiver.waiting.length === 0) {
        const dueInMs = protocol.dueInMs?.() ?? Infinity;
        // An empty chunk makes the task ask whether a checkpoint is due.
        if (dueInMs <= 0) break;
        await receiver.change(dueInMs);
      }
      const messages: Numbered[] = [];
      for (const message of receiver.take(feed.sendsFiles ? 1 : BATCH_ROWS, CHUNK_BYTES))
        if (message.take?.() ?? true) messages.push({ ...message, number: ++count });
      const records = messages.length > 0 ? await decode(messages) : NO_RECORDS;
      const cursor = [feed.kind, CURSOR_VERSION, count, held.value, protocol.save?.() ?? null];
      const acknowledge = protocol.acknowledger?.();
      if (acknowledge) this.acknowledgers.set(cursor, acknowledge);
      yield { ...records, cursor };
    }
  }
}

const NO_RECORDS = { batch: EMPTY_BATCH, bad: [], origin: () => ({ line: 0, raw: new Uint8Array() }) };
