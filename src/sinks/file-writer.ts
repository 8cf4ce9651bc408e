import {
  closeSync,
  constants,
  fdatasync,
  fstatSync,
  ftruncateSync,
  mkdirSync,
  openSync,
  writeSync,
  type Stats,
} from 'node:fs';
import { open, stat } from 'node:fs/promises';
import { dirname } from 'node:path';
import { promisify } from 'node:util';
import { constants as zlib, gunzipSync, gzipSync } from 'node:zlib';
import type { FileOutput } from '../formats/format.js';
import type { Batch } from '../model/batch.js';
import { GeoweirError } from '../model/errors.js';
import { fileFault, shownPath } from '../model/paths.js';
import { isList, type Value } from '../model/value.js';
import { storedList, storedNumber, storedText } from '../state/stored.js';
import { syncDirectory } from '../state/sync-directory.js';
import type { SinkWriter } from './sink.js';

/** How much of the end of the file a checkpoint keeps, to recognise the file by. */
const TAIL_BYTES = 64;
const FLUSH_LENGTH = 1 << 18;

type Content = string | Buffer;

function joined(parts: readonly Content[]): Buffer {
  return Buffer.concat(
    parts.map((content) => (typeof content === 'string' ? Buffer.from(content) : content)),
  );
}

/** What a checkpoint holds of the file. All is zero or empty until the file is first touched. */
interface Saved {
  readonly lengthBytes: number;
  readonly rowCount: number;
  readonly tail: Buffer;
  /** The size and time of modification that a regular file had as the run ended. */
  readonly stamp: string;
}

function parseSaved(saved: Value | undefined): Saved {
  const [lengthBytes, rowCount, tail, stamp = ''] = storedList(saved ?? [0, 0, '']);
  return {
    lengthBytes: storedNumber(lengthBytes),
    rowCount: storedNumber(rowCount),
    tail: Buffer.from(storedText(tail), 'base64'),
    stamp: storedText(stamp),
  };
}

function stampOf({ size, mtimeMs }: Stats): string {
  return `${size} ${mtimeMs}`;
}

export function savedRowCount(saved: Value | undefined): number {
  return parseSaved(saved).rowCount;
}

/** Whether the file still starts with what was written up to a checkpoint, as far as its length and tail show. */
export async function holdsSaved(path: string, saved: Value | undefined): Promise<boolean> {
  const { lengthBytes, tail } = parseSaved(saved);
  if (lengthBytes === 0) return true;
  const stats = await stat(path).catch(() => undefined);
  if (!stats?.isFile()) return stats !== undefined;
  const file = await open(path);
  try {
    const { buffer } = await file.read(Buffer.alloc(tail.length), 0, tail.length, lengthBytes - tail.length);
    return stats.size >= lengthBytes && buffer.equals(tail);
  } finally {
    await file.close();
  }
}

/** Whether a checkpoint covers the start of a regular file, and that is still on disk. */
export async function isBegun(path: string, saved: Value | undefined): Promise<boolean> {
  if (parseSaved(saved).lengthBytes === 0 || !(await holdsSaved(path, saved))) return false;
  return (await stat(path)).isFile();
}

/** Throws if a text file has begun under another header, so that its columns would no longer line up. */
export async function checkHeader(path: string, header: Content, saved: Value | undefined): Promise<void> {
  if (header.length === 0 || !(await isBegun(path, saved))) return;
  const expected = Buffer.from(header);
  const file = await open(path);
  const { buffer, bytesRead } = await file
    .read(Buffer.alloc(2 * expected.length + 1024), 0, undefined, 0)
    .finally(() => file.close());
  const bytes = buffer.subarray(0, bytesRead);
  const start = /\.gz$/i.test(path) ? gunzipSync(bytes, { finishFlush: zlib.Z_SYNC_FLUSH }) : bytes;
  if (!start.subarray(0, expected.length).equals(expected))
    throw new GeoweirError('OUTPUT_MISFIT', `${shownPath(path)} has begun with other columns.`);
}

/** Whether the file of a finished job is untouched. No run has written past its checkpoint, so any change shows. */
export async function isAsLeft(path: string, saved: Value): Promise<boolean> {
  const { stamp } = parseSaved(saved);
  if (stamp === '') return holdsSaved(path, saved);
  return stamp === (await stat(path).then(stampOf, () => undefined));
}

/**
 * The length of a file at a checkpoint, if more has been written to it since. `saved` may be of any kind of writer.
 */
