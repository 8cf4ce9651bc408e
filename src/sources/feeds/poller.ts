import { createHash } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import type { HttpSettings } from '../../datastores/http.js';
import { MAX_RECORD_BYTES } from '../../formats/limits.js';
import type { Value } from '../../model/value.js';
import { EXCERPT_BYTES, type Link, type Message, type Protocol } from './protocol.js';
import { Refused, UrlReader, type Validators } from './url-reader.js';

export const MAX_BODY_BYTES = MAX_RECORD_BYTES;
const MAX_TIMER_MS = 2 ** 31 - 1;

/** Gets a URL again and again, and delivers each body that differs from the one before. */
export class Poller implements Protocol {
  readonly maxBackOffMs: number;
  private readonly reader: UrlReader;
  private validators: Validators | undefined;
  /** The digests of the last body that was delivered, and of the last that the job took. */
  private delivered: string | undefined;
  private taken: Value = null;

  constructor(
    settings: HttpSettings,
    private readonly everyMs: number,
  ) {
    this.reader = new UrlReader(settings);
    this.maxBackOffMs = everyMs;
  }

  async connect(link: Link): Promise<void> {
    const { signal } = link;
    for (;;) {
      await link.room();
      signal.throwIfAborted();
      const nextMs = performance.now() + this.everyMs;
      const body = await this.poll(signal);
      link.opened();
      if (body) this.deliverIfNew(body, link);
      await sleep(Math.min(MAX_TIMER_MS, Math.max(0, nextMs - performance.now())), undefined, {
        signal,
        ref: false,
      });
    }
  }

  save(): Value {
    return this.taken;
  }

  resume(saved: Value): void {
    this.taken = saved;
  }

  private async poll(signal: AbortSignal): Promise<Message | undefined> {
    const chunks: Uint8Array[] = [];
    const write = (chunk: Uint8Array): number => chunks.push(chunk);
    try {
      const validators = await this.reader.get({
        validators: this.validators,
        limitBytes: MAX_BODY_BYTES,
        signal,
        write,
      });
      this.validators = validators ?? this.validators;
      return chunks.length > 0 ? { bytes: Buffer.concat(chunks) } : undefined;
    } catch (error) {
      if (!(error instanceof Refused) || error.code !== 'TOO_LARGE') throw error;
      return { bytes: Buffer.concat(chunks, chunks.length > 0 ? EXCERPT_BYTES : 0), fault: error.message };
    }
  }

  private deliverIfNew(body: Message, link: Link): void {
    const digest = createHash('sha256').update(body.bytes).digest('base64');
    if (digest === this.delivered) return;
    this.delivered = digest;
    const take = (): boolean => {
      const isNew = digest !== this.taken;
      this.taken = digest;
      return isNew;
    };
    link.deliver({ ...body, take });
  }
}
