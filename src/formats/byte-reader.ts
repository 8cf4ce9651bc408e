import type { Input } from './format.js';

/** Reads an input a given number of bytes at a time. The buffers that it returns are never reused. */
export class ByteReader {
  private readonly chunks: AsyncIterator<Uint8Array>;
  private held: Buffer = Buffer.alloc(0);
  private at = 0;

  constructor(
    input: Input,
    /** Where the next byte lies in the input. */
    public offset: number,
    mode?: 'peek',
  ) {
    this.chunks = input.bytes(offset, mode)[Symbol.asyncIterator]();
  }

  /** Waits until `count` bytes are buffered. Returns false if the input ends first. */
  async fill(count: number): Promise<boolean> {
    let length = this.held.length - this.at;
    if (length >= count) return true;
    const parts = [this.held.subarray(this.at)];
    while (length < count) {
      const next = await this.chunks.next();
      if (next.done) break;
      parts.push(Buffer.from(next.value));
      length += next.value.length;
    }
    this.held = Buffer.concat(parts);
    this.at = 0;
    return length >= count;
  }

  /** The next `count` bytes, or fewer where the input ends. */
  async take(count: number): Promise<Buffer> {
    await this.fill(count);
    const bytes = this.held.subarray(this.at, this.at + count);
    this.at += bytes.length;
    this.offset += bytes.length;
    return bytes;
  }

  async close(): Promise<void> {
    await this.chunks.return?.();
  }
}
