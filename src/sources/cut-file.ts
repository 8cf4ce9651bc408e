import { open } from 'node:fs/promises';
import {
  NothingYet,
  type Layout,
  type LineCursors,
  type Records,
  type Selection,
} from '../formats/format.js';
import { EMPTY_BATCH } from '../model/batch.js';
import type { Value } from '../model/value.js';
import type { FileInput } from './file-input.js';
import { MAGIC_BYTES, packingOf } from './unpack.js';

const LINE_FEED = 10;
const LOOK_BYTES = 16 * 1024;

/**
 * A text file that can be read in chunks that start and end at line breaks, so that threads can share it. One read at
 * a time.
 */
export class CutFile {
  static async of(input: FileInput, layout: Layout, sizeBytes: number): Promise<CutFile | undefined> {
    if (!layout.lines || packingOf(await bytesAt(input.path, 0, MAGIC_BYTES))) return undefined;
    return new CutFile(input, layout, layout.lines, sizeBytes);
  }

  private constructor(
    readonly input: FileInput,
    private readonly layout: Layout,
    readonly lines: LineCursors,
    readonly sizeBytes: number,
  ) {}

  /** The first line start past `offset`, or `Infinity` if there is none. It may lie inside a quoted cell. */
  async lineStartAfter(offset: number): Promise<number> {
    for (; offset < this.sizeBytes; offset += LOOK_BYTES) {
      const found = (await bytesAt(this.input.path, offset, LOOK_BYTES)).indexOf(LINE_FEED);
      if (found >= 0) return offset + found + 1 < this.sizeBytes ? offset + found + 1 : Infinity;
    }
    return Infinity;
  }

  /** The records from `cursor` on that are whole before `endOffset`. The last cursor is there if no record spans it. */
  async *read(selection: Selection, cursor: Value, endOffset: number): AsyncGenerator<Records> {
    this.input.endOffset = endOffset;
    try {
      for await (const records of this.layout.read(selection, cursor)) {
        ({ cursor } = records);
        yield records;
      }
    } catch (error) {
      if (!(error instanceof NothingYet)) throw error;
      yield* this.pastLineEnds(cursor, endOffset);
    } finally {
      this.input.endOffset = Infinity;
    }
  }

  private async *pastLineEnds(cursor: Value, endOffset: number): AsyncGenerator<Records> {
    const place = this.lines.placeOf(cursor);
    if (!place || place.offset === endOffset || endOffset - place.offset > LOOK_BYTES) return;
    const rest = (await bytesAt(this.input.path, place.offset, endOffset - place.offset)).toString('latin1');
    if (!/^(?:\r?\n)+$/.test(rest)) return;
    const past = { offset: endOffset, line: place.line + rest.split('\n').length - 1 };
    yield {
      batch: EMPTY_BATCH,
      bad: [],
      origin: () => ({ line: past.line, raw: new Uint8Array() }),
      cursor: this.lines.at(past),
    };
  }
}

async function bytesAt(path: string, offset: number, length: number): Promise<Buffer> {
  const file = await open(path);
  try {
    const { buffer, bytesRead } = await file.read(Buffer.allocUnsafe(length), 0, length, offset);
    return buffer.subarray(0, bytesRead);
  } finally {
    await file.close();
  }
}
