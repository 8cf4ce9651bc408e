import { existsSync } from 'node:fs';
import { mkdir, rm, rmdir, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import type { Batch } from '../../model/batch.js';
import { codeOf, GeoweirError } from '../../model/errors.js';
import { fileFault, shownPath } from '../../model/paths.js';
import { isList, type Row, type Value } from '../../model/value.js';
import { storedList, storedNumber, storedText } from '../../state/stored.js';
import { decodeBatches } from '../../state/batch-codec.js';
import { ValueWriter } from '../../state/value-codec.js';
import { otherKindOfSink, staleWriter } from '../publishing-writer.js';
import type { SinkWriter, WriterContext } from '../sink.js';
import type { FileRows } from './file-rows.js';
import { Staging, type Move } from './staging.js';

const FORMAT = 'parquet 1';
/** A checkpoint is due when this much waits in memory. */
const FULL_BYTES = 8 << 20;

/** Checks each row with `faultOf`, and then gives it the shape that it waits in. */
export type StagedRows = Pick<FileRows, 'describe' | 'keepDescribed' | 'faultOf' | 'reshape'>;

/** Decides which files hold which rows. */
export interface Filing {
  readonly root: string;
  /** The task's staging folder, from `root`. */
  readonly staging: string;
  /** What is named in messages. */
  readonly path: string;
  readonly rows: StagedRows;
  /** When rows that wait are published. Without it, they wait until the process stops, and leave no trace behind. */
  readonly cadence?: { readonly everyMs: number; readonly bytes: number };
  /** Whether the first publication is made though it has no rows. */
  readonly opensWithFiles: boolean;
  open?(hasPublished: boolean): Promise<void>;
  /** Writes each file that the rows change to a path from `newFile`, which is told where it is to go. */
  stage(rows: AsyncIterable<Row[]>, newFile: (final: string) => string, isFirst: boolean): Promise<void>;
  /** The files, from `root`, that the first publication removes. While there are any, that must have a row. */
  outdated?(): Promise<string[]>;
  /** Records for good that a row was refused. */
  noteRefusal?(): Promise<void>;
}

interface Publication {
  readonly previousMark: string;
  readonly rowCount: number;
  readonly moves: readonly Move[];
  readonly removals: readonly string[];
}

/** What a checkpoint holds. A stored format. */
interface Saved {
  readonly shape: string;
  readonly staging: string;
  readonly checkpoint: number;
  /** The staged files of rows that wait. */
  readonly waiting: readonly string[];
  readonly waitingBytes: number;
  readonly mark: string;
  readonly publication: Publication | undefined;
}

function encodeSaved({
  shape,
  staging,
  checkpoint,
  waiting,
  waitingBytes,
  mark,
  publication: it,
}: Saved): Value {
  const publication = it ? [it.previousMark, it.rowCount, it.moves, it.removals] : null;
  return [FORMAT, shape, staging, checkpoint, waiting, waitingBytes, mark, publication];
}

function decodeSaved(saved: Value): Saved {
  const [format, shape, staging, checkpoint, waiting, waitingBytes, mark, publication] = storedList(saved);
  if (format !== FORMAT) throw otherKindOfSink();
  const texts = (list: Value): string[] => storedList(list).map((item) => storedText(item));
  const [previousMark, rowCount, moves, removals] = storedList(publication ?? []);
  return {
    shape: storedText(shape),
    staging: storedText(staging),
    checkpoint: storedNumber(checkpoint),
    waiting: texts(waiting),
    waitingBytes: storedNumber(waitingBytes),
    mark: storedText(mark),
    publication:
      publication === null
        ? undefined
        : {
            previousMark: storedText(previousMark),
            rowCount: storedNumber(rowCount),
            moves: storedList(moves).map((move) => [texts(move)[0], texts(move)[1]]),
            removals: texts(removals),
          },
  };
}

/** Whether what waited at a checkpoint is still there, and the store's mark, or else the one `file`. */
export function isIntact(root: string, saved: Value, file?: string): boolean {
  if (!isList(saved) || saved[0] !== FORMAT) return false;
  const { staging, waiting, mark, publication } = decodeSaved(saved);
  const marks = publication ? [publication.previousMark, mark] : [mark];
  const isThere = (name: string): boolean => existsSync(join(root, staging, name));
  return (
    waiting.every(isThere) &&
    marks.some((name) => name === '' || (file === undefined ? isThere(name) : existsSync(file)))
  );
}

/**
 * Parquet cannot be appended to, so at each checkpoint rows go to a staged file of their own. Now and then they
 * become staged Parquet files, which are renamed into place once the checkpoint that names them has committed.
 */
export class StagingWriter implements SinkWriter {
  private readonly staging: Staging;
  private state: Saved;
  private fresh = new ValueWriter();
  private waitingSinceMs: number | undefined;
  private isDraining = false;
  private hasRefused = false;

  constructor(
    private readonly filing: Filing,
    private readonly context: WriterContext,
  ) {
    const { root, staging, rows, path } = filing;
    const saved = context.saved === undefined ? undefined : decodeSaved(context.saved);
    const isBound = saved !== undefined && (saved.waiting.length > 0 || saved.mark !== '');
    if (isBound) rows.keepDescribed(saved.shape);
    const shape = rows.describe();
    if (isBound && saved.shape !== shape) {
      const message = `${shownPath(path)} is being written with other columns: ${saved.shape}.`;
      throw new GeoweirError(
        'OUTPUT_MISFIT',
        `${message} Give the sink a new name and path, or use \`geoweir reset\`.`,
      );
    }
    const start = { checkpoint: 0, waiting: [], waitingBytes: 0, mark: '', publication: undefined };
    this.state = { ...start, ...saved, shape, staging };
    this.staging = new Staging(join(root, staging));
  }

  recover(): Promise<void> {
    return this.onDisk(async () => {
      const { mark, waiting } = this.state;
      await this.filing.open?.(mark !== '');
      this.state = { ...this.state, shape: this.filing.rows.describe() };
      if (!this.filing.cadence || (mark === '' && waiting.length === 0))
        await mkdir(this.staging.path, { recursive: true });
      if (waiting.length > 0) this.waitingSinceMs = performance.now();
      await this.checkMark();
      await this.commit();
    });
  }

  write(batch: Batch): void {
    for (const row of batch.rows()) {
      const fault = this.filing.rows.faultOf(row);
      if (fault === undefined) this.fresh.write(this.filing.rows.reshape(row));
      else {
        this.hasRefused = true;
        this.context.reject(row, fault);
      }
    }
    if (this.fresh.length > 0) this.waitingSinceMs ??= performance.now();
  }

  ready(): undefined {
    return undefined;
  }

  isDue(): boolean {
    return this.fresh.length >= FULL_BYTES || this.isRipe();
  }

  drain(): boolean {
    this.isDraining = true;
    return this.waitingSinceMs !== undefined;
  }

  prepare(checkpoint: number, last: boolean): Promise<Value> {
    return this.onDisk(async () => {
      const made: string[] = [];
      this.state = { ...this.state, checkpoint };
      if (this.fresh.length > 0) {
        const [name, bytes] = [this.staging.newName(checkpoint, 'rows'), this.fresh.bytes()];
        this.fresh = new ValueWriter();
        await this.staging.put(name, bytes);
        made.push(name);
        this.state = {
          ...this.state,
          waiting: [...this.state.waiting, name],
          waitingBytes: this.state.waitingBytes + bytes.length,
        };
      }
      if (this.hasRefused && this.state.mark === '') await this.filing.noteRefusal?.();
      if ((last || this.isDraining || this.isRipe()) && (await this.isOwed()))
        made.splice(0, 1, ...(await this.stage()));
      await this.staging.sync(made);
      return encodeSaved(this.state);
    });
  }

  commit(): Promise<void> {
    return this.onDisk(async () => {
      const { publication, mark, checkpoint, waiting } = this.state;
      if (!publication) return;
      await this.checkMark();
      if (this.filing.cadence) {
        await writeFile(join(this.staging.path, mark), '');
        await this.staging.sync([mark]);
      }
      await this.staging.publish(this.filing.root, publication.moves);
      for (const path of publication.removals) await rm(join(this.filing.root, path), { force: true });
      await this.staging.sweep(checkpoint, [...waiting, mark]);
      this.state = { ...this.state, publication: undefined };
      this.context.written(publication.rowCount);
    });
  }

  async close(): Promise<void> {
    // This fails, as it should, while rows wait there.
    if (!this.filing.cadence) await rmdir(this.staging.path).catch(() => undefined);
  }

  private async isOwed(): Promise<boolean> {
    const { state, filing } = this;
    if (state.waiting.length > 0) return true;
    return filing.opensWithFiles && state.mark === '' && ((await filing.outdated?.()) ?? []).length === 0;
  }

  private isRipe(): boolean {
    const { cadence } = this.filing;
    if (!cadence || this.waitingSinceMs === undefined) return false;
    return (
      this.state.waitingBytes >= cadence.bytes || performance.now() - this.waitingSinceMs >= cadence.everyMs
    );
  }

  /** Turns all the rows that wait into staged Parquet files, and returns their names. */
  private async stage(): Promise<string[]> {
    const { staging, filing, state } = this;
    await this.checkMark();
    let rowCount = 0;
    async function* waitingRows(): AsyncGenerator<Row[]> {
      for (const name of state.waiting) {
        for (const batch of decodeBatches(await staging.get(name))) {
          rowCount += batch.length;
          yield [...batch.rows()];
        }
      }
    }
    const moves: Move[] = [];
    const newFile = (final: string): string => {
      const name = staging.newName(state.checkpoint, 'staged');
      moves.push([name, final]);
      return join(staging.path, name);
    };
    const isFirst = state.mark === '';
    const removals = (isFirst ? await filing.outdated?.() : undefined) ?? [];
    await filing.stage(waitingRows(), newFile, isFirst);
    const publication = { previousMark: state.mark, rowCount, moves, removals };
    this.state = {
      ...state,
      waiting: [],
      waitingBytes: 0,
      mark: staging.newName(state.checkpoint, 'mark'),
      publication,
    };
    this.waitingSinceMs = undefined;
    return moves.map(([name]) => name);
  }

  private async checkMark(): Promise<void> {
    if (!this.filing.cadence) return;
    const { mark, publication } = this.state;
    const newest = await this.staging.newestMark();
    if (newest === undefined || (newest !== mark && newest !== publication?.previousMark))
      throw staleWriter(shownPath(this.filing.path));
  }

  private async onDisk<T>(work: () => Promise<T>): Promise<T> {
    try {
      return await work();
    } catch (cause) {
      if (cause instanceof GeoweirError || codeOf(cause) === undefined) throw cause;
      // A successor sweeps away the files of the process that it has taken over from.
      if (codeOf(cause) === 'ENOENT') throw staleWriter(shownPath(this.filing.path));
      throw new GeoweirError(
        'OUTPUT_FAILED',
        `Cannot write ${shownPath(this.filing.path)}: ${fileFault(cause)}.`,
        { cause },
      );
    }
  }
}
