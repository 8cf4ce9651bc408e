import type { MessagePort } from 'node:worker_threads';
import { scanBlocks, type ScanBlock, type ScanOrder } from '../../formats/csv/far-scan.js';

export type ToScanner =
  | { readonly id: number; readonly order: ScanOrder }
  /** The buffers of blocks that have been used. */
  | { readonly id: number; readonly used: readonly ArrayBuffer[] }
  | { readonly id: number; readonly stop: true };

export interface FromScanner {
  readonly id: number;
  /** None at the end of a scan. */
  readonly blocks: readonly ScanBlock[];
  /** How long it took to make them. */
  readonly ms: number;
}

/** A message wakes the other thread, so several go together. */
const BLOCKS_PER_MESSAGE = 8;
/** How far a scan may be ahead of its reader, which evens out pauses such as checkpoints. */
const MOST_UNUSED = 64;
/** Buffers come in a few sizes, so that most can be used again. */
const BUFFER_STEP_BYTES = 64 * 1024;

class Scan {
  private readonly free: ArrayBuffer[] = [];
  private unused = 0;
  private isStopped = false;
  private wake = (): void => undefined;

  async run(id: number, order: ScanOrder, port: MessagePort): Promise<void> {
    let blocks: ScanBlock[] = [];
    let startMs = performance.now();
    const send = (): void => {
      const buffers = blocks.map(({ records }) => records.buffer);
      port.postMessage({ id, blocks, ms: performance.now() - startMs } satisfies FromScanner, buffers);
      this.unused += blocks.length;
      blocks = [];
    };
    for await (const block of scanBlocks(order, (bytes) => this.room(bytes))) {
      if (blocks.push(block) < BLOCKS_PER_MESSAGE) continue;
      send();
      while (this.unused >= MOST_UNUSED && !this.isStopped)
        await new Promise<void>((wake) => (this.wake = wake));
      if (this.isStopped) return;
      startMs = performance.now();
    }
    if (blocks.length > 0) send();
    send();
  }

  takeBack(used: readonly ArrayBuffer[]): void {
    this.free.push(...used);
    this.unused -= used.length;
    this.wake();
  }

  stop(): void {
    this.isStopped = true;
    this.wake();
  }

  private room(bytes: number): ArrayBuffer {
    const buffer = this.free.pop();
    if (buffer && buffer.byteLength >= bytes) return buffer;
    return new ArrayBuffer(Math.ceil(bytes / BUFFER_STEP_BYTES) * BUFFER_STEP_BYTES);
  }
}

/** The life of a thread that reads and scans files ahead of the main thread. It needs no plan and no table. */
export function runScanner(port: MessagePort): Promise<never> {
  const scans = new Map<number, Scan>();
  return new Promise((_, fail) => {
    port.on('message', (message: ToScanner) => {
      const { id } = message;
      if ('used' in message) scans.get(id)?.takeBack(message.used);
      else if ('stop' in message) scans.get(id)?.stop();
      else {
        const scan = new Scan();
        scans.set(id, scan);
        scan.run(id, message.order, port).then(() => scans.delete(id), fail);
      }
    });
  });
}
