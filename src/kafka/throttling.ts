import type { Log } from '../model/log.js';

const REMINDER_MS = 60_000;

const quotas: Partial<Record<string, string>> = {
  Produce: 'producer_byte_rate',
  Fetch: 'consumer_byte_rate',
};

/** Counts and logs the time for which brokers have throttled this client because of quotas. */
export class Throttling {
  /** By the API whose response was throttled. Delays on different connections add up. */
  readonly totalMs = new Map<string, number>();
  readonly #loggedAtMs = new Map<string, number>();

  constructor(
    private readonly clientId: string,
    private readonly log: Log,
  ) {}

  get hasThrottledWrites(): boolean {
    return this.totalMs.has('Produce');
  }

  note(request: string, throttleMs: number): void {
    this.totalMs.set(request, (this.totalMs.get(request) ?? 0) + throttleMs);
    const quota = quotas[request] ?? 'request_percentage';
    if (performance.now() - (this.#loggedAtMs.get(quota) ?? -Infinity) < REMINDER_MS) return;
    this.#loggedAtMs.set(quota, performance.now());
    this.log.warn(
      `Kafka throttled a ${request} request for ${throttleMs} ms. To go faster, raise the quota, such as ` +
        `\`${quota}\`, of this user or of the client id \`${this.clientId}\`.`,
      { code: 'KAFKA_THROTTLED' },
    );
  }
}
