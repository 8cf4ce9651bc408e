import type { MessagePort } from 'node:worker_threads';
import { scanBlocks, type ScanBlock, type ScanOrder } from '../../formats/csv/far-scan.js';
import { MAX_SCAN_BYTES } from '../../formats/kernel.js';

export type ToScanner =
  | { readonly id: number; readonly order: ScanOrder }
  /** How many more blocks have been used. */
  | { readonly id: number; readonly used: number }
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
const MAX_UNUSED = 64;
const SLOTS = MAX_UNUSED + BLOCKS_PER_MESSAGE;

class Scan {
  private made = 0;
  private used = 0;
  private isStopped = false;
  private wake = (): void => undefined;

  /** `shared` has a slot for each block that is on its way. Only the pages that are written take any memory. */
  constructor(readonly shared = new SharedArrayBuffer(SLOTS * MAX_SCAN_BYTES)) {}

  /** Resolves once it has been stopped, which says that none of its blocks is in use. */
  async run(id: number, order: ScanOrder, port: MessagePort): Promise<void> {
    let blocks: ScanBlock[] = [];
    let startMs = performance.now();
    const send = (): void => {
      port.postMessage({ id, blocks, ms: performance.now() - startMs } satisfies FromScanner);
      blocks = [];
    };
    for await (const block of scanBlocks(order, (bytes) => this.nextSlot(bytes))) {
      if (blocks.push(block) < BLOCKS_PER_MESSAGE) continue;
      send();
      await this.waitWhile(() => this.made - this.used > MAX_UNUSED);
      if (this.isStopped) return;
      startMs = performance.now();
    }
    if (blocks.length > 0) send();
    send();
    await this.waitWhile(() => true);
  }

  takeBack(blocks: number): void {
    this.used += blocks;
    this.wake();
  }

  stop(): void {
    this.isStopped = true;
    this.wake();
  }

  private async waitWhile(mustWait: () => boolean): Promise<void> {
    while (!this.isStopped && mustWait()) await new Promise<void>((wake) => (this.wake = wake));
  }

  private nextSlot(bytes: number): Uint8Array {
    return new Uint8Array(this.shared, (this.made++ % SLOTS) * MAX_SCAN_BYTES, bytes);
  }
}

/** The main function of a thread that reads and scans files ahead of the main thread. It needs no plan and no table. */
export function runScanner(port: MessagePort): Promise<never> {
  const scans = new Map<number, Scan>();
  // Shared memory does not hasten a garbage collection, so that of many files would pile up.
  const spare: SharedArrayBuffer[] = [];
  return new Promise((_, fail) => {
    port.on('message', (message: ToScanner) => {
      const { id } = message;
      if ('used' in message) scans.get(id)?.takeBack(message.used);
      else if ('stop' in message) scans.get(id)?.stop();
      else {
        const scan = new Scan(spare.pop());
        scans.set(id, scan);
        scan.run(id, message.order, port).then(() => {
          scans.delete(id);
          spare.push(scan.shared);
        }, fail);
      }
    });
  });
}
