import { randomUUID } from 'node:crypto';
import { GeoweirError } from '../model/errors.js';
import { describeColumns, type Schema } from '../model/schema.js';
import type { Row, Value } from '../model/value.js';
import { storedBytes, storedList, storedText } from '../state/stored.js';
import { ValueReader, ValueWriter } from '../state/value-codec.js';
import type { SinkWriter, WriterContext } from './sink.js';

/** A checkpoint is due when the rows that wait for it take this much room in it. */
const FULL_BYTES = 8 << 20;
const VERSION = 1;

/** The rows of one checkpoint. Each batch names the one before it, so a store can tell whether it comes next. */
export interface Batch {
  readonly id: string;
  /** Empty for the first of a run. */
  readonly previous: string;
  readonly rows: readonly Row[];
}

/** Why the row at this place in its batch was not written. */
export type Refusal = readonly [index: number, reason: string];

export interface Publisher {
  /** Makes the store ready. The last batch that it took must be one of these; `''` stands for none. */
  open?(lastIds: readonly string[]): Promise<void>;
  /** A batch that comes again after a crash must do no harm, and should get the same answer. */
  publish(batch: Batch): Promise<readonly Refusal[]>;
  close?(): void;
}

export interface Destination {
  readonly schema: Schema;
  /** When this changes, the chain of batches starts afresh. */
  readonly target: string;
  /** Whether the first batch is published even if it is empty. */
  readonly opensWithBatch?: boolean;
}

/** What a checkpoint holds. A stored format. */
interface Saved {
  readonly target: string;
  readonly shape: string;
  readonly previous: string;
  readonly id: string;
  /** Undefined once the batch is known to be published. */
  readonly pending: Uint8Array | undefined;
}

function parseSaved(saved: Value): Saved {
  const [version, target, shape, previous, id, pending] = storedList(saved);
  if (version !== VERSION) throw otherKindOfSink();
  return {
    target: storedText(target),
    shape: storedText(shape),
    previous: storedText(previous),
    id: storedText(id),
    pending: pending === null ? undefined : storedBytes(pending),
  };
}

export function otherKindOfSink(): GeoweirError {
  return new GeoweirError(
    'OUTPUT_CHANGED',
    'The checkpoint was made by another kind of sink of the same name, or by a later release. ' +
      'Give the sink a new name, or use `geoweir reset`.',
  );
}

/** The batches of which a store must have taken one last, to be as it was at the checkpoint. */
export function lastIdsOf(saved: Value): string[] {
  const { previous, id, pending } = parseSaved(saved);
  return pending ? [previous, id] : [id];
}

/** Keeps rows in the checkpoint itself, and hands them to a store once that has committed. */
export class PublishingWriter implements SinkWriter {
  private rows: Row[] = [];
  private encoded = new ValueWriter();
  private prepared: Batch | undefined;
  private lastId = '';
  private readonly shape: string;

  constructor(
    private readonly destination: Destination,
    private readonly publisher: Publisher,
    private readonly context: WriterContext,
  ) {
    this.shape = describeColumns(destination.schema.columns);
  }

  async recover(): Promise<void> {
    const { saved, name } = this.context;
    const last = saved === undefined ? undefined : parseSaved(saved);
    const hasMoved = last?.target !== this.destination.target;
    if (last?.pending && (hasMoved || last.shape !== this.shape)) {
      throw new GeoweirError(
        'OUTPUT_CHANGED',
        `The last checkpoint holds rows for ${name}, whose columns or destination have changed since. ` +
          'Run the topology as it was, stop it with SIGTERM, and then change it.',
      );
    }
    await this.publisher.open?.(saved === undefined || hasMoved ? [''] : lastIdsOf(saved));
    if (!last || hasMoved) return;
    this.lastId = last.id;
    if (!last.pending) return;
    const rows: Row[] = [];
    for (const reader = new ValueReader(last.pending); !reader.done;) rows.push(reader.readRow());
    this.prepared = { ...last, rows };
    await this.commit();
  }

  write(rows: readonly Row[]): void {
    for (const row of rows) {
      this.rows.push(row);
      this.encoded.write(row);
    }
  }

  ready(): undefined {
    return undefined;
  }

  isDue(): boolean {
    return this.encoded.length >= FULL_BYTES;
  }

  drain(): boolean {
    return this.rows.length > 0;
  }

  prepare(): Promise<Value> {
    const { target, opensWithBatch } = this.destination;
    const previous = this.lastId;
    let pending: Uint8Array | null = null;
    if (this.rows.length > 0 || (opensWithBatch && previous === '')) {
      this.lastId = randomUUID();
      this.prepared = { id: this.lastId, previous, rows: this.rows };
      pending = this.encoded.bytes();
      this.rows = [];
      this.encoded = new ValueWriter();
    }
    return Promise.resolve([VERSION, target, this.shape, previous, this.lastId, pending]);
  }

  async commit(): Promise<void> {
    const batch = this.prepared;
    if (!batch) return;
    this.prepared = undefined;
    const refusals = await this.publisher.publish(batch);
    for (const [index, reason] of refusals) this.context.reject(batch.rows[index], reason);
    this.context.written(batch.rows.length - refusals.length);
  }

  close(): Promise<void> {
    this.publisher.close?.();
    return Promise.resolve();
  }
}

/** Finds what a store refuses by halving. `send` writes a range whole, or writes none of it and says why. */
export async function isolateRefusals(
  from: number,
  to: number,
  send: (from: number, to: number) => Promise<string | undefined>,
): Promise<Refusal[]> {
  const reason = from < to ? await send(from, to) : undefined;
  if (reason === undefined) return [];
  if (to - from === 1) return [[from, reason]];
  const middle = (from + to) >>> 1;
  return (await isolateRefusals(from, middle, send)).concat(await isolateRefusals(middle, to, send));
}

export function staleWriter(store: string): GeoweirError {
  return new GeoweirError(
    'STALE_WRITER',
    `${store} is not as this process left it, so nothing more was written. Either another process has taken ` +
      'the job over, or the store or the state was put back from a copy. In that case use `geoweir reset`.',
  );
}
