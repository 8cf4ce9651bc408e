import type { Worker } from 'node:worker_threads';
import type { FarScanner } from '../../formats/csv/far-scan.js';
import type { GeoweirError } from '../../model/errors.js';
import type { Log } from '../../model/log.js';
import type { Partition } from '../../sources/source.js';
import type { Plan, SourceNode } from '../../topology/plan.js';
import { PaceWatch } from './pace-watch.js';
import type { SpeculativeRead, SegmentRequest, Readers, ReadSegment } from './segment.js';
import { blueprintOf } from './replan.js';
import { ScannerWorker } from './scanner-worker.js';
import { shareTables, type SharedTables } from './shared-tables.js';
import { onDeath, startThread, type ReaderData } from './start-thread.js';

export type ToReader = { readonly tables: SharedTables } | SegmentRequest;
export type FromReader = 'ready' | SpeculativeRead | undefined;

const MIB = 2 ** 20;
/** A thread is started for each this much input. Less is read before the thread is up. */
const BYTES_PER_THREAD = 64 * MIB;
/** A reader has a heap of its own, and what it hands over goes into state in one piece. A small `maxMemory` has no room for that. */
const MEMORY_PER_READER = 500e6;
const MIN_FILE_BYTES = 8 * MIB;

/** Whether other threads may read the file. */
function isShared(partition: Partition): boolean {
  const { sizeBytes = 0, name } = partition;
  return (
    partition.cut !== undefined &&
    sizeBytes >= MIN_FILE_BYTES &&
    !/\.(gz|zstd?|bz2|zip|parquet|avro|shp|gpkg|fgb|km[lz]|gpx|xls[xm])$/i.test(name)
  );
}

function sharedBytes(sources: readonly SourceNode[]): number {
  const files = sources.flatMap(({ connector }) => connector.partitions.filter(isShared));
  return files.reduce((sum, { sizeBytes = 0 }) => sum + sizeBytes, 0);
}

/** Whether other threads can run the source's stage, and would take more off this one than the scanner does. */
function gainsFromReaders(plan: Plan, node: SourceNode): boolean {
  const steps = plan.stages.find(({ head }) => head === node)?.steps ?? [];
  // Which version of a live table a record meets is settled by the one thread that refreshes it.
  if (plan.tables.some(({ live }) => live) || steps.some(({ step }) => step.state !== undefined))
    return false;
  const isSummed = plan.steps.some(({ step }) => step.exchange?.sumsUp && step.inputs[0].id === node.id);
  return isSummed || steps.length > 0 || !node.connector.isScannable || node.source.isCostly;
}

/**
 * The worker threads of a run on files. A scanner starts in a moment, and takes on the reading and scanning of CSV.
 * Readers run whole stages, but each must first plan the job and index its tables, so where there is a scanner they are
 * started only when the pace shows that they will pay.
 */
export class ReaderPool implements Readers {
  /** Each segment brings its own partial aggregates to merge, so small ones cost more than they even out. */
  readonly segmentBytes = { min: 4 * MIB, max: 32 * MIB };
  readonly scanner: FarScanner | undefined;
  private readonly scanning: ScannerWorker | undefined;
  private readonly pace = new PaceWatch();
  /** The sources that readers would read, and how many of their bytes are left. */
  private readonly opened: readonly SourceNode[];
  private leftBytes: number;
  private readonly readerCount: number;
  private readonly workers: Worker[] = [];
  private readonly started: ReadSegment[] = [];
  private failure: GeoweirError | undefined;

  /** Gives nothing for a small input. */
  static start(plan: Plan, threads: number, log: Log): ReaderPool | undefined {
    return threads > 1 && sharedBytes(plan.sources) >= BYTES_PER_THREAD
      ? new ReaderPool(plan, threads, log)
      : undefined;
  }

  private constructor(
    private readonly plan: Plan,
    threads: number,
    private readonly log: Log,
  ) {
    this.opened = plan.sources.filter((node) => sharedBytes([node]) > 0 && gainsFromReaders(plan, node));
    this.leftBytes = sharedBytes(this.opened);
    this.readerCount = Math.floor(
      Math.min(
        threads - 1,
        this.leftBytes / BYTES_PER_THREAD,
        (plan.maxMemoryBytes ?? Infinity) / MEMORY_PER_READER,
      ),
    );
    const isScannable = (node: SourceNode): boolean => node.connector.isScannable === true;
    if (sharedBytes(this.opened.filter((node) => !isScannable(node))) >= BYTES_PER_THREAD)
      this.startReaders();
    else if (sharedBytes(plan.sources.filter(isScannable)) >= BYTES_PER_THREAD) {
      const scanning = (this.scanning = new ScannerWorker());
      this.scanner = (order) => scanning.scan(order);
    } else this.startReaders();
  }

  shareTables(): void {
    if (this.workers.length === 0) return;
    // Readers run the stages of their sources, and the senders of the steps that follow those stages.
    const stages = this.plan.stages.filter(({ head }) => this.opened.some((node) => node === head));
    const streams = stages.flatMap(({ head, steps }) => [head, ...steps].map(({ id }) => id));
    const steps = this.plan.steps.filter(({ step }) => step.inputs.some(({ id }) => streams.includes(id)));
    const tables = shareTables({ tables: this.plan.tables, steps }, this.log);
    for (const worker of this.workers) worker.postMessage({ tables } satisfies ToReader);
  }

  ready(node: SourceNode): readonly ReadSegment[] {
    const failure = this.failure ?? this.scanning?.failure;
    if (failure) throw failure;
    return this.opened.includes(node) ? [...this.started] : [];
  }

  wants(node: SourceNode, partition: Partition): boolean {
    const isHelped =
      this.opened.includes(node) || (this.scanner !== undefined && node.connector.isScannable === true);
    return isHelped && isShared(partition);
  }

  noteScanned(node: SourceNode, bytes: number): void {
    if (this.workers.length > 0 || this.readerCount === 0 || !this.opened.includes(node)) return;
    this.leftBytes -= bytes;
    if (!this.pace.wouldGain(this.leftBytes, this.scanning?.busyMs ?? 0, this.readerCount)) return;
    this.startReaders();
    this.shareTables();
  }

  async close(): Promise<void> {
    await Promise.all([this.scanning?.close(), ...this.workers.map((worker) => worker.terminate())]);
  }

  private startReaders(): void {
    const blueprint = blueprintOf(this.plan);
    const opens = this.opened.map(({ id }) => id);
    for (let left = this.readerCount; blueprint && left > 0; left--)
      this.workers.push(this.startReader({ blueprint, opens }));
  }

  private startReader(data: ReaderData): Worker {
    const worker = startThread({ reader: data });
    const waiting: { resolve(read: SpeculativeRead | undefined): void; reject(error: unknown): void }[] = [];
    const readSegment: ReadSegment = (request) =>
      new Promise((resolve, reject) => {
        if (this.failure) throw this.failure;
        waiting.push({ resolve, reject });
        worker.postMessage(request satisfies ToReader);
      });
    onDeath(worker, (failure) => {
      // One that starts late may find that a table's file has gone meanwhile, and the job can do without it.
      if (this.scanner && !this.started.includes(readSegment)) return;
      this.failure ??= failure;
      for (const each of waiting.splice(0)) each.reject(this.failure);
    });
    return worker.on('message', (message: FromReader) => {
      if (message === 'ready') this.started.push(readSegment);
      else waiting.shift()?.resolve(message);
    });
  }
}
