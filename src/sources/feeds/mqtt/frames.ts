import { Unavailable } from '../../../datastores/outage.js';
import { EXCERPT_BYTES } from '../protocol.js';

const MAX_HEADER_BYTES = 5;
/** Enough for the longest topic, the properties and the start of the payload. */
const KEPT_BYTES = 2 * EXCERPT_BYTES;

function headerOf(first: number, length: number): Buffer {
  const bytes = [first];
  for (let rest = length; bytes.length === 1 || rest > 0; rest >>= 7)
    bytes.push((rest & 0x7f) | (rest > 0x7f ? 0x80 : 0));
  return Buffer.from(bytes);
}

/**
 * Cuts a stream into MQTT packets. A packet over the limit is cut short, as a valid packet that can still be
 * acknowledged, and its rest is skipped. The parser alone would hold all of it, up to 256 MiB.
 */
export class Frames {
  private header: number[] = [];
  private parts: Buffer[] = [];
  /** How many bytes of the packet's body are yet to be kept, and how many after those are to be skipped. */
  private toKeep = 0;
  private toSkip = 0;
  private isCut = false;

  constructor(
    private readonly limitBytes: number,
    private readonly onPacket: (packet: Buffer, isCut: boolean) => void,
  ) {}

  /** Throws if the bytes are not MQTT. */
  add(chunk: Buffer): void {
    for (let at = 0; at < chunk.length;) {
      if (this.toKeep > 0) {
        const part = chunk.subarray(at, at + this.toKeep);
        this.parts.push(part);
        at += part.length;
        if ((this.toKeep -= part.length) === 0) this.emit();
      } else if (this.toSkip > 0) {
        const skipped = Math.min(this.toSkip, chunk.length - at);
        this.toSkip -= skipped;
        at += skipped;
      } else this.addToHeader(chunk[at++]);
    }
  }

  private addToHeader(byte: number): void {
    const { header } = this;
    if (header.push(byte) === 1) return;
    if (byte >= 0x80) {
      if (header.length === MAX_HEADER_BYTES) throw new Unavailable('it does not speak MQTT');
      return;
    }
    const length = header.slice(1).reduce((sum, digit, place) => sum + (digit & 0x7f) * 128 ** place, 0);
    this.isCut = length > this.limitBytes;
    this.toKeep = this.isCut ? Math.min(KEPT_BYTES, this.limitBytes) : length;
    this.toSkip = length - this.toKeep;
    this.parts = [headerOf(header[0], this.toKeep)];
    this.header = [];
    if (length === 0) this.emit();
  }

  private emit(): void {
    this.onPacket(Buffer.concat(this.parts.splice(0)), this.isCut);
  }
}
