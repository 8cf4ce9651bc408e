import { connect, isIP, type Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { connect as connectSecurely, type SecureContext } from 'node:tls';
import { codeOf, GeoweirError, messageOf } from '../model/errors.js';
import { KafkaError, NO_ANSWER, refusal } from './errors.js';
import { frameReading } from './frames.js';
import {
  kafkajsBroker,
  protocolErrorOf,
  unsentApiKeyOf,
  type Api,
  type ConnectionOptions,
  type KafkajsBroker,
} from './kafkajs.js';
import type { SignIn } from './sign-in.js';
import type { Address } from './spec.js';
import type { Throttling } from './throttling.js';
import {
  apiKeyOf,
  bestVersion,
  missingApis,
  unsupported,
  type ApiName,
  type MissingApi,
} from './versions.js';

export interface Credentials {
  readonly clientId: string;
  readonly tls?: SecureContext;
  readonly signIn?: SignIn;
  /** Where to report a quota's delays. */
  readonly throttling?: Throttling;
}

const CONNECT_LIMIT_MS = 10_000;
export const REQUEST_LIMIT_MS = 30_000;

/**
 * One connection to one broker, which answers its requests in order. A link never reconnects: after a
 * time-out or a broken socket it is closed for good, so an old answer cannot be taken for a new one.
 */
export class Link {
  readonly #client: KafkajsBroker;
  readonly #name: string;
  readonly #waiting = new Set<(error: Error) => void>();
  #socket?: Socket;
  #connecting?: Promise<void>;
  #isConnected = false;
  #closedBy?: Error;
  #throttledUntilMs = -Infinity;
  #missing: readonly MissingApi[] = [];

  constructor(
    { host, port }: Address,
    private readonly credentials: Credentials,
  ) {
    const { clientId, signIn, tls, throttling } = credentials;
    this.#name = `${host}:${port}`;
    const options: ConnectionOptions = {
      host,
      port,
      clientId,
      sasl: signIn?.optionsFor((error) => this.close(error)),
      socketFactory: ({ onConnect }) => {
        if (this.#socket || this.#closedBy) throw new Error('the connection was closed');
        const servername = isIP(host) ? undefined : host;
        const onread = frameReading((bytes) => this.#socket?.emit('data', bytes));
        const secure = { host, port, onread, servername, secureContext: tls };
        this.#socket = tls ? connectSecurely(secure, onConnect) : connect({ host, port, onread }, onConnect);
        return this.#socket
          .setNoDelay(true)
          .setKeepAlive(true, 60_000)
          .on('error', (error) => this.close(error))
          .on('end', () => this.close(new Error('it closed the connection')));
      },
    };
    this.#client = kafkajsBroker(options, (request, throttleMs, silenceMs) => {
      this.#throttledUntilMs = Math.max(this.#throttledUntilMs, performance.now() + silenceMs);
      throttling?.note(request, throttleMs);
    });
  }

  /** For how much longer the broker ignores this connection, because of a quota. */
  get throttledForMs(): number {
    return Math.max(0, this.#throttledUntilMs - performance.now());
  }

  get isClosed(): boolean {
    return this.#closedBy !== undefined;
  }

  /** Resolves once the broker has answered and accepted our credentials. */
  async ready(): Promise<void> {
    this.#connecting ??= this.#guard('signing in', CONNECT_LIMIT_MS, () => this.#client.broker.connect());
    await this.#connecting;
    if (this.#isConnected) return;
    this.#isConnected = true;
    const { versions } = this.#client.broker;
    this.#missing = missingApis(versions);
    // kafkajs would send the nearest version that it has, and the broker would hang up with no reason given.
    for (const { name } of this.#missing) versions[apiKeyOf(name)] = undefined;
  }

  /** The APIs for which this broker supports no version that Geoweir does. */
  async missingApis(): Promise<readonly MissingApi[]> {
    await this.ready();
    return this.#missing;
  }

  /** Throws, naming all that is missing, unless the broker has every request that a job must make. */
  async requireApis(): Promise<void> {
    const missing = (await this.missingApis()).filter(({ isRequired }) => isRequired);
    if (missing.length > 0) throw unsupported(this.#name, missing);
  }

  /** The best version of a request that both sides speak. Throws if there is none. */
  async api(apiName: ApiName): Promise<Api> {
    if (!this.#isConnected) await this.ready();
    const apiKey = apiKeyOf(apiName);
    const apiVersion = bestVersion(this.#client.broker.versions, apiName);
    if (apiVersion === undefined) throw this.#unsupported(apiKey);
    return { apiKey, apiVersion, apiName };
  }

  #unsupported(apiKey: number): KafkaError {
    return unsupported(
      this.#name,
      this.#missing.filter(({ name }) => apiKeyOf(name) === apiKey),
    );
  }

  /** Makes a request. `subject` finishes the sentence "Kafka refused ...". Throws only `GeoweirError`. */
  async ask<T>(
    subject: string,
    request: (client: KafkajsBroker) => Promise<T>,
    limitMs = REQUEST_LIMIT_MS,
  ): Promise<T> {
    if (!this.#isConnected) await this.ready();
    return this.#guard(subject, limitMs, () => request(this.#client));
  }

  close(reason = new Error('the connection was closed')): void {
    if (this.#closedBy) return;
    this.#closedBy = reason;
    for (const reject of this.#waiting) reject(reason);
    // Destroy it with an error, so that kafkajs drops its timers and its pending requests.
    this.#socket?.destroy(reason);
  }

  async #guard<T>(subject: string, limitMs: number, request: () => Promise<T>): Promise<T> {
    const expire = (): void => {
      // Time spent throttled does not count. A new connection would only send the same bytes against the quota again.
      const leftMs = this.#throttledUntilMs + limitMs - performance.now();
      if (leftMs > 0) timer = setTimeout(expire, leftMs);
      else this.close(new Error(`no answer in ${limitMs / 1000} s`));
    };
    let timer = setTimeout(expire, limitMs);
    let abandon: (error: Error) => void = () => undefined;
    try {
      if (this.#closedBy) throw this.#closedBy;
      return await new Promise<T>((resolve, reject) => {
        this.#waiting.add((abandon = reject));
        request().then(resolve, reject);
      });
    } catch (error) {
      throw this.#explain(error, subject);
    } finally {
      clearTimeout(timer);
      this.#waiting.delete(abandon);
    }
  }

  #explain(error: unknown, subject: string): GeoweirError {
    if (error instanceof GeoweirError) return error;
    const unsent = unsentApiKeyOf(error);
    if (unsent !== undefined && this.#isConnected) return this.#unsupported(unsent);
    const answer = protocolErrorOf(error);
    if (answer && this.#isConnected && answer.type !== 'SASL_AUTHENTICATION_FAILED')
      return refusal(answer.type, answer.message, subject);
    this.close();
    const { signIn, tls } = this.credentials;
    const cause = messageOf(error) || (codeOf(error) ?? 'no connection');
    if (signIn && (answer || (error instanceof Error && error.name === 'KafkaJSSASLAuthenticationError'))) {
      // A connection cannot change its principal, as an assumed AWS role does with each session. The request has not
      // been sent, and a new connection tells whether the credentials are good.
      if (this.#isConnected) {
        const ended = `Kafka at ${this.#name} did not renew the session of ${signIn.who}. (${cause})`;
        return new KafkaError('SESSION_ENDED', ended, 'retry');
      }
      const message = `Kafka at ${this.#name} did not let in ${signIn.who}. Check \`kafka.sasl\`. (${cause})`;
      return new KafkaError('SASL_AUTHENTICATION_FAILED', message);
    }
    if (tls && /CERT|SIGNATURE|^ERR_SSL|^ERR_TLS/.test(codeOf(error) ?? ''))
      return new KafkaError('TLS', `TLS to Kafka at ${this.#name} failed: ${cause}. Check \`kafka.ssl\`.`);
    const isMute =
      !this.#isConnected && Boolean(this.#socket?.bytesWritten) && codeOf(error) !== 'ECONNREFUSED';
    const hint = isMute ? ' If it is up, check `kafka.ssl` and `kafka.sasl`.' : '';
    return new KafkaError(NO_ANSWER, `Kafka at ${this.#name} cannot be reached: ${cause}.${hint}`);
  }
}

/** A pool of connections, one to each broker, opened on demand. A caller whose requests block has its own pool. */
export class Links {
  readonly #links = new Map<string, Link>();

  /** When `signal` aborts, every link closes and every waiting request fails. */
  constructor(
    private readonly credentials: Credentials,
    readonly signal: AbortSignal,
  ) {
    signal.addEventListener('abort', () => this.#links.forEach((link) => link.close()), { once: true });
  }

  /** The longest remaining throttle time of these connections. */
  get throttledForMs(): number {
    return Math.max(0, ...[...this.#links.values()].map((link) => link.throttledForMs));
  }

  async unthrottled(): Promise<void> {
    const { throttledForMs, signal } = this;
    if (throttledForMs > 0) await sleep(throttledForMs, undefined, { signal });
  }

  /** The connection to a broker. Each distinct `lane` gets a separate one. */
  to(address: Address, lane = ''): Link {
    this.signal.throwIfAborted();
    const name = `${address.host}:${address.port}/${lane}`;
    let link = this.#links.get(name);
    if (!link || link.isClosed) this.#links.set(name, (link = new Link(address, this.credentials)));
    return link;
  }
}
