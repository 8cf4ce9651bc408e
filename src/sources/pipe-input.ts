import type { Input } from '../formats/format.js';
import { mayBePacked, packingOf, unpack } from './unpack.js';

/** An input that can be read only once, such as stdin, plain or compressed. Bytes that were only peeked at are kept. */
export class PipeInput implements Input {
  readonly live = true;
  private readonly source: AsyncIterator<Uint8Array>;
  private readonly kept: Uint8Array[] = [];
  private ended = false;
  private filling: Promise<void> | undefined;

  constructor(
    readonly name: string,
    stream: AsyncIterable<Uint8Array>,
  ) {
    this.source = unpacked(stream, name);
  }

  async *bytes(offset: number, mode?: 'peek'): AsyncGenerator<Uint8Array> {
    for (let next = 0; ;) {
      while (next >= this.kept.length && !this.ended) await (this.filling ??= this.fill());
      const chunk = mode === 'peek' ? this.kept.at(next++) : this.kept.shift();
      if (!chunk) return;
      if (offset < chunk.length) yield chunk.subarray(Math.max(offset, 0));
      offset -= chunk.length;
    }
  }

  /** One read at a time, shared by all callers, so that a peek that gave up waiting loses nothing. */
  private async fill(): Promise<void> {
    const result = await this.source.next();
    if (result.done) this.ended = true;
    else this.kept.push(result.value);
    this.filling = undefined;
  }
}

async function* unpacked(stream: AsyncIterable<Uint8Array>, name: string): AsyncGenerator<Uint8Array> {
  const rest = stream[Symbol.asyncIterator]();
  let start = Buffer.alloc(0);
  while (mayBePacked(start)) {
    const result = await rest.next();
    if (result.done) break;
    start = Buffer.concat([start, result.value]);
  }
  async function* whole(): AsyncGenerator<Uint8Array> {
    if (start.length > 0) yield start;
    yield* { [Symbol.asyncIterator]: () => rest };
  }
  const packing = packingOf(start);
  yield* packing ? unpack(packing, whole(), name) : whole();
}
