import { randomBytes } from 'node:crypto';
import { mkdir, readdir, rename, rm } from 'node:fs/promises';
import { join } from 'node:path';
import type { FileOutput } from '../formats/format.js';
import type { Batch } from '../model/batch.js';
import { codeOf, GeoweirError } from '../model/errors.js';
import { fileFault, shownPath } from '../model/paths.js';
import type { Value } from '../model/value.js';
import { storedList, storedNumber, storedText } from '../state/stored.js';
import { syncDirectory } from '../state/sync-directory.js';
import { FileWriter } from './file-writer.js';
import type { SinkWriter, WriterContext } from './sink.js';

/**
 * One task's share of a folder. The rows of each checkpoint are staged in a hidden file, whose name the
 * checkpoint holds, and which is renamed into the folder after the commit, by this owner or the next. A staged
 * name is the checkpoint's number and a token of the owner, so a stale owner touches nothing that counts.
 */
export class PartWriter implements SinkWriter {
  private readonly token = randomBytes(6).toString('hex');
  private readonly stem: string;
  private readonly staging: string;
  private checkpoint = 0;
  /** The staged file of that checkpoint, or nothing if it had no rows. */
  private staged = '';
  private file: FileWriter | undefined;
  private hasSwept = false;

  private constructor(
    private readonly folder: string,
    private readonly ending: string,
    private readonly start: () => Promise<FileOutput>,
    private output: FileOutput,
    { runId, task = '' }: WriterContext,
  ) {
    this.stem = `${runId.slice(0, 8)}-${task}`;
    this.staging = join(folder, '.staged', this.stem);
  }

  static async open(
    folder: string,
    ending: string,
    start: () => Promise<FileOutput>,
    context: WriterContext,
  ): Promise<PartWriter> {
    const writer = new PartWriter(folder, ending, start, await start(), context);
    await writer.guarded(() => writer.resume(context.saved));
    return writer;
  }

  write(batch: Batch): void {
    if (batch.length === 0) return;
    this.file ??= FileWriter.create(join(this.staging, this.nextName()), this.output);
    this.file.write(batch);
  }

  ready(): undefined {
    this.file?.ready();
  }

  async prepare(checkpoint: number): Promise<Value> {
    const { file } = this;
    this.staged = file ? this.nextName() : '';
    this.checkpoint = checkpoint;
    this.file = undefined;
    try {
      await file?.prepare(checkpoint, true);
    } finally {
      await file?.close();
    }
    if (file) this.output = await this.start();
    return [checkpoint, this.staged];
  }

  async commit(): Promise<void> {
    await this.guarded(async () => {
      await this.publish();
      if (this.hasSwept) return;
      this.hasSwept = true;
      // Only now is it certain that what earlier owners staged, up to this number, will never be committed.
      for (const name of await readdir(this.staging))
        if (parseInt(name) <= this.checkpoint) await rm(join(this.staging, name), { force: true });
    });
  }

  async close(): Promise<void> {
    await this.file?.close();
  }

  private nextName(): string {
    return `${this.checkpoint + 1}-${this.token}${this.ending}`;
  }

  private async resume(saved: Value | undefined): Promise<void> {
    if (saved === undefined) {
      await mkdir(this.staging, { recursive: true });
      for (const above of [join(this.staging, '..'), this.folder]) await syncDirectory(above);
      return;
    }
    const [checkpoint, staged] = storedList(saved);
    this.checkpoint = storedNumber(checkpoint);
    this.staged = storedText(staged);
    await readdir(this.staging).catch((error: unknown) => {
      if (codeOf(error) !== 'ENOENT') throw error;
      throw new GeoweirError(
        'OUTPUT_CHANGED',
        `${shownPath(this.staging)} is missing, so rows that were committed may be too. Every process must ` +
          'see the same folder. If it was deleted on purpose, create it again, empty.',
      );
    });
    await this.publish();
  }

  private async publish(): Promise<void> {
    if (this.staged === '') return;
    const part = `part-${this.stem}-${String(this.checkpoint).padStart(10, '0')}${this.ending}`;
    try {
      await rename(join(this.staging, this.staged), join(this.folder, part));
    } catch (error) {
      // Another owner has published it.
      if (codeOf(error) !== 'ENOENT') throw error;
    }
    await syncDirectory(this.folder);
  }

  private async guarded(work: () => Promise<void>): Promise<void> {
    try {
      await work();
    } catch (cause) {
      if (cause instanceof GeoweirError) throw cause;
      throw new GeoweirError(
        'OUTPUT_FAILED',
        `Cannot write in ${shownPath(this.folder)}: ${fileFault(cause)}.`,
        { cause },
      );
    }
  }
}
