import { EXCERPT_BYTES, MAX_MESSAGE_BYTES, overLimit, type Message } from './protocol.js';

const LF = 0x0a;
const CR = 0x0d;

/** Cuts a stream of bytes into lines. It skips empty ones, and holds no more of a line than its limit. */
export class LineSplitter {
  private parts: Buffer[] = [];
  private length = 0;
  private isSkipping = false;

  constructor(
    private readonly deliver: (message: Message) => void,
    private readonly limitBytes = MAX_MESSAGE_BYTES,
  ) {}

  add(chunk: Buffer): void {
    for (let start = 0; start < chunk.length;) {
      const end = chunk.indexOf(LF, start);
      this.hold(chunk.subarray(start, end < 0 ? chunk.length : end));
      if (end < 0) return;
      const line = this.release();
      const bytes = line.at(-1) === CR ? line.subarray(0, -1) : line;
      if (bytes.length > 0) this.deliver({ bytes });
      this.isSkipping = false;
      start = end + 1;
    }
  }

  /** What is left may be only the start of a line, and so cannot be trusted. */
  end(): void {
    if (this.length > 0)
      this.deliver({ bytes: this.release(), fault: 'the connection ended before the line did' });
  }

  private hold(part: Buffer): void {
    if (this.isSkipping) return;
    this.parts.push(part);
    this.length += part.length;
    if (this.length <= this.limitBytes) return;
    this.isSkipping = true;
    this.deliver({ bytes: this.release(EXCERPT_BYTES), fault: overLimit('line', this.limitBytes) });
  }

  private release(limitBytes = Infinity): Buffer {
    const { parts, length } = this;
    this.parts = [];
    this.length = 0;
    return parts.length === 1 && length <= limitBytes
      ? parts[0]
      : Buffer.concat(parts, Math.min(length, limitBytes));
  }
}
