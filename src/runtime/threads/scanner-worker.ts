import type { ScanBlock, ScanOrder } from '../../formats/csv/far-scan.js';
import type { GeoweirError } from '../../model/errors.js';
import type { FromScanner, ToScanner } from './scanner-thread.js';
import { onDeath, startThread } from './start-thread.js';

interface Inbox {
  readonly messages: FromScanner[];
  wake(): void;
}

/** The thread that scans files, as the main thread sees it. */
export class ScannerWorker {
  /** How long it has worked on the blocks that have been handed over. */
  busyMs = 0;
  failure: GeoweirError | undefined;
  private readonly worker = startThread({ scanner: true });
  private readonly inboxes = new Map<number, Inbox>();
  private nextId = 0;

  constructor() {
    this.worker.on('message', (message: FromScanner) => {
      const inbox = this.inboxes.get(message.id);
      inbox?.messages.push(message);
      inbox?.wake();
    });
    onDeath(this.worker, (failure) => {
      this.failure ??= failure;
      for (const inbox of this.inboxes.values()) inbox.wake();
    });
  }

  async *scan(order: ScanOrder): AsyncGenerator<ScanBlock> {
    const id = this.nextId++;
    const inbox: Inbox = { messages: [], wake: () => undefined };
    this.inboxes.set(id, inbox);
    this.post({ id, order });
    try {
      for (;;) {
        // Even with blocks at hand the event loop must turn, for signals, timers and requests.
        if (inbox.messages.length > 0) await new Promise(setImmediate);
        else if (!this.failure) await new Promise<void>((wake) => (inbox.wake = wake));
        if (this.failure) throw this.failure;
        const { blocks, ms } = inbox.messages.splice(0, 1)[0];
        if (blocks.length === 0) return;
        this.busyMs += ms;
        yield* blocks;
        this.post({ id, used: blocks.length });
      }
    } finally {
      this.inboxes.delete(id);
      this.post({ id, stop: true });
    }
  }

  async close(): Promise<void> {
    await this.worker.terminate();
  }

  private post(message: ToScanner): void {
    this.worker.postMessage(message);
  }
}
