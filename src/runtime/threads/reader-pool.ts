import type { Worker } from 'node:worker_threads';
import { GeoweirError, messageOf } from '../../model/errors.js';
import type { Partition } from '../../sources/source.js';
import type { Plan, SourceNode } from '../../topology/plan.js';
import type { Attempt, PieceRequest, Readers, ReadPiece } from './piece.js';
import { blueprintOf, type Blueprint } from './replan.js';
import { shareTables, type SharedTables } from './shared-tables.js';
import { startThread } from './start-thread.js';

export interface ReaderData {
  readonly blueprint: Blueprint;
  /** The sources to read pieces of. */
  readonly opens: readonly string[];
}
export type ToReader = { readonly tables: SharedTables } | PieceRequest;
export type FromReader = 'ready' | Attempt | undefined;

const MIB = 2 ** 20;
/** A thread is started for each this much input. Less is read before the thread is up. */
const BYTES_PER_READER = 64 * MIB;
const SMALLEST_FILE_BYTES = 8 * MIB;

/** The files of a source that other threads may read pieces of. */
function sharedFiles(plan: Plan, node: SourceNode): Partition[] {
  const steps = plan.stages.find(({ head }) => head === node)?.steps ?? [];
  // Which version of a live table a record meets is settled by the one thread that refreshes it.
  if (plan.tables.some(({ live }) => live) || steps.some(({ step }) => step.state !== undefined)) return [];
  return node.connector.partitions.filter(
    (each) =>
      each.cut !== undefined &&
      (each.sizeBytes ?? 0) >= SMALLEST_FILE_BYTES &&
      !/\.(gz|zip|parquet|avro|shp)$/i.test(each.name),
  );
}

/** The worker threads of a run on files. */
export class ReaderPool implements Readers {
  /** Each piece brings its own partial aggregates to merge, so small ones cost more than they even out. */
  readonly pieceBytes = { least: 4 * MIB, most: 32 * MIB };
  private readonly workers: Worker[] = [];
  private readonly started: ReadPiece[] = [];
  private failure: GeoweirError | undefined;

  /** Starts up to `threads` less one, or none for a small input. They plan while this thread reads the tables. */
  static start(plan: Plan, threads: number): ReaderPool | undefined {
    const files = new Map(plan.sources.map((node) => [node, sharedFiles(plan, node)]));
    const bytes = [...files.values()].flat().reduce((sum, { sizeBytes = 0 }) => sum + sizeBytes, 0);
    const count = Math.min(threads - 1, Math.floor(bytes / BYTES_PER_READER));
    const blueprint = blueprintOf(plan);
    return blueprint && count > 0 ? new ReaderPool(plan, blueprint, files, count) : undefined;
  }

  private constructor(
    private readonly plan: Plan,
    blueprint: Blueprint,
    private readonly files: ReadonlyMap<SourceNode, readonly Partition[]>,
    count: number,
  ) {
    const opens = [...files].flatMap(([node, partitions]) => (partitions.length > 0 ? [node.id] : []));
    for (let i = 0; i < count; i++) this.workers.push(this.startWorker({ blueprint, opens }));
  }

  shareTables(): void {
    const tables = shareTables(this.plan);
    for (const worker of this.workers) worker.postMessage({ tables } satisfies ToReader);
  }

  ready(): readonly ReadPiece[] {
    if (this.failure) throw this.failure;
    return [...this.started];
  }

  wants(node: SourceNode, partition: Partition): boolean {
    return this.files.get(node)?.includes(partition) ?? false;
  }

  async close(): Promise<void> {
    await Promise.all(this.workers.map((worker) => worker.terminate()));
  }

  private startWorker(workerData: ReaderData): Worker {
    const worker = startThread({ reader: workerData });
    const waiting: { resolve(attempt: Attempt | undefined): void; reject(error: unknown): void }[] = [];
    const readPiece: ReadPiece = (request) =>
      new Promise((resolve, reject) => {
        if (this.failure) throw this.failure;
        waiting.push({ resolve, reject });
        worker.postMessage(request satisfies ToReader);
      });
    const fail = (cause: unknown): void => {
      const message = `A worker thread died (${messageOf(cause)}). The job stops at its last checkpoint.`;
      this.failure ??= new GeoweirError('THREAD_FAILED', message, { cause });
      for (const each of waiting.splice(0)) each.reject(this.failure);
    };
    worker.on('message', (message: FromReader) => {
      if (message === 'ready') this.started.push(readPiece);
      else waiting.shift()?.resolve(message);
    });
    return worker.on('error', fail).on('exit', (status) => fail(`it exited with status ${status}`));
  }
}
