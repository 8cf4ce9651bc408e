import { randomUUID } from 'node:crypto';
import type { Batch } from '../model/batch.js';
import { GeoweirError } from '../model/errors.js';
import { describeColumns, type Schema } from '../model/schema.js';
import { isList, type Row, type Value } from '../model/value.js';
import { parseColumns, rowMover } from '../state/conversion.js';
import { storedBytes, storedList, storedNumber, storedText } from '../state/stored.js';
import { decodeRows, writeBatch } from '../state/batch-codec.js';
import { ValueWriter } from '../state/value-codec.js';
import { RefusalGuard, type OnRefusedBatch, type Refusal } from './refusals.js';
import type { SinkWriter, WriterContext } from './sink.js';

/** A checkpoint is due when the rows that wait for it take this much room in it. */
const FULL_BYTES = 8 << 20;
const VERSION = 1;

/** The rows of one checkpoint. Each batch names the one before it, so a store can tell whether it comes next. */
export interface Publication {
  readonly id: string;
  /** Empty for the first of a run. */
  readonly previous: string;
  readonly rows: readonly Row[];
}

/** What became of a batch. */
export interface Published {
  readonly refusals: readonly Refusal[];
  /** The guard that watched the try that counted. */
  readonly guard: RefusalGuard;
}

export interface Publisher {
  /** Makes the store ready. The last batch that it took must be one of these; `''` stands for none. */
  open?(lastIds: readonly string[]): Promise<void>;
  /**
   * A batch that comes again after a crash must do no harm, and should get the same answer. Each try at it tells
   * a new guard what the store takes and refuses.
   */
  publish(batch: Publication, newGuard: () => RefusalGuard): Promise<Published>;
  close?(): void;
}

export interface Destination {
  readonly schema: Schema;
  /** When this changes, the chain of batches starts afresh. */
  readonly target: string;
  readonly onRefusedBatch: OnRefusedBatch;
}

/** What a checkpoint holds. A stored format. */
interface Saved {
  readonly target: string;
  readonly shape: string;
  readonly previous: string;
  readonly id: string;
  /** Undefined once the batch is known to be published. */
  readonly pending: Uint8Array | undefined;
  /** How many rows the store had refused since it last took one, before that batch. A checkpoint may lack it. */
  readonly streak: number;
}

function parseSaved(saved: Value): Saved {
  const [version, target, shape, previous, id, pending, streak = 0] = storedList(saved);
  if (version !== VERSION) throw otherKindOfSink();
  return {
    target: storedText(target),
    shape: storedText(shape),
    previous: storedText(previous),
    id: storedText(id),
    pending: pending === null ? undefined : storedBytes(pending),
    streak: storedNumber(streak),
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

/** The rows that wait in what a writer of any kind has saved, if that is one of these and has any. */
export function waitingIn(saved: Value | undefined): { columns: string; bytes: Uint8Array } | undefined {
  if (saved === undefined || !isList(saved)) return undefined;
  const [version, , columns, , , bytes] = saved;
  return version === VERSION && typeof columns === 'string' && bytes instanceof Uint8Array
    ? { columns, bytes }
    : undefined;
}

/** Keeps rows in the checkpoint itself, and hands them to a store once that has committed. */
export class PublishingWriter implements SinkWriter {
  private rows: Row[] = [];
  private encoded = new ValueWriter();
  private prepared: Publication | undefined;
  private lastId = '';
  private streak = 0;
  private readonly shape: string;

  constructor(
    private readonly destination: Destination,
    private readonly publisher: Publisher,
    private readonly context: WriterContext,
  ) {
    this.shape = describeColumns(destination.schema.columns);
  }

  async recover(): Promise<void> {
    const { saved, name, isMigrated } = this.context;
    const last = saved === undefined ? undefined : parseSaved(saved);
    const hasMoved = last?.target !== this.destination.target;
    if (last?.pending && !isMigrated && (hasMoved || last.shape !== this.shape)) {
      throw new GeoweirError(
        'OUTPUT_CHANGED',
        `The last checkpoint holds rows for ${name}, whose columns or destination have changed since. ` +
          'Carry them over with `geoweir migrate`. Or run the topology as it was, stop it with SIGTERM, and then change it.',
      );
    }
    await this.publisher.open?.(saved === undefined || hasMoved ? [''] : lastIdsOf(saved));
    if (!last || (hasMoved && !last.pending)) return;
    this.lastId = last.id;
    this.streak = last.streak;
    if (!last.pending) return;
    const rows = decodeRows(last.pending);
    const move = rowMover(parseColumns(last.shape), parseColumns(this.shape));
    this.prepared = {
      id: last.id,
      previous: hasMoved ? '' : last.previous,
      rows: last.shape === this.shape ? rows : rows.map(move),
    };
    await this.commit();
  }

  write(batch: Batch): void {
    for (const row of batch.rows()) this.rows.push(row);
    writeBatch(this.encoded, batch);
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
    const previous = this.lastId;
    let pending: Uint8Array | null = null;
    if (this.rows.length > 0) {
      this.lastId = randomUUID();
      this.prepared = { id: this.lastId, previous, rows: this.rows };
      pending = this.encoded.bytes();
      this.rows = [];
      this.encoded = new ValueWriter();
    }
    return Promise.resolve([
      VERSION,
      this.destination.target,
      this.shape,
      previous,
      this.lastId,
      pending,
      this.streak,
    ]);
  }

  async commit(): Promise<void> {
    const batch = this.prepared;
    if (!batch) return;
    this.prepared = undefined;
    const policy = { sink: this.context.name, onRefusedBatch: this.destination.onRefusedBatch };
    const { refusals, guard } = await this.publisher.publish(
      batch,
      () => new RefusalGuard(policy, this.streak),
    );
    this.streak = guard.streak;
    for (const [index, reason] of refusals) this.context.reject(batch.rows[index], reason);
    this.context.written(batch.rows.length - refusals.length);
  }

  close(): Promise<void> {
    this.publisher.close?.();
    return Promise.resolve();
  }
}

export function staleWriter(store: string): GeoweirError {
  return new GeoweirError(
    'STALE_WRITER',
    `${store} is not as this process left it, so nothing more was written. Either another process has taken ` +
      'the job over, or the store or the state was put back from a copy. In that case use `geoweir reset`.',
  );
}