export async function outgrownLength(path: string, saved: Value | undefined): Promise<number | undefined> {
  if (saved === undefined || !isList(saved) || typeof saved[1] !== 'number' || typeof saved[2] !== 'string')
    return undefined;
  const { lengthBytes, stamp } = parseSaved(saved);
  const stats = await stat(path).catch(() => undefined);
  return stats?.isFile() && stats.size > lengthBytes && stamp !== stampOf(stats) ? lengthBytes : undefined;
}

/**
 * Writes rows straight into the file. A checkpoint records the length after the last row, and a resumed
 * run cuts the file back to that. The footer is written past that length, so the file is whole at each checkpoint.
 * Under `.gz`, each write is a gzip member of its own.
 */
export class FileWriter implements SinkWriter {
  private lengthBytes: number;
  private tail: Buffer;
  private pending: Content[] = [];
  private pendingLength = 0;
  private file: { readonly fd: number; readonly regular: boolean } | undefined;
  private synced: 'never' | 'before' | 'now' = 'never';

  static async open(path: string, output: FileOutput, saved: Value | undefined): Promise<FileWriter> {
    if (!(await holdsSaved(path, saved))) {
      const message = `${shownPath(path)} has changed since the checkpoint. Put it back, or run \`geoweir reset\`.`;
      throw new GeoweirError('OUTPUT_CHANGED', message);
    }
    return new FileWriter(path, output, parseSaved(saved));
  }

  /** For a file that is new. */
  static create(path: string, output: FileOutput): FileWriter {
    return new FileWriter(path, output, parseSaved(undefined));
  }

  private constructor(
    private readonly path: string,
    private readonly output: FileOutput,
    saved: Saved,
  ) {
    this.lengthBytes = saved.lengthBytes;
    this.tail = saved.tail;
  }

  write(batch: Batch): void {
    this.hold(this.output.add(batch.rows()));
    if (this.pendingLength >= FLUSH_LENGTH) this.flush();
  }

  ready(): undefined {
    if (this.pendingLength > 0) this.flush();
  }

  async prepare(_: number, last: boolean): Promise<Value> {
    this.hold(this.output.rest());
    // An earlier run's output stays until this one has a row, or ends.
    if (this.pendingLength > 0 || (!this.file && (last || this.lengthBytes > 0))) this.flush();
    try {
      if (this.file?.regular && this.synced !== 'now') {
        this.put([this.output.footer()]);
        await promisify(fdatasync)(this.file.fd);
        if (this.synced === 'never') await syncDirectory(dirname(this.path));
        this.synced = 'now';
      } else if (last && !this.file?.regular) this.put([this.output.footer()]);
    } catch (error) {
      throw this.failure(error);
    }
    const stamp = last && this.file?.regular ? stampOf(fstatSync(this.file.fd)) : '';
    return [this.lengthBytes, this.output.rowCount, this.tail.toString('base64'), stamp];
  }

  close(): Promise<void> {
    if (this.file) closeSync(this.file.fd);
    this.file = undefined;
    return Promise.resolve();
  }

  private hold(content: Content): void {
    if (content.length > 0) this.pending.push(content);
    this.pendingLength += content.length;
  }

  private flush(): void {
    try {
      const bytes = this.put([this.lengthBytes === 0 ? this.output.header() : '', ...this.pending]);
      this.lengthBytes += bytes.length;
      this.tail = Buffer.concat([this.tail, bytes.subarray(-TAIL_BYTES)]).subarray(-TAIL_BYTES);
      this.pending = [];
      this.pendingLength = 0;
      if (this.synced === 'now') this.synced = 'before';
    } catch (error) {
      throw this.failure(error);
    }
  }

  /** Writes after the last row, in place of whatever is there, and returns its bytes. */
  private put(parts: readonly Content[]): Buffer {
    const plain = joined(parts);
    const { fd, regular } = (this.file ??= this.openFile());
    const packs = /\.gz$/i.test(this.path) && (plain.length > 0 || this.lengthBytes === 0);
    const bytes = packs ? gzipSync(plain) : plain;
    if (regular) ftruncateSync(fd, this.lengthBytes);
    for (let done = 0; done < bytes.length;) {
      done += writeSync(fd, bytes, done, bytes.length - done, regular ? this.lengthBytes + done : null);
    }
    return bytes;
  }

  private openFile(): { fd: number; regular: boolean } {
    mkdirSync(dirname(this.path), { recursive: true });
    const fd = openSync(this.path, constants.O_WRONLY | constants.O_CREAT);
    return { fd, regular: fstatSync(fd).isFile() };
  }

  private failure(cause: unknown): GeoweirError {
    return new GeoweirError('OUTPUT_FAILED', `Cannot write ${shownPath(this.path)}: ${fileFault(cause)}.`, {
      cause,
    });
  }
}
